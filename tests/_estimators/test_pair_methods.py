"""Probabilities, questions and doubts about pairs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_digits, make_classification
from sklearn.metrics import accuracy_score

from sklearn_qqr import PairLabels, QQREmbedding, QQRKernel
from sklearn_qqr.datasets import make_planted

ROWS, CLASSES = make_classification(600, 8, n_informative=4, n_classes=3, random_state=0)
X, Y, X_NEW, Y_NEW = ROWS[:300], CLASSES[:300], ROWS[300:], CLASSES[300:]
EVERY = np.transpose(np.triu_indices(300, 1))
PAIRS = np.random.default_rng(0).permutation(EVERY)[:400]


def answers(y, pairs, **options):
    return PairLabels.from_edges(pairs, np.equal(*y[pairs.T]), n_objects=len(y), **options)


# A map's probabilities are overconfident, as the manual's limits say.
@pytest.mark.parametrize(
    ("qqr", "limit"), [(QQREmbedding(), 0.06), (QQRKernel(), 0.06), (QQREmbedding(2), 0.09)]
)
def test_probabilities_are_calibrated_on_new_objects(qqr, limit):
    same, errors = np.equal(*Y_NEW[EVERY.T]), []
    for seed in range(4):
        pairs = np.random.default_rng(seed).permutation(EVERY)[:400]
        chances = qqr.fit(X, answers(Y, pairs)).predict_pairs_proba(X_NEW, pairs=EVERY)
        assert_allclose(chances.sum(axis=1), 1)
        high = chances[:, 1]
        errors.append(np.abs(np.bincount((10 * high).astype(int), high - same)).sum() / len(same))
        assert np.mean((high - same) ** 2) < 0.97 * same.var()
    assert np.mean(errors) < limit


def test_a_prior_multiplies_the_odds():
    qqr = QQREmbedding().fit(X, answers(Y, PAIRS))
    share = qqr.pair_prior_["high"]
    assert share == pytest.approx(np.equal(*Y[PAIRS.T]).mean())
    own, rare = (qqr.predict_pairs_proba(X_NEW[:5], X_NEW[5:9], prior=p) for p in (None, 0.001))
    ratio = (rare[..., 1] / rare[..., 0]) / (own[..., 1] / own[..., 0])
    assert_allclose(ratio, (0.001 / 0.999) / (share / (1 - share)))
    with pytest.raises(ValueError, match="prior must be"):
        qqr.predict_pairs_proba(X_NEW[:5], prior=2)


def test_answers_come_in_the_levels_that_the_fit_saw():
    truth = np.equal(*Y_NEW[EVERY.T])
    qqr = QQREmbedding().fit(X, Y)
    assert set(qqr.predict_pairs(X_NEW, pairs=EVERY)) == {-1, 0, 1}
    assert set(qqr.predict_pairs(X_NEW, pairs=EVERY, abstain=False)) == {-1, 1}
    own = QQREmbedding().fit(X, answers(Y, PAIRS, levels=(0, 1))).predict_pairs(X_NEW, pairs=EVERY)
    assert accuracy_score(truth, own) > 1 - truth.mean()


def test_three_levels_without_features():
    matrix = make_planted(50, 3, random_state=0).labels.to_matrix()
    qqr = QQREmbedding(input="pair_labels").fit(matrix[:40, :40])
    chances = qqr.predict_pairs_proba(matrix[40:, :40])
    upper = np.triu_indices(10, 1)
    assert np.mean(chances[upper].argmax(axis=1) - 1 == matrix[40:, 40:][upper]) > 0.8


def test_chosen_questions_are_new_varied_and_better_than_random_ones():
    rows, y = load_digits(n_class=6, return_X_y=True)
    X, X_new, y, y_new = rows[:600:2], rows[1:600:2], y[:600:2], y[1:600:2]
    gains = []
    for drawn in np.split(PAIRS[:180], 3):
        asked = drawn[:10]
        for _ in range(5):
            batch = QQREmbedding().fit(X, answers(y, asked)).suggest_pairs(X, 10)
            assert len(np.unique(batch)) > 10
            asked = np.vstack([asked, batch])
        assert len({*map(frozenset, asked.tolist())}) == 60
        chosen, other = (QQREmbedding().fit(X, answers(y, pairs)) for pairs in (asked, drawn))
        gains.append(chosen.score(X_new, y_new) - other.score(X_new, y_new))
    assert np.mean(gains) > 0.01


def test_questions_run_out_and_need_the_training_rows():
    qqr = QQREmbedding().fit(X[:4], must_link=[(0, 1)], cannot_link=[(0, 2), (2, 3)])
    assert sorted(map(sorted, qqr.suggest_pairs(X[:4]).tolist())) == [[0, 3], [1, 2], [1, 3]]
    assert qqr.fit(X[:30], Y[:30]).suggest_pairs(X[:30]).shape == (0, 2)
    with pytest.raises(ValueError, match="needs the X that was given to fit"):
        qqr.suggest_pairs(X_NEW[:30])


def test_worst_pairs_are_the_flipped_ones(wine):
    X, y = wine
    pairs = np.random.default_rng(0).permutation(np.transpose(np.triu_indices(178, 1)))[:300]
    said = np.equal(*y[pairs.T]) ^ (np.arange(300) < 30)
    worst = (
        QQREmbedding().fit(X, PairLabels.from_edges(pairs, said, n_objects=178)).worst_pairs(X, 30)
    )
    assert len({(pair.first, pair.second) for pair in worst} & {*map(tuple, pairs[:30])}) >= 20
