"""What each part of the metric earns: the change of each task's score when it is switched off."""

import argparse
import warnings
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from benchmark_data import (
    load_classification_sets,
    load_tables,
    load_wide_sets,
    print_table,
    scaled_split,
)
from few_pairs import on_a_table, on_a_wide_set
from joblib import Parallel, delayed
from metric_accuracy import fit_qqr, held_out_error
from metric_pairs import fitted_vectors
from metric_retrieval import held_out_score, sets_for
from pair_tasks import load_task
from sklearn.neighbors import KNeighborsRegressor

from sklearn_qqr import QQREmbedding

SEEDS = range(5)
JUDGED = [
    ("sick", "words"),
    ("medical-questions", "embeddings"),
    ("wdc-cameras", "embeddings"),
    ("wdc-cameras", "letters"),
]
ON_ROWS = "tables, classes", "tables, noise", "tables, numbers"
ON_TABLES = *ON_ROWS, "tables, 300 pairs"
ON_PAIRS = "tables, 300 pairs", "wide, 1,000 pairs", "judged pairs"
ON_ALL = *ON_ROWS, "wide, classes", "wide, new classes", *ON_PAIRS
# Each switch replaces something in sklearn_qqr._metric, in the tasks where that part runs.
SWITCHES = {
    "warp": (ON_TABLES, {"warp.LEAST_GAIN": np.inf}),
    "whitening": (
        ON_ALL,
        {"geometry.Whitening.choose_strength": lambda own, *_: own.strengths[0]},
    ),
    "column weights": (
        ON_PAIRS[1:],
        {"learners.COLUMN_STRIDE": 0.0, "learners.RARITY_STRIDE": 0.0},
    ),
    "linear part": (ON_PAIRS[1:], {"learners.LINEAR_STRIDE": 0.0}),
    "kernel part": (ON_ALL, {"selection.WEIGHTS": (0.0, 0.0)}),
    "its relevance": (ON_ALL, {"relevance.N_ROUNDS": 0}),
    "its choice of ridge": (ON_ALL, {"kernel_stage.RIDGES": (0.2,)}),
    "its mean shift": (ON_PAIRS, {"pair_regression.N_SHIFTS": 0}),
}


def accuracy_from_classes(data, seed, noisy=False):
    return 1 - held_out_error(fit_qqr, data, seed, noisy, None, 0)


def r2_from_numbers(data, seed):
    X, X_new, y, y_new = scaled_split(*data, seed, by_class=False)
    qqr = QQREmbedding(target_type="continuous").fit(X, y)
    neighbours = KNeighborsRegressor(5, weights="distance").fit(qqr.embedding_, y)
    return neighbours.score(qqr.transform(X_new), y_new)


def retrieval(task, data, seed):
    return held_out_score(fit_qqr, data, task, seed)


def on_judged_pairs(task, seed):
    task = load_task(*task)
    return task.judged(fitted_vectors(task, seed))


def load_tasks(folder):
    """Return each task's score, as a function of a set and a seed, and its sets."""
    tables = load_classification_sets(folder / "tabular")
    wide = load_wide_sets(folder / "wide", folder / "COIL20.mat")
    numbers = {k: data for k, data in load_tables(folder / "targets").items() if data[1].ndim == 1}
    return {
        "tables, classes": (accuracy_from_classes, tables),
        "tables, noise": (partial(accuracy_from_classes, noisy=True), tables),
        "tables, numbers": (r2_from_numbers, numbers),
        "tables, 300 pairs": (partial(on_a_table, count=300), tables),
        "wide, classes": (partial(retrieval, "seen classes"), wide),
        "wide, new classes": (
            partial(retrieval, "unseen classes"),
            sets_for("unseen classes", wide),
        ),
        "wide, 1,000 pairs": (on_a_wide_set, wide),
        "judged pairs": (on_judged_pairs, {", ".join(t): (folder / "pairs", *t) for t in JUDGED}),
    }


def switched_off(switches, score, data):
    warnings.simplefilter("ignore")
    with ExitStack() as stack:
        for name, value in switches.items():
            stack.enter_context(patch(f"sklearn_qqr._metric.{name}", value))
        return [score(data, seed) for seed in SEEDS]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder of all the sets")
    parser.add_argument("--only", nargs="+", choices=ON_ALL, default=ON_ALL, help="the tasks")
    parser.add_argument("--jobs", type=int, default=-1, help="how many processes")
    options = parser.parse_args()
    tasks = {k: task for k, task in load_tasks(options.data).items() if k in options.only}

    def scores(switches, task):
        """Return shape (n_sets, n_seeds)."""
        score, sets = tasks[task]
        jobs = (delayed(switched_off)(switches, score, data) for data in sets.values())
        return np.array(Parallel(options.jobs)(jobs))

    whole = {task: scores({}, task) for task in tasks}
    rows = [
        ["(the score)", *(f"{own.mean():.3f}" for own in whole.values())],
        ["(its spread)", *(f"{own.mean(axis=0).std(ddof=1):.3f}" for own in whole.values())],
    ]
    for part, (own_tasks, switches) in SWITCHES.items():
        changes = {
            task: scores(switches, task) - whole[task] for task in own_tasks if task in tasks
        }
        rows.append([part, *(f"{changes[t].mean():+.3f}" if t in changes else "" for t in tasks)])
        for task, change in changes.items():
            spreads = whole[task].std(axis=1, ddof=1)
            for name, own, spread in zip(tasks[task][1], change.mean(axis=1), spreads, strict=True):
                if abs(own) > spread:
                    print(f"{part}; {task}; {name}: {own:+.3f}, spread {spread:.3f}", flush=True)
    print_table("The change of the mean score without each part", ["without", *tasks], rows)
