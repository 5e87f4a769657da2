"""What each part of the metric earns: the benchmarks' figures with the part switched off."""

import argparse
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
from benchmark_data import add_data_options, load_classification_sets, load_wide_sets, print_table
from joblib import Parallel, delayed
from metric_accuracy import fit_qqr, held_out_error
from metric_retrieval import held_out_score, sets_for

# Each switch replaces something in sklearn_qqr._metric.
SWITCHES = {
    "nothing": {},
    "whitening": {"geometry.STRENGTHS": (0.0,)},
    "feature weights": {"fit.learn_relevance": lambda _, points, *__: np.ones(points.shape[1])},
    "the row's own direction": {"model.OWN_SQUARE": 0.0},
    "fading": {"landmarks.FADING": 0.0},
    "attraction": {"attraction.Attraction.__call__": lambda _, vectors, __: vectors},
    "the linear reward": {"loss.REWARD": 0.0},
    "the choice of ridge": {"fit.RIDGE_FACTORS": (1.0,)},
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
    with Parallel(options.jobs) as parallel:

        def mean(switches, calls):
            return f"{np.mean(parallel(delayed(switched_off)(switches, *c) for c in calls)):.3f}"

        rows = [
            [part, *(mean(off, calls) for calls in jobs.values())] for part, off in SWITCHES.items()
        ]
    print_table("Error on tables, then MAP@R on wide sets", ["switched off", *jobs], rows)
