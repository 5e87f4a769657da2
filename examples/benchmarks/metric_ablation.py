"""What each part of the metric earns: the benchmarks' figures with the part switched off."""

import argparse
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
from benchmark_data import add_data_options, load_classification_sets, load_wide_sets, print_table
from joblib import Parallel, delayed
from metric_accuracy import fit_qqr, held_out_error
from metric_pairs import fitted_vectors
from metric_retrieval import held_out_score, sets_for
from pair_tasks import TASKS, load_task


def judged_pairs(folder, name, features):
    task = load_task(folder, name, features)
    return task.judged(fitted_vectors(task))


# Each switch replaces something in sklearn_qqr._metric.
SWITCHES = {
    "nothing": {},
    "whitening": {"geometry.Whitening.choose_strength": lambda *_: 0.0},
    "column weights": {"learners.COLUMN_STRIDE": 0.0, "learners.RARITY_STRIDE": 0.0},
    "linear part": {"learners.LINEAR_STRIDE": 0.0},
    "kernel part": {"supervision.WEIGHTS": (0.0,)},
    "its feature weights": {"relevance.N_ROUNDS": 0},
    "its choice of ridge": {"stages.RIDGES": (0.2, 0.2, 0.2)},
    "mean shift": {"pair_regression.N_SHIFTS": 0},
    "warp": {"warp.LEAST_GAIN": np.inf},
}
# Whether there are noise columns, the number of pairs, and the share flipped.
TABLE_TASKS = {"classes, noise": (True, None, 0), "flipped pairs": (False, 300, 0.2)}
WIDE_TASKS = ("seen classes", "unseen classes")


def switched_off(switches, function, *arguments):
    with ExitStack() as stack:
        for name, value in switches.items():
            stack.enter_context(patch(f"sklearn_qqr._metric.{name}", value))
        return function(*arguments)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_options(parser)
    parser.add_argument("--pairs", type=Path, required=True, help="folder of sets of pairs")
    options = parser.parse_args()
    tables, wide = (
        load_classification_sets(options.tabular),
        load_wide_sets(options.wide, options.coil),
    )
    jobs = {
        name: [(held_out_error, fit_qqr, data, 0, *task) for data in tables.values()]
        for name, task in TABLE_TASKS.items()
    }
    for task in WIDE_TASKS:
        jobs[task] = [(held_out_score, fit_qqr, d, task, 0) for d in sets_for(task, wide).values()]
    jobs["judged pairs"] = [(judged_pairs, options.pairs, *task) for task in TASKS[:8]]
    with Parallel(options.jobs) as parallel:

        def mean(switches, calls):
            return f"{np.mean(parallel(delayed(switched_off)(switches, *c) for c in calls)):.3f}"

        rows = [
            [part, *(mean(off, calls) for calls in jobs.values())] for part, off in SWITCHES.items()
        ]
    print_table("Error on tables, MAP@R on wide sets, judged pairs", ["switched off", *jobs], rows)
