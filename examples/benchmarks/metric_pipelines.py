"""What the next step of a pipeline gets: votes, rare classes, noisy answers and shuffled labels."""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from benchmark_data import (
    halves,
    load_pictures,
    load_tables,
    load_wide_sets,
    print_means,
    scaled_split,
)
from scipy.stats import spearmanr
from sklearn.decomposition import PCA
from sklearn.metrics import average_precision_score, f1_score, roc_auc_score
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier, NeighborhoodComponentsAnalysis
from sklearn.preprocessing import FunctionTransformer, normalize

from sklearn_qqr import PairLabels, QQREmbedding
from sklearn_qqr.metrics import retrieval_score

PLAIN = FunctionTransformer()
# The class that is thinned in each wide set, and how many of it and of the rest train and test.
RARE = {"digits": 8, "Isolet": 2, "COIL20": 3, "banking77": 5, "RELATHE": 1}
N_RARE, N_COMMON = (12, 30), (400, 1000)


def fitted(step, X, y):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The labels taught the metric nothing")
        return step.fit(X, y)


def votes(step, X, y, X_new):
    old, new = fitted(step, X, y).transform(X), step.transform(X_new)
    chances = KNeighborsClassifier(15, weights="distance").fit(old, y).predict_proba(new)
    return chances, lambda k: KNeighborsClassifier(k).fit(old, y).predict(new)


def on_a_table(data, seed, noise=0.0):
    (X, X_new, y, y_new), rng, found = scaled_split(*data, seed), np.random.default_rng(seed), []
    y, truth = (
        np.where(rng.random(len(y)) < noise, rng.permutation(y), y),
        y_new[:, None] == np.unique(y),
    )
    for step in (PLAIN, NeighborhoodComponentsAnalysis(random_state=0), QQREmbedding()):
        chances, predict = votes(step, X, y, X_new)
        brier = np.square(chances - truth).sum(axis=1).mean()
        found.append([np.mean(predict(3) != y_new), brier, roc_auc_score(truth, chances)])
    return np.ravel(found, order="F")


def on_a_rare_class(data, seed):
    (X, y), rng, found = data, np.random.default_rng(seed), []
    if y.dtype == bool:
        rare, common = (rng.permutation(np.flatnonzero(kind)) for kind in (y, ~y))
        parts = (
            np.split(rows, np.cumsum(sizes))[:2]
            for rows, sizes in ((rare, N_RARE), (common, N_COMMON))
        )
        train, test = map(np.concatenate, zip(*parts, strict=True))
        X, X_new, y, y_new = X[train], X[test], y[train], y[test]
    else:
        X, X_new, y, y_new = scaled_split(X, y, seed)
    for step in (PLAIN, QQREmbedding()):
        chances, predict = votes(step, X, y, X_new)
        found.append([f1_score(y_new, predict(1)), average_precision_score(y_new, chances[:, 1])])
    return np.ravel(found, order="F")


def on_single_answers(folder, n_answers, seed):
    """The top two fifths of the ratings are a yes. The test is the mean of all other ratings."""
    (X, row_of), table = load_pictures(folder), pd.read_csv(folder / "ratings.csv")
    ends = np.sort([table[side].map(row_of) for side in ("first", "second")], axis=0)
    table = table.assign(first=ends[0], second=ends[1]).query("first != second")
    given = table.sample(n_answers, random_state=seed)
    rest = table.drop(given.index).groupby(["first", "second"], as_index=False).rating.mean()
    alike = given.rating > given.rating.quantile(0.6)
    labels = PairLabels.from_edges(
        given[["first", "second"]], alike, n_objects=len(X), on_conflict="drop"
    )
    metric, drawn = (fitted(QQREmbedding(n), X, labels).embedding_ for n in (None, 2))
    return [
        spearmanr(-np.linalg.norm(rows[rest["first"]] - rows[rest.second], axis=1), rest.rating)[0]
        for rows in (normalize(X), metric, PCA(2).fit_transform(normalize(X)), drawn)
    ]


def on_shuffled_classes(data, seed):
    X, X_new, y, y_new = halves(*data, seed)
    said = np.random.default_rng(seed).permutation(y)
    steps = PLAIN, fitted(QQREmbedding(), X, said)
    parted = [
        cross_val_score(KNeighborsClassifier(), s.transform(X), said, cv=3).mean() for s in steps
    ]
    return [*parted, *(retrieval_score(step, X_new, y_new) for step in steps)]


def headings(measures, steps):
    return ["data", *(f"{measure}, {step}" for measure in measures for step in steps)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "data", type=Path, help="folder with tabular, rare, wide, images, COIL20.mat"
    )
    data = parser.parse_args().data
    tables, wide = load_tables(data / "tabular"), load_wide_sets(data / "wide", data / "COIL20.mat")
    header = headings(("error", "Brier", "AUC"), ("plain", "NCA", "QQR"))
    print_means("Tables", header, on_a_table, tables)
    print_means("Tables, noisy labels", header, partial(on_a_table, noise=0.2), tables)
    wide["RELATHE"] = normalize(wide["RELATHE"][0]), wide["RELATHE"][1]
    rare = load_tables(data / "rare") | {
        name: (wide[name][0], wide[name][1] == k) for name, k in RARE.items()
    }
    print_means(
        "Rare classes",
        headings(("F1", "precision"), ("plain", "QQR")),
        on_a_rare_class,
        rare,
        range(6),
    )
    counts, header = {n: n for n in (100, 300, 1000)}, ["answers", "cosine", "metric", "MDS", "map"]
    print_means(
        "Rocks", header, partial(on_single_answers, data / "images" / "rocks"), counts, range(4)
    )
    header = headings(("parted", "MAP@R"), ("plain", "QQR"))
    print_means("Shuffled classes", header, on_shuffled_classes, wide)
