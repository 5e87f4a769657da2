"""What a fit says about itself."""

import numpy as np
import pytest
from sklearn.datasets import load_digits
from sklearn.metrics import roc_auc_score
from sklearn.utils import shuffle

from sklearn_qqr import PairLabels, QQREmbedding, QQRKernel
from sklearn_qqr._judging.validation import validation_scores
from sklearn_qqr._labels.sampling import Pairs
from sklearn_qqr._tables.pair_labels import store_of

X, DIGITS = shuffle(*load_digits(return_X_y=True), random_state=0)


def test_the_error_is_the_spread_of_the_gain_over_new_samples():
    """Objects differ in how noisy they are, and each pair stands twice, as in the folds."""
    rng, gains, errors = np.random.default_rng(0), [], []
    for _ in range(300):
        first, second = rng.permutation(np.transpose(np.triu_indices(50, 1)))[:150].T
        places, biases = rng.normal(size=(2, 50))
        truth = -np.abs(places[first] - places[second])
        codes = (truth > -0.7).astype(int)
        plain = truth + biases[first] + biases[second]
        learned = truth + rng.normal(size=150)
        pairs = Pairs(first, second, codes, np.ones(150))
        labels = store_of(PairLabels.from_edges(np.c_[first, second], codes > 0, n_objects=50))
        twice = np.tile(learned, 2), np.tile(plain, 2), Pairs.join([pairs] * 2)
        found = validation_scores(*twice, labels)
        gains.append(found["learned"] - found["plain"])
        errors.append(found["error"])
    assert found["learned"] == pytest.approx(roc_auc_score(codes, learned))
    assert found["n_pairs"] == 150
    assert np.mean(errors) == pytest.approx(np.std(gains), rel=0.15)


@pytest.mark.parametrize("estimator", [QQREmbedding(), QQREmbedding(2), QQRKernel(4, rank=None)])
def test_the_scores_foretell_those_of_new_rows(estimator):
    odd = DIGITS % 2
    scores = estimator.fit(X[:800:2], odd[:800:2]).validation_scores_
    new, truth = X[1:800:2], odd[1:800:2]
    assert scores["learned"] == pytest.approx(estimator.score(new, truth), abs=0.04)
    units, pairs = new / np.linalg.norm(new, axis=1)[:, None], np.triu_indices(400, 1)
    plain = roc_auc_score((truth[:, None] == truth)[pairs], (units @ units.T)[pairs])
    assert scores["plain"] == pytest.approx(plain, abs=0.04)
    assert scores["learned"] - scores["plain"] > 5 * scores["error"]


def test_with_nothing_to_hold_out_they_are_nan():
    qqr = QQREmbedding().fit(X[:30], PairLabels.from_classes(range(30)))
    assert np.isnan([*qqr.validation_scores_.values()]).all()


@pytest.mark.parametrize("has_noes", [True, False])
def test_only_the_given_pairs_are_counted(has_noes):
    pairs = np.random.default_rng(0).permutation(np.transpose(np.triu_indices(100, 1)))[:200]
    is_yes = np.equal(*DIGITS[pairs.T] % 2)
    qqr = QQREmbedding().fit(
        X[:100], must_link=pairs[is_yes], cannot_link=pairs[~is_yes & has_noes]
    )
    n_given = 200 if has_noes else is_yes.sum()
    assert n_given / 2 < qqr.validation_scores_["n_pairs"] <= n_given
