"""What each part of the metric learner earns: the benchmark's errors with the part switched off."""

import argparse
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
from benchmark_data import add_data_options, load_classification_sets, print_table
from joblib import Parallel, delayed
from metric_accuracy import SEEDS, fit_qqr, held_out_error
from metric_scale import time_and_error

from sklearn_qqr import QQREmbedding


def gaussian(kernel, points):
    return np.exp(-0.3 * kernel.distances(points) ** 2)


# Each switch replaces something in sklearn_qqr._features.
SWITCHES = {
    "nothing": {},
    "feature weights": {"tuning.WEIGHTING_ROUNDS": 0, "tuning.LEAST_MIXING": 2},
    "warping": {"front.WARP_WIDTHS": ()},
    "whitening": {"front.LEAST_SHRINKAGE": 1},
    "mixed bandwidths": {"kernels.AdaptiveKernel.at": gaussian},
    "cross-validated pull": {"fit.choose_pull": lambda *_: 3e-4},
    "caution on few labels": {"fit.least_pull": lambda _: 0, "tuning.HALF_TRUST_AMOUNT": 0},
}
LARGE_SWITCHES = {
    "nothing": {},
    "more landmarks": {"fit.MAX_LANDMARKS": 500},
    "feature mixtures": {"tuning.LEAST_MIXING": 2},
}
# Whether there are noise columns, the number of pairs, and the share flipped.
COLUMNS = {
    "classes": (False, None, 0),
    "classes, noise": (True, None, 0),
    "300 pairs": (False, 300, 0),
    "30 pairs": (False, 30, 0),
}


def switched_off(switches, function, *arguments):
    with ExitStack() as stack:
        for name, value in switches.items():
            stack.enter_context(patch(f"sklearn_qqr._features.{name}", value))
        return function(*arguments)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_options(parser)
    options = parser.parse_args()
    sets = load_classification_sets(options.tabular, options.coil)
    errors = Parallel(options.jobs)(
        delayed(switched_off)(switches, held_out_error, fit_qqr, data, seed, *task)
        for switches in SWITCHES.values()
        for task in COLUMNS.values()
        for data in sets.values()
        for seed in SEEDS
    )
    means = np.reshape(errors, (len(SWITCHES), len(COLUMNS), -1)).mean(axis=2)
    rows = [
        [part, *(f"{mean:.3f}" for mean in row)] for part, row in zip(SWITCHES, means, strict=True)
    ]
    print_table("Mean error", ["switched off", *COLUMNS], rows)

    rows = [
        [part, f"{switched_off(switches, time_and_error, QQREmbedding(), True)[1]:.3f}"]
        for part, switches in LARGE_SWITCHES.items()
    ]
    print_table("10,000 rows x 64 rotated features", ["switched off", "3-NN error"], rows)
