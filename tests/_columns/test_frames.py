"""A data frame as it is: its kinds of column, its gaps, and the weights of its columns."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import scale

from sklearn_qqr import PairLabels, QQRClustering, QQREmbedding, QQRKernel

N, N_FITTED = 500, 300


def table(seed=0):
    """Every column is noise. A test then makes one of them tell the classes."""
    rng = np.random.default_rng(seed)
    words = ["".join(own) for own in rng.choice([*"abcdefghij"], (300, 5))]
    frame = pd.DataFrame(
        {
            "id": [f"row-{at:04}" for at in range(N)],
            "price": np.where(rng.random(N) < 0.1, np.nan, rng.lognormal(size=N)),
            "colour": rng.choice(["red", "green", "blue", None], N),
            "flag": rng.random(N) < 0.5,
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(2000, size=N), "D"),
            "note": [" ".join(own) for own in rng.choice(words, (N, 4))],
        }
    )
    return frame, rng.integers(2, size=N)


TELLING = {
    "price": lambda own, y: own * 100.0**y,
    "colour": lambda own, y: np.where(y, "teal", own),
    "flag": lambda own, y: y == 1,
    "day": lambda own, y: own + pd.to_timedelta(3 * y - own.dt.day_of_week, "D"),
    "note": lambda own, y: own + np.where(y, " urgent refund", " kind regards"),
}


def links(y, count=200):
    pairs = np.random.default_rng(0).choice(
        np.transpose(np.triu_indices(N_FITTED, 1)), count, False
    )
    return PairLabels.from_edges(pairs, np.equal(*y[pairs.T]), n_objects=N_FITTED)


def with_telling(name):
    frame, y = table()
    return frame.assign(**{name: TELLING[name](frame[name], y)}), y


@pytest.mark.parametrize("name", TELLING)
def test_links_find_the_one_column_that_matters(name):
    frame, y = with_telling(name)
    qqr = QQREmbedding().fit(frame[:N_FITTED], links(y))
    assert qqr.validation_scores_["plain"] < 0.85
    assert qqr.score(frame[N_FITTED:], y[N_FITTED:]) > 0.88
    shares = pd.Series(qqr.feature_importances_, frame.columns)
    assert shares[name] > 0.8
    assert shares["id"] == 0
    assert shares.sum() == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:The labels taught")
def test_columns_of_noise_teach_nothing_even_to_the_folds():
    frame, y = table()
    scores = QQREmbedding().fit(frame[:N_FITTED], links(y)).validation_scores_
    assert scores["learned"] < 0.58


@pytest.mark.filterwarnings("ignore:The labels taught")
@pytest.mark.parametrize("ids", [np.arange(N) + 7000, [f"{at:05}" for at in range(N)]])
def test_ids_of_sorted_rows_teach_nothing(ids):
    frame, y = table()[0].assign(id=ids).rename(columns={"id": "ref"}), np.arange(N) * 2 // N
    assert QQREmbedding().fit(frame, y).validation_scores_["learned"] < 0.58


def test_pandas_polars_and_other_spellings_of_a_table_agree():
    frame, y = with_telling("colour")
    expected = QQREmbedding().fit(frame, y).pairwise(frame[:20])
    respelt = frame.assign(day=frame.day.dt.strftime("%Y-%m-%d"), colour=frame.colour.str.upper())
    for other in (
        pl.from_pandas(frame),
        frame.convert_dtypes(),
        respelt,
        frame.astype({"colour": "category"}),
    ):
        assert_allclose(QQREmbedding().fit(other, y).pairwise(other[:20]), expected, atol=1e-4)


def test_new_categories_and_new_gaps_are_placed():
    frame, y = with_telling("flag")
    before, qqr = frame.copy(), QQREmbedding().fit(frame[:N_FITTED], y[:N_FITTED])
    new = frame[N_FITTED:].assign(colour="mauve", day=pd.NaT, note=None, price=np.nan)
    assert qqr.score(new, y[N_FITTED:]) > 0.9
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("gaps_in_fit", [False, True])
def test_an_array_may_have_gaps(gaps_in_fit):
    rng, y = np.random.default_rng(0), np.arange(N) % 2
    whole = rng.normal(size=(N, 5)) + 2 * y[:, None]
    gappy = np.where(rng.random(whole.shape) < 0.2, np.nan, whole)
    qqr = QQREmbedding().fit((gappy if gaps_in_fit else whole)[:N_FITTED], y[:N_FITTED])
    assert qqr.score(gappy[N_FITTED:], y[N_FITTED:]) > 0.9


def test_numbers_alone_give_the_result_of_their_array_and_show_their_noise():
    rng, y = np.random.default_rng(0), np.arange(N) % 3
    X = rng.normal(size=(N, 8)) + np.outer(y, [3, 3, 0, 0, 0, 0, 0, 0])
    qqr = QQREmbedding().fit(X, y)
    assert_allclose(QQREmbedding().fit_transform(pd.DataFrame(X), y), qqr.embedding_, atol=1e-4)
    assert qqr.feature_importances_[:2].sum() > 0.9


def test_a_long_tail_does_as_well_standardised():
    rng, y = np.random.default_rng(0), np.arange(N) % 4
    price = np.exp(2 * y + rng.normal(0, 0.5, N))
    X = np.column_stack(
        [scale(price), rng.normal(size=(N, 2)), np.eye(20)[rng.integers(20, size=N)]]
    )
    rows = QQREmbedding().fit(X[:N_FITTED], links(y, 300)).transform(X)
    neighbours = KNeighborsClassifier().fit(rows[:N_FITTED], y[:N_FITTED])
    assert neighbours.score(rows[N_FITTED:], y[N_FITTED:]) > 0.85


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"note": [[1]] * N}, "'note' holds a list"),
        ({"price": np.inf}, "'price' contains infinity"),
    ],
)
def test_a_column_that_cannot_be_used_is_named(change, message):
    frame, y = with_telling("flag")
    with pytest.raises(ValueError, match=message):
        QQREmbedding().fit(frame.assign(**change), y)


def test_a_column_that_changes_its_kind_is_named():
    frame, y = with_telling("flag")
    for columns in (frame.columns, ["price", "flag"]):
        known = frame[columns].fillna({"price": 1})
        with pytest.raises(ValueError, match="'price' held numbers"):
            QQREmbedding().fit(known, y).transform(known.assign(price="cheap"))


@pytest.mark.parametrize("make", [QQREmbedding, partial(QQREmbedding, 2), QQRKernel])
def test_a_fit_on_a_frame_is_stored_and_gives_frames(make):
    skops, (frame, y) = pytest.importorskip("skops.io"), with_telling("flag")
    qqr = make().set_output(transform="pandas").fit(frame[:100], y[:100])
    found, content = qqr.transform(frame[100:110]), skops.dumps(qqr)
    assert [*found.index] == [*range(100, 110)]
    for loaded in (
        pickle.loads(pickle.dumps(qqr)),
        skops.loads(content, trusted=skops.get_untrusted_types(data=content)),
    ):
        assert_allclose(loaded.transform(frame[100:110]), found)


def test_a_frame_is_clustered():
    frame, y = with_telling("colour")
    model = QQRClustering(2).fit(frame[:N_FITTED], links(y, 100))
    assert adjusted_rand_score(y[N_FITTED:], model.predict(frame[N_FITTED:])) > 0.9
    assert frame.columns[model.feature_importances_.argmax()] == "colour"
    assert model.suggest_pairs(frame[:N_FITTED], 3).shape == (3, 2)
