"""`RecordMatcher` as a user meets it."""

import pickle
import tracemalloc

import joblib
import numpy as np
import pandas as pd
import polars
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sample_records import asked, pair_f1, people, slipped, words
from sklearn.metrics.cluster import pair_confusion_matrix

from sklearn_qqr import PairLabels, RecordMatcher
from sklearn_qqr._records import table as tables

pytestmark = pytest.mark.filterwarnings(
    "ignore:There are no answers yet", "ignore:The answers only bind"
)


def stacked(*frames):
    return pd.concat(frames, ignore_index=True), np.repeat(["b", "a"], [*map(len, frames)])


def test_its_own_questions_teach_that_housemates_differ():
    X, person = people(400, per_home=2)
    fit, is_seen = asked(X, person, 50)
    assert pair_f1(fit.labels_[~is_seen], person[~is_seen]) > 0.95
    assert pair_f1(RecordMatcher().fit_predict(X)[~is_seen], person[~is_seen]) < 0.7
    assert X.columns[fit.feature_importances_.argmax()] == "first"
    counts = pair_confusion_matrix(person, fit.labels_)
    assert fit.expected_precision_ == pytest.approx(counts[1, 1] / counts[:, 1].sum(), abs=0.1)
    assert fit.expected_recall_ == pytest.approx(counts[1, 1] / counts[1].sum(), abs=0.1)


def test_noes_about_housemates_do_not_make_namesakes_one():
    X, person = people(400, per_home=2)
    X["first"] = words(np.random.default_rng(1), 100, 2)[person % 100]
    yeses, noes = np.c_[person[400:430], 400:430], np.arange(60).reshape(-1, 2)
    assert pair_f1(RecordMatcher().fit_predict(X, must_link=yeses, cannot_link=noes), person) > 0.95


def test_a_guess_says_so_and_a_serial_number_or_swapped_names_do_it_no_harm():
    X, person = people(200)
    X.loc[200::3, ["first", "last"]] = X.loc[200::3, ["last", "first"]].to_numpy()
    with pytest.warns(UserWarning, match="a guess"):
        plain = RecordMatcher().fit(X)
    assert pair_f1(plain.labels_, person) > 0.95
    numbered = RecordMatcher().fit(X.assign(ref=[f"CU-2024-{7 * at:06}" for at in X.index]))
    assert_array_equal(numbered.labels_, plain.labels_)
    assert numbered.feature_importances_[-1] == 0


def test_two_tables_may_differ_in_their_columns_and_spellings():
    X, person = people(200)
    born = pd.Timestamp("1950-01-01") + pd.to_timedelta(person * 97, "D")
    X = X.assign(first=X["first"][person % 5].to_numpy(), last=X["last"][person % 7].to_numpy())
    first = X[:200].assign(born=born[:200], notes="none yet")[["first", "last", "born", "notes"]]
    second = pd.DataFrame(
        {"DOB": born[200:].strftime("%d/%m/%y"), "Name": (X["last"] + ", " + X["first"])[200:]}
    )
    table, sides = stacked(first, second)
    fit = asked(table, person, 20, sides=sides)[0]
    assert pair_f1(fit.labels_, person) > 0.95
    assert [*fit.explain_pairs([])][:2] == ["first / last / Name", "born / DOB"]
    assert (sides[fit.pairs_[:, 0]] != sides[fit.pairs_[:, 1]]).all()


