"""`RecordMatcher.predict` on new records, beside a second fit on all the rows."""

import argparse
from pathlib import Path

import numpy as np
from benchmark_data import print_table
from joblib import Parallel, delayed
from record_tables import load_tasks
from records import SEEDS, answered

# This share of the things is left out whole, and as many more lose one record.
LEFT_OUT = 0.1


def newcomers(task, rng):
    """Return the rows of things that the fit never sees, and those of things that it does.

    Each thing brings one row, so that a second fit cannot match new rows with each other.
    """
    order = rng.permutation(len(task.entities))
    things, firsts, sizes = np.unique(task.entities[order], return_index=True, return_counts=True)
    luck = rng.random(len(things))
    is_unseen, is_seen = luck < LEFT_OUT, (luck > 1 - LEFT_OUT) & (sizes > 1)
    strangers, known = order[firsts[is_unseen]], order[firsts[is_seen]]
    is_fitted = ~np.isin(task.entities, things[is_unseen])
    is_fitted[known] = False
    return is_fitted, strangers, known


def shares_placed(task, seed):
    """Return the share of strangers placed and of known things found, by each of three ways."""
    is_fitted, strangers, known = newcomers(task, np.random.default_rng(seed))
    fitted, table = np.flatnonzero(is_fitted), task.stacked
    rounds = answered(task.keeping(is_fitted), seed)
    matcher, pairs, is_yes = next(fit for fit in rounds if len(fit[1]) >= 50)

    def placed_and_right(rows, groups, labels):
        in_group = groups[:, None] == labels
        is_same = task.entities[rows, None] == task.entities[fitted]
        return in_group.any(axis=1), (in_group & is_same).any(axis=1)

    def predicted(rows):
        return placed_and_right(rows, matcher.predict(table.iloc[rows]), matcher.labels_)

    def refitted(rows):
        both = np.append(fitted, rows)
        labels = matcher.fit_predict(
            table.iloc[both].reset_index(drop=True),
            must_link=pairs[is_yes],
            cannot_link=pairs[~is_yes],
            sides=None if task.sides is None else task.sides[both],
        )
        return placed_and_right(rows, labels[len(fitted) :], labels[: len(fitted)])

    found = [predicted(strangers)[0].mean(), predicted(known)[1].mean()]
    found += [refitted(strangers)[0].mean(), refitted(known)[1].mean()]
    placed, right = refitted(np.append(strangers, known))
    return [*found, placed[: len(strangers)].mean(), right[len(strangers) :].mean()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="folder with one folder for each table")
    tasks = load_tasks(parser.parse_args().folder)
    tasks = {name: task for name, task in tasks.items() if len({*task.entities}) >= 100}
    jobs = (delayed(shares_placed)(task, seed) for task in tasks.values() for seed in SEEDS)
    found = np.reshape(Parallel(-1)(jobs), (len(tasks), len(SEEDS), 3, 2)).mean(axis=1)
    rows = [
        [name, *(f"{placed:.1%}, {right:.1%}" for placed, right in own)]
        for name, own in zip(tasks, found, strict=True)
    ]
    header = ["table", "predict", "a fit with each kind", "a fit with both"]
    print_table("Strangers that are placed, and known things that are found", header, rows)
