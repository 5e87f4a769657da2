import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import spearmanr, truncnorm
from sklearn.exceptions import ConvergenceWarning

from sklearn_qqr import PairLabels
from sklearn_qqr.analysis import complete
from sklearn_qqr.analysis._probit import _truncated_normal

RNG = np.random.default_rng(0)
EFFECTS, FACTORS = 0.4 * RNG.normal(size=40), RNG.normal(size=(40, 2))
PAIRS = RNG.permutation(np.transpose(np.triu_indices(40, 1)))
SCORES = EFFECTS[PAIRS].sum(axis=1) + FACTORS[PAIRS].prod(axis=1) @ [0.7, -0.5]
SCORES += 0.3 * RNG.normal(size=len(PAIRS))
CODES = np.digitize(SCORES, np.quantile(SCORES, [0.25, 0.5, 0.75]))
KNOWN, HELD = slice(400), slice(400, None)
LABELS = PairLabels.from_edges(PAIRS[KNOWN], CODES[KNOWN], levels=range(4), n_objects=41)


@pytest.fixture(scope="module")
def completion():
    return complete(LABELS)


def test_held_out_pairs_beat_row_means_and_are_calibrated(completion):
    at, means = tuple(PAIRS[HELD].T), np.nanmean(LABELS.to_matrix()[:40], axis=1)
    ours, plain = (
        spearmanr(v, SCORES[HELD])[0]
        for v in (completion.values[at], means[PAIRS[HELD]].sum(axis=1))
    )
    assert ours > plain + 0.2
    chances = completion.probabilities[at].ravel()
    errors = chances - (CODES[HELD, None] == np.arange(4)).ravel()
    assert np.abs(np.bincount((5 * chances).astype(int), errors)).sum() / len(errors) < 0.05


def test_an_object_with_no_labels_gets_the_prior(completion):
    assert completion.std[40, :40].mean() > 1.5 * completion.std[:40, :40].mean()
    assert_allclose(completion.probabilities[40, :40].mean(axis=0), 0.25, atol=0.06)


def test_suggestions(completion):
    level = dict(zip(map(tuple, PAIRS[HELD]), CODES[HELD], strict=True))
    assert np.mean([level.get(tuple(p)) == 3 for p in completion.suggest_pairs(30, "high")]) > 0.8
    to_learn = completion.suggest_pairs(10)
    assert np.isnan(LABELS.to_matrix()[tuple(to_learn.T)]).all()
    assert 40 in to_learn[0]
    assert len(np.unique(to_learn)) > 12


def test_it_is_reproducible_named_and_weighted():
    pairs, labels = [("x", "y"), ("x", "z"), ("y", "z"), ("z", "w")], [1, -1, -1, 1]
    light, again, heavy = (
        complete(PairLabels.from_edges(pairs, labels, weights=[w, 1, 1, 1]))
        for w in (0.01, 0.01, 5)
    )
    assert_array_equal(light.values, again.values)
    assert heavy.to_frame().loc["x", "y"] > light.to_frame().loc["x", "y"] + 0.1
    assert_allclose(heavy.to_frame("long").filter(like="p_").sum(axis=1), 1)


def test_a_short_chain_warns_and_one_level_is_refused():
    with pytest.warns(ConvergenceWarning, match="n_sweeps"):
        complete(LABELS, n_sweeps=6)
    with pytest.raises(ValueError, match="two levels"):
        complete(np.ones((3, 3)))


@pytest.mark.parametrize(("lower", "upper"), [(-1, 0.5), (9, 50), (-50, -9)])
def test_truncated_draws_have_the_closed_form_mean(lower, upper):
    ones = np.ones(20_000)
    draws = _truncated_normal(0 * ones, ones, lower * ones, upper * ones, np.random.default_rng(0))
    assert draws.mean() == pytest.approx(truncnorm.mean(lower, upper), abs=0.01)
