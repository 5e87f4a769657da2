"""Held-out MAP@R on images, embeddings and text, for seen and unseen classes."""

import argparse

import numpy as np
from benchmark_data import add_data_options, draw_pairs, halves, load_wide_sets, print_table
from joblib import Parallel, delayed
from metric_accuracy import fit_qqr
from retrieval_peers import CLASS_PEERS, PAIR_PEERS
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.preprocessing import FunctionTransformer

from sklearn_qqr import QQREmbedding
from sklearn_qqr.metrics import retrieval_score

SEEDS = range(2)
TASKS = ("seen classes", "unseen classes", "five training classes", "1,000 pairs")
GRID = {"a": [0.1, 0.4], "b": [0.5, 0.7, 0.9]}


def held_out_score(fit, data, task, seed):
    X, y = data
    X_train, X_test, y_train, y_test = halves(X, y, seed)
    if task in TASKS[1:3]:
        classes = np.random.default_rng(seed).permutation(np.unique(y))
        half = len(classes) // 2
        train = np.isin(y, classes[: half if task == "unseen classes" else 5])
        test = np.isin(y, classes[half:])
        X_train, X_test, y_train, y_test = X[train], X[test], y[train], y[test]
    labels = draw_pairs(y_train, 1000, seed) if task == "1,000 pairs" else (y_train,)
    return retrieval_score(FunctionTransformer(fit(X_train, *labels)), X_test, y_test)


def sets_for(task, sets):
    least = 10 if task in TASKS[1:3] else 2
    return {name: data for name, data in sets.items() if len(set(data[1])) >= least}


def compare(task, sets, learners, parallel):
    scores = parallel(
        delayed(held_out_score)(fit, data, task, seed)
        for data in sets.values()
        for fit in learners.values()
        for seed in SEEDS
    )
    by_set = np.reshape(scores, (len(sets), len(learners), -1)).mean(axis=2)
    rows = {**dict(zip(sets, by_set, strict=True)), "mean": by_set.mean(axis=0)}
    cells = [[name, *(f"{score:.3f}" for score in row)] for name, row in rows.items()]
    print_table(f"MAP@R, {task}", ["data", *learners], cells)


def effect_of_thresholds(name, data):
    X_train, X_test, y_train, y_test = halves(*data, 0)

    def held_out(**parameters):
        return retrieval_score(QQREmbedding(**parameters).fit(X_train, y_train), X_test, y_test)

    folds = StratifiedKFold(3, shuffle=True, random_state=0)
    search = GridSearchCV(QQREmbedding(), GRID, scoring=retrieval_score, cv=folds, refit=False)
    candidates = search.fit(X_train, y_train).cv_results_["params"]
    scores = [held_out(**parameters) for parameters in candidates]
    by_seed = [held_out(random_state=seed) for seed in range(3)]
    figures = np.ptp(scores), np.ptp(by_seed), max(scores) - scores[search.best_index_]
    return [name, *(f"{figure:.3f}" for figure in figures)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_options(parser)
    parser.add_argument("--thresholds", action="store_true", help="measure a and b instead")
    options = parser.parse_args()
    sets = load_wide_sets(options.wide, options.coil)
    with Parallel(options.jobs) as parallel:
        if options.thresholds:
            many = {name: data for name, data in sets.items() if len(set(data[1])) >= 20}
            rows = parallel(delayed(effect_of_thresholds)(*item) for item in many.items())
            header = ["data", "range over a, b", "range over seeds", "pick behind best"]
            print_table("MAP@R by a and b", header, rows)
        for task in () if options.thresholds else TASKS:
            peers = PAIR_PEERS if task == "1,000 pairs" else CLASS_PEERS
            compare(task, sets_for(task, sets), {"QQR": fit_qqr, **peers}, parallel)
