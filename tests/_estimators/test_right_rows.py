"""Labels reach the rows that they were written for, or are refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_iris
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_qqr import PairLabels, QQREmbedding

X, Y = load_iris(return_X_y=True)
PAIRS = np.random.default_rng(0).permutation(60).reshape(-1, 2)
ALIKE = np.equal(*Y[PAIRS.T])
LINKS = {"must_link": PAIRS[ALIKE], "cannot_link": PAIRS[~ALIKE]}


@pytest.mark.parametrize("collect", [np.array, iter], ids=["array", "iterator"])
@pytest.mark.parametrize("tool", ["folds", "search", "calibration"])
def test_positions_are_refused_where_the_rows_are_split(tool, collect):
    model = make_pipeline(QQREmbedding(), KNeighborsClassifier())
    links = {"qqrembedding__must_link": collect(PAIRS[ALIKE])}
    fit = {
        "folds": lambda: cross_validate(model, X, Y, params=links, error_score="raise"),
        "search": lambda: GridSearchCV(model, {}, error_score="raise").fit(X, Y, **links),
        "calibration": lambda: CalibratedClassifierCV(model).fit(X, Y, **links),
    }[tool]
    with pytest.raises(ValueError, match="row positions.*PairLabels.from_pairs"):
        fit()


def test_a_clone_that_gets_all_the_rows_takes_positions(tmp_path):
    expected = QQREmbedding().fit_transform(X, **LINKS)
    cached = make_pipeline(QQREmbedding(), "passthrough", memory=str(tmp_path))
    named = {f"qqrembedding__{name}": pairs for name, pairs in LINKS.items()}
    searched = GridSearchCV(QQREmbedding(), {}, cv=2).fit(X[::3], Y[::3]).best_estimator_
    inner = clone(make_column_transformer((QQREmbedding(), slice(4)))).transformers[0][1]
    assert_array_equal(cached.fit_transform(X, **named), expected)
    for model in (clone(QQREmbedding()), searched, inner):
        assert_array_equal(model.fit_transform(X, **LINKS), expected)


def test_numbers_that_are_also_a_shuffled_frames_ids_are_refused():
    frame = pd.DataFrame(X).sample(frac=1, random_state=0)
    with pytest.raises(ValueError, match="could be row positions, or ids"):
        QQREmbedding().fit(frame, **LINKS)


def test_names_need_a_stated_order_behind_a_scaler():
    frame = pd.DataFrame(X[:60], [f"row {at}" for at in range(60)])
    named, model = frame.index.to_numpy()[PAIRS], make_pipeline(StandardScaler(), QQREmbedding())
    mentioned = PairLabels.from_edges(named, ALIKE)
    with pytest.raises(ValueError, match="first mention"):
        model.fit(frame, mentioned)
    expected = model.fit_transform(frame, PairLabels.from_edges(PAIRS, ALIKE))
    assert_array_equal(model.fit_transform(frame, mentioned[list(frame.index)]), expected)
