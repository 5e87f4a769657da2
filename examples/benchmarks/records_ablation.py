"""What each part of `RecordMatcher`'s model earns: its scores with that part switched off."""

import argparse
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
from benchmark_data import print_table
from joblib import Parallel, delayed
from record_tables import harder_tasks, load_tasks
from records import SEEDS, steadiness
from records_unasked import changes

TABLES = "abt-buy", "patents", "towns", "sites, few duplicates", "people, three columns"
PARTS = {
    "(nothing)": {},
    "the prior's peak": {"fitting.PEAK": 0.0},
    "the ceiling": {"fitting.LEAST_CEILING": 1.0},
    "the bias": {"fitting.BIAS_SPREAD": 0.0},
    "the far noes": {"fitting.FAR_ANSWERS": 0},
    "the turns": {"fitting.N_TURNS": 1},
    "the odds for size": {"grouping.SIZE_POWER": 0.0},
    "the supposed errors": {"questions.MOST_DOUBT": 0.0},
}


def scores(task, seed, settings):
    with ExitStack() as stack:
        for name, value in settings.items():
            stack.enter_context(patch(f"sklearn_qqr._records.{name}", value))
        return [*steadiness(task, seed), np.mean(changes(task, seed)[2:-1])]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="folder with one folder for each table")
    tasks = load_tasks(parser.parse_args().folder)
    tasks |= harder_tasks(tasks)
    rows = []
    for part, settings in PARTS.items():
        jobs = (delayed(scores)(tasks[name], seed, settings) for name in TABLES for seed in SEEDS)
        found = np.array(Parallel(-1)(jobs))
        figures = *found.mean(axis=0)[:2], found[:, 2].min(), found[:, 3].mean()
        rows.append([part, *(f"{figure:.3f}" for figure in figures)])
    header = ["without", "50 in rounds", "100 at once", "worst fall", "unasked answers"]
    print_table("Mean F1, and its changes", header, rows)
