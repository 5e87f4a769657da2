"""Probabilities, questions and doubts about pairs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_digits, make_blobs, make_classification
from sklearn.metrics import accuracy_score, log_loss

from sklearn_qqr import PairLabels, QQREmbedding, QQRKernel
from sklearn_qqr.datasets import make_planted

ROWS, CLASSES = make_classification(600, 8, n_informative=4, n_classes=3, random_state=0)
X, Y, X_NEW, Y_NEW = ROWS[:300], CLASSES[:300], ROWS[300:], CLASSES[300:]
EVERY = np.transpose(np.triu_indices(300, 1))
PAIRS = np.random.default_rng(0).permutation(EVERY)[:400]


def answers(y, pairs, **options):
    return PairLabels.from_edges(pairs, np.equal(*y[pairs.T]), n_objects=len(y), **options)


@pytest.mark.parametrize("qqr", [QQREmbedding(), QQRKernel(), QQREmbedding(2)], ids=str)
@pytest.mark.slow
def test_probabilities_are_calibrated_on_new_objects(qqr):
    same, errors = np.equal(*Y_NEW[EVERY.T]), []
    for seed in range(4):
        pairs = np.random.default_rng(seed).permutation(EVERY)[:400]
        chances = qqr.fit(X, answers(Y, pairs)).predict_pairs_proba(X_NEW, pairs=EVERY)
        assert_allclose(chances.sum(axis=1), 1)
        high = chances[:, 1]
        errors.append(np.abs(np.bincount((10 * high).astype(int), high - same)).sum() / len(same))
        assert np.mean((high - same) ** 2) < 0.97 * same.var()
    assert np.mean(errors) < 0.06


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


@pytest.mark.slow
def test_chosen_questions_are_new_varied_and_better_than_random_ones():
    rows, y = load_digits(n_class=6, return_X_y=True)
    X, X_new, y, y_new = rows[:600:2], rows[1:600:2], y[:600:2], y[1:600:2]
    gains = []
    # One draw's gain varies by as much as the mean gain, so a few draws could not tell.
    for drawn in np.split(np.random.default_rng(0).permutation(EVERY)[:1200], 20):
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


def twins(seed):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(150, 40)).repeat(2, axis=0) + 0.3 * rng.normal(size=(300, 40))


TWINS = np.arange(300) // 2
SEEDS = np.array([(0, 1), (2, 3), (4, 5), (0, 10), (2, 20), (30, 40)])


def test_questions_find_twins():
    rows, asked = twins(0), SEEDS
    for _ in range(3):
        qqr = QQREmbedding().fit(rows, answers(TWINS, asked))
        asked = np.vstack([asked, qqr.suggest_pairs(rows, 10)])
    assert np.equal(*TWINS[asked[6:].T]).sum() >= 5


def test_questions_come_from_the_open_candidates():
    qqr = QQREmbedding().fit(X, answers(Y, PAIRS[:50]))
    candidates = np.vstack([PAIRS[40:60], PAIRS[55:60, ::-1], [(7, 7)]])
    for n_pairs, expected in ((4, 4), (30, 10)):
        found = {*map(frozenset, qqr.suggest_pairs(X, n_pairs, candidates=candidates).tolist())}
        assert len(found) == expected
        assert found <= {*map(frozenset, PAIRS[50:60].tolist())}
    assert qqr.suggest_pairs(X, candidates=[]).shape == (0, 2)


@pytest.mark.parametrize(("answer", "n_again"), [("unknown", 0), ("?", 0), (None, 5)])
def test_an_unknown_answer_is_not_asked_again_but_a_blank_is(answer, n_again):
    said = [*np.equal(*Y[PAIRS[:30].T])]
    first = QQREmbedding().fit(X, answers(Y, PAIRS[:30])).suggest_pairs(X, 5)
    labels = PairLabels.from_edges([*PAIRS[:30], *first], said + [answer] * 5, n_objects=300)
    second = QQREmbedding().fit(X, labels).suggest_pairs(X, 5)
    assert len({*map(frozenset, first.tolist())} & {*map(frozenset, second.tolist())}) == n_again


def test_classes_still_label_a_pair_that_was_answered_unknown():
    unsure = PairLabels.from_edges([(0, 1)], ["unknown"], n_objects=30)
    both, alone = (QQREmbedding().fit_transform(X[:30], Y[:30], pairs=p) for p in (unsure, None))
    assert_allclose(both, alone)


def test_no_question_is_spent_on_copies():
    rows, original = X[:20].repeat(3, axis=0), np.arange(60) // 3
    qqr = QQREmbedding().fit(rows, must_link=[(0, 3)], cannot_link=[(0, 6)])
    found = [*map(frozenset, original[qqr.suggest_pairs(rows, 40)].tolist())]
    assert len({*found, frozenset({0, 1}), frozenset({0, 2})}) == 42
    assert min(map(len, found)) == 2


def test_clear_duplicates_stay_likely_under_a_small_prior():
    pairs = np.arange(300).reshape(-1, 2)
    qqr = QQREmbedding().fit(twins(0), must_link=pairs[:60], cannot_link=pairs[:60] + [0, 7])
    chances = qqr.predict_pairs_proba(twins(1), pairs=EVERY, prior=150 / len(EVERY))[:, 1]
    same = np.equal(*TWINS[EVERY.T])
    assert np.median(chances[same]) > 0.5
    assert chances[~same].sum() < 150


def test_repeated_rows_do_not_make_it_overconfident():
    truth, losses = np.equal(*Y_NEW[EVERY.T]), []
    for rows in (np.arange(100), np.arange(100).repeat(3)):
        qqr = QQREmbedding().fit(X[rows], Y[rows])
        losses.append(log_loss(truth, qqr.predict_pairs_proba(X_NEW, pairs=EVERY)))
    assert losses[1] < losses[0] + 0.05


def test_a_cut_kernel_has_a_calibration_of_its_own():
    rows, y = load_digits(return_X_y=True)
    kernel = QQRKernel(3, rank=None).fit(rows[:300], y[:300])
    chances = kernel.predict_pairs_proba(rows[1000:1300], pairs=EVERY)[:, 1]
    assert chances.mean() == pytest.approx(np.equal(*y[1000:1300][EVERY.T]).mean(), abs=0.05)


def test_worst_pairs_see_every_row_of_the_classes():
    rows, y = make_blobs(1500, 5, centers=4, random_state=0)
    y[:10] = (y[:10] + 1) % 4
    worst = QQREmbedding().fit(rows, y).worst_pairs(rows, 200)
    assert {*range(10)} <= {end for pair in worst for end in pair[:2]}


def test_a_batch_larger_than_the_neighbours_is_filled():
    asked = PAIRS[PAIRS.max(axis=1) < 60]
    qqr = QQREmbedding().fit(X[:60], answers(Y[:60], asked))
    batch = qqr.suggest_pairs(X[:60], 1000)
    assert len({*map(frozenset, batch)} - {*map(frozenset, asked)}) == 1000


def test_one_level_gives_no_probabilities():
    qqr = QQREmbedding().fit(X, cannot_link=PAIRS[:20])
    with pytest.raises(ValueError, match="Every label of the fit was 'low'"):
        qqr.predict_pairs_proba(X_NEW[:5])


def test_suggested_positions_are_not_passed_off_as_ids():
    frame = pd.DataFrame(X, np.arange(300)[::-1])
    labels = PairLabels.from_edges(PAIRS[:40], np.arange(40) % 2 == 0, names=frame.index)
    with pytest.warns(UserWarning, match="returns row positions"):
        QQREmbedding().fit(frame, labels).suggest_pairs(frame)