def test_chinese_text_is_linked_one_to_many_unless_one_to_one_is_asked_for():
    rng = np.random.default_rng(0)
    names = ["".join(map(chr, 0x4E00 + rng.integers(300, size=8))) for _ in range(80)]
    again = [slipped(name, rng) + "有限公司" for name in names for _ in range(3)]
    X, truth = [[name] for name in names + again], np.r_[0:80, np.arange(240) // 3]
    assert pair_f1(RecordMatcher().fit_predict(X, sides=np.arange(320) >= 80), truth) > 0.95
    labels = RecordMatcher(one_to_one=True).fit_predict(X, sides=np.arange(320) >= 80)
    assert np.bincount(np.bincount(labels)).tolist() == [0, 160, 80]


def test_groups_of_hundreds_are_found():
    rng = np.random.default_rng(0)
    truth = np.repeat(np.arange(43), [300, 150, 100, *[3] * 40])
    firms = words(rng, 43, 4)[truth] + rng.choice([" bv", " nv", " holding", ""], len(truth))
    X = pd.DataFrame({"name": firms, "inventor": words(rng, len(truth), 6)})
    assert pair_f1(asked(X, truth, 40)[0].labels_, truth) > 0.95


@pytest.mark.parametrize("options", [{}, {"threshold": 0}])
@pytest.mark.parametrize("has_two", [False, True])
@pytest.mark.slow
def test_copies_need_no_question_blanks_match_nothing_and_neither_costs_its_square(
    options, has_two
):
    X = people(100)[0]
    X = pd.concat([X, X.iloc[[0] * 2000], X.iloc[:5].map(lambda _: None)], ignore_index=True)
    tracemalloc.start()
    fit = RecordMatcher(**options).fit(X, sides=X.index % 2 if has_two else None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6
    assert len(fit.pairs_) < 10 * len(X)
    assert (fit.labels_[150:2150] == fit.labels_[0]).all()
    assert (np.bincount(fit.labels_)[fit.labels_[-5:]] == 1).all()
    assert not np.isin(fit.suggest_pairs(500), [0, *range(150, 2150)]).all(axis=1).any()
    inside = fit.pairs_[np.equal(*fit.labels_[fit.pairs_.T])]
    assert {*inside.ravel()} == {*np.flatnonzero(np.bincount(fit.labels_)[fit.labels_] > 1)}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_any_consistent_answers_bind(seed):
    rng = np.random.default_rng(seed)
    X, kinds = people(8, seed=seed)[0].iloc[rng.integers(12, size=20)], rng.integers(5, size=20)
    pairs = rng.permutation(np.transpose(np.triu_indices(20, 1)))[:25]
    is_yes = kinds[pairs[:, 0]] == kinds[pairs[:, 1]]
    labels = PairLabels.from_edges(pairs, is_yes, n_objects=20)
    matcher = RecordMatcher(one_to_one=seed % 4 == 1, threshold=[None, 0, 1][seed % 3])
    found = matcher.fit_predict(X.reset_index(drop=True), labels)
    assert_array_equal(found[pairs[:, 0]] == found[pairs[:, 1]], is_yes)
    classes = np.where(np.arange(20) < 12, kinds, None)
    assert pair_f1(matcher.fit_predict(X.to_numpy(), classes)[:12], kinds[:12]) == 1


@pytest.mark.parametrize("X", [[["a"]], [[""], [None]], [["a"], ["b"]], [[1.5, "x"]] * 3])
def test_the_smallest_tables_have_plain_results(X):
    fit = RecordMatcher().fit(X)
    assert fit.labels_.tolist() == ([0, 0, 0] if len(X) == 3 else [*range(len(X))])
    assert fit.predict([["zzz"] * len(X[0])]).tolist() == [-1]


def test_vectors_are_one_more_term():
    rng = np.random.default_rng(0)
    truth = np.arange(300) // 2
    X, features = words(rng, 30)[truth % 30, None], rng.normal(size=(150, 16))[truth]
    features += 0.2 * rng.normal(size=features.shape)
    fit, is_seen = asked(X, truth, 30, features=features)
    assert pair_f1(fit.labels_[~is_seen], truth[~is_seen]) > 0.9
    assert np.mean(fit.predict(X[:40], features=features[:40] + 0.05) == fit.labels_[:40]) > 0.9
    with pytest.raises(ValueError, match="16 columns of features"):
        fit.predict(X)


def test_new_records_find_their_groups_after_a_pickle_whatever_their_batch():
    X, person = people(200)
    fit = pickle.loads(pickle.dumps(asked(X[:260], person[:260], 20)[0]))
    new = pd.concat([X[260:], people(20, seed=1)[0][:10], X[:1].map(lambda _: "")])
    expected = [*fit.labels_[person[260:]], *[-1] * 11]
    assert fit.predict(new).tolist() == expected
    assert fit.predict(new[:1]).tolist() == expected[:1]


def test_containers_jobs_and_a_warm_start_change_no_result(monkeypatch):
    X, person = people(150)
    X = X.assign(age=np.where(person % 9, person % 50, np.nan))
    given, before = {"must_link": [(person[150], 150)], "cannot_link": [(0, 1)]}, X.copy()
    first = RecordMatcher().fit(X, **given)
    monkeypatch.setattr(tables, "PAIRS_PER_BATCH", 200)
    warm = RecordMatcher(warm_start=True).fit(X[:99]).fit(X)
    kept = warm._kept[1]
    fits = [
        warm.fit(X, **given),
        RecordMatcher().fit(X.to_numpy(), **given),
        RecordMatcher().fit(polars.DataFrame(X.to_dict("list")), **given),
        RecordMatcher(ignore="note").fit(X.assign(note=person), **given),
        RecordMatcher(n_jobs=2).fit(X, **given),
    ]
    for fit in fits:
        assert_array_equal(fit.pairs_, first.pairs_)
        assert_allclose(fit.probabilities_, first.probabilities_, atol=1e-5)
    assert warm._kept[1] is kept
    assert X.equals(before)


def test_a_dask_cluster_gets_the_batches(monkeypatch):
    from distributed import Client, get_task_stream

    X = people(100)[0]
    monkeypatch.setattr(tables, "PAIRS_PER_BATCH", 200)
    options = {"processes": False, "threads_per_worker": 2, "dashboard_address": None}
    with Client(n_workers=1, **options), joblib.parallel_config("dask"), get_task_stream() as tasks:
        found = RecordMatcher(n_jobs=2).fit_predict(X)
    assert tasks.data
    assert_array_equal(found, RecordMatcher().fit_predict(X))


@pytest.mark.parametrize(
    ("options", "given", "message"),
    [
        ({"ignore": ["first", "last", "street", "town"]}, {}, "No columns are left"),
        ({"ignore": ["twon"]}, {}, "'twon', which is no column.*'town'"),
        ({"threshold": 2}, {}, "threshold must be a probability"),
        ({}, {"sides": [0, 1]}, "one flag for each of the 15 rows"),
        ({}, {"sides": np.arange(15) % 3}, "two values"),
        ({}, {"sides": np.arange(15) > 9, "must_link": [(0, 1)]}, "one of the sides"),
        ({}, {"corrections": [(0, 1)]}, "corrections must be a PairLabels"),
        ({}, {"features": np.ones((3, 2))}, "features has 3 rows"),
        ({}, {"must_link": [(0, 1)], "cannot_link": [(1, 0)]}, r"\(0, 1\)|\(1, 0\)"),
    ],
)
def test_bad_input_is_named(options, given, message):
    with pytest.raises(ValueError, match=message):
        RecordMatcher(**options).fit(people(10)[0], **given)


def test_answers_that_contradict_each_other_get_a_warning_and_the_no_holds():
    with pytest.warns(UserWarning, match=r"contradict.*\(1, 2\)"):
        fit = RecordMatcher().fit(people(10)[0], must_link=[(0, 1), (1, 2)], cannot_link=[(0, 2)])
    assert fit.labels_[0] == fit.labels_[1] != fit.labels_[2]
