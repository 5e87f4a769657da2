"""Held-out accuracy of QQREmbedding, at its defaults, against other metric learners."""

import argparse
import warnings

import numpy as np
from benchmark_data import (
    add_data_options,
    draw_pairs,
    load_classification_sets,
    print_table,
    split,
)
from joblib import Parallel, delayed
from scipy.spatial.distance import pdist
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from sklearn_qqr import QQREmbedding

SEEDS = range(3)
MAX_TEST_OBJECTS = 1000
# Title, then the number of pairs (None for classes) and the share of them flipped.
TASKS = {
    "3-NN error from classes": (None, 0.0),
    "1 - AUC from 300 pairs": (300, 0.0),
    "1 - AUC from 30 pairs": (30, 0.0),
    "1 - AUC from 300 pairs, 20 % flipped": (300, 0.2),
}


def fit_qqr(X, *labels):
    if len(labels) == 1:
        return QQREmbedding().fit(X, *labels).transform
    return QQREmbedding().fit(X, must_link=labels[0], cannot_link=labels[1]).transform


def held_out_error(fit, data, seed, noisy, n_pairs, flipped):
    X_train, X_test, y_train, y_test = split(*data, seed, noisy)
    X_test, y_test = X_test[:MAX_TEST_OBJECTS], y_test[:MAX_TEST_OBJECTS]
    if fit is None:
        return 1 - SVC(C=10).fit(X_train, y_train).score(X_test, y_test)
    if n_pairs is None:
        transform = fit(X_train, y_train)
        neighbours = KNeighborsClassifier(3).fit(transform(X_train), y_train)
        return 1 - neighbours.score(transform(X_test), y_test)
    transform = fit(X_train, *draw_pairs(y_train, n_pairs, seed, flipped))
    return 1 - roc_auc_score(pdist(y_test[:, None]) == 0, -pdist(transform(X_test)))


def error_or_nan(fit, *arguments):
    """A peer that fails on a split is left out of that set's mean. QQR may not fail."""
    if fit is fit_qqr:
        return held_out_error(fit, *arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return held_out_error(fit, *arguments)
        except (ValueError, np.linalg.LinAlgError):
            return np.nan


def compare(title, learners, sets, noisy, parallel):
    errors = parallel(
        delayed(error_or_nan)(fit, data, seed, noisy, *TASKS[title])
        for data in sets.values()
        for fit in learners.values()
        for seed in SEEDS
    )
    errors = np.reshape(errors, (len(sets), len(learners), len(SEEDS)))
    by_set = np.nanmean(errors, axis=2)
    rows = dict(zip(sets, by_set, strict=True))
    tabular = [rows[name] for name in sets if name.islower()][3:]
    if tabular:
        rows["mean, tabular"] = np.mean(tabular, axis=0)
    rows["mean, all"] = by_set.mean(axis=0)
    cells = [[name, *(f"{error:.3f}" for error in row)] for name, row in rows.items()]
    print_table(title + ", with noise columns" * noisy, ["data", *learners], cells)
    if np.isnan(errors).any():
        counts = zip(learners, np.isnan(errors).sum(axis=(0, 2)).tolist(), strict=True)
        print("Failed fits:", {name: count for name, count in counts if count})


def score_shuffled(data, seed):
    X, y = data
    X_train, X_test, y_train, y_test = split(
        X, np.random.default_rng(seed).permutation(y), seed, False
    )
    return QQREmbedding().fit(X_train, y_train).score(X_test, y_test)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_options(parser)
    parser.add_argument("--no-peers", action="store_true", help="run QQR alone")
    options = parser.parse_args()
    if not options.no_peers:
        from metric_peers import CLASS_PEERS, PAIR_PEERS
    sets = load_classification_sets(options.tabular, options.coil)
    with Parallel(options.jobs) as parallel:
        for title, (n_pairs, _) in TASKS.items():
            peers = {}
            if not options.no_peers:
                peers = PAIR_PEERS if n_pairs else {**CLASS_PEERS, "SVC": None}
            for noisy in (False, True):
                compare(title, {"QQR": fit_qqr, **peers}, sets, noisy, parallel)
        scores = parallel(delayed(score_shuffled)(data, 0) for data in sets.values())
    print(f"\nScore on shuffled classes: {min(scores):.3f} to {max(scores):.3f}")
