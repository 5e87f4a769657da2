"""Choosing questions, the calibration of pair probabilities, and finding wrong answers."""

import argparse

import numpy as np
from benchmark_data import (
    add_data_options,
    calibration_error,
    draw_pairs,
    load_classification_sets,
    print_table,
    split,
)
from joblib import Parallel, delayed
from measuring import timed
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits, make_classification
from sklearn.metrics import adjusted_rand_score

from sklearn_qqr import PairLabels, QQREmbedding

SEEDS = range(3)


def random_pairs(n_objects, n_pairs, seed):
    every_pair = np.column_stack(np.triu_indices(n_objects, 1))
    return np.random.default_rng(seed).choice(every_pair, n_pairs, replace=False)


def fit_on_answers(X, y, pairs):
    labels = PairLabels.from_edges(pairs, y[pairs[:, 0]] == y[pairs[:, 1]], n_objects=len(X))
    return QQREmbedding().fit(X, labels)


def fit_on_chosen(X, y, seed):
    pairs = random_pairs(len(X), 20, seed)
    for _ in range(8):
        pairs = np.vstack([pairs, fit_on_answers(X, y, pairs).suggest_pairs(X, 10)])
    return fit_on_answers(X, y, pairs)


def flipped_among_worst(X, y, seed):
    must_link, cannot_link = draw_pairs(y, 300, seed, flipped=0.1)
    worst = QQREmbedding().fit(X, must_link=must_link, cannot_link=cannot_link).worst_pairs(X, 30)
    return np.mean([(y[pair.first] == y[pair.second]) != (pair.label == "high") for pair in worst])


def figures(data, seed):
    X, X_new, y, y_new = split(*data, seed, False)
    X_new, y_new = X_new[:500], y_new[:500]
    fits = [fit_on_answers(X, y, random_pairs(len(X), count, seed)) for count in (100, 200)]
    aucs = [qqr.score(X_new, y_new) for qqr in (fit_on_chosen(X, y, seed), *fits)]
    upper = np.triu_indices(len(y_new), 1)
    chances = fits[1].predict_pairs_proba(X_new)[upper][:, -1]
    error = calibration_error(chances, y_new[upper[0]] == y_new[upper[1]])
    return [*aucs, error, flipped_among_worst(X, y, seed)]


def digit_clusters(seed):
    X, y = load_digits(return_X_y=True)
    fits = fit_on_chosen(X, y, seed), fit_on_answers(X, y, random_pairs(len(X), 100, seed))
    return [
        adjusted_rand_score(y, KMeans(10, n_init=10, random_state=seed).fit_predict(points))
        for points in (*(qqr.embedding_ for qqr in fits), X)
    ]


def show_cost():
    X, y = make_classification(100_000, 64, n_informative=16, n_classes=10, random_state=0)
    pairs = np.random.default_rng(0).choice(len(X), (1000, 2), replace=False)
    seconds, qqr = timed(fit_on_answers, X, y, pairs)
    print(
        f"100,000 rows: fit {seconds:.1f} s, suggest_pairs {timed(qqr.suggest_pairs, X)[0]:.1f} s"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_options(parser)
    options = parser.parse_args()
    sets, parallel = load_classification_sets(options.tabular), Parallel(options.jobs)
    found = parallel(delayed(figures)(data, seed) for data in sets.values() for seed in SEEDS)
    by_set = np.reshape(found, (len(sets), len(SEEDS), -1)).mean(axis=1)
    rows = {**dict(zip(sets, by_set, strict=True)), "mean": by_set.mean(axis=0)}
    header = ["data", "100 chosen", "100 random", "200 random", "calibration", "flipped in worst"]
    print_table(
        "Questions", header, [[name, *(f"{x:.3f}" for x in row)] for name, row in rows.items()]
    )
    indices = np.mean(parallel(delayed(digit_clusters)(seed) for seed in range(6)), axis=0)
    print("\nARI on digits: chosen {:.3f}, random {:.3f}, no labels {:.3f}".format(*indices))
    show_cost()
