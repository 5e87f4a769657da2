"""`RecordMatcher` on answers that it did not ask for: the change of F1 that each kind brings."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from benchmark_data import print_table
from joblib import Parallel, delayed
from record_tables import harder_tasks, load_tasks
from records import SEEDS, answered

from sklearn_qqr import PairLabels

ALONE = "100 known", "30 false"
AFTER_FIFTY = "30 missed", "100 known", "2 wrong", "60 corrections"
NONE = np.empty((0, 2), int)


def pairs_within(task, groups, rng):
    """Return the pairs that share a group, in random order."""
    table = pd.DataFrame({"group": groups, "row": range(len(groups))})
    pairs = table.merge(table, on="group")[["row_x", "row_y"]].to_numpy()
    ends = pairs if task.sides is None else task.sides[pairs]
    return rng.permutation(pairs[ends[:, 0] < ends[:, 1]])


def mistakes(task, labels, true_pairs, rng):
    """Return 30 matches that the groups miss, and 30 that they should not have."""
    found = pairs_within(task, labels, rng)
    missed = true_pairs[np.not_equal(*labels[true_pairs.T])]
    return missed[:30], found[np.not_equal(*task.entities[found.T])][:30]


def changes(task, seed):
    """Return F1 without answers and after 50 of its own questions, and then each change."""
    rng, table = np.random.default_rng(seed), task.stacked
    true_pairs = pairs_within(task, task.entities, rng)
    rounds = answered(task, seed)
    guessed = next(rounds)[0].labels_
    matcher, pairs, is_yes = next(fit for fit in rounds if len(fit[1]) >= 50)
    taught, yeses, noes = matcher.labels_, pairs[is_yes], pairs[~is_yes]

    def groups(yeses, noes, **others):
        given = {"must_link": yeses, "cannot_link": noes, "sides": task.sides}
        return matcher.fit_predict(table, **given, **others)

    def f1(labels):
        return task.score(labels)[0]

    alone = (
        groups(true_pairs[:100], NONE),
        groups(NONE, mistakes(task, guessed, true_pairs, rng)[1]),
    )
    missed, false = mistakes(task, taught, true_pairs, rng)
    corrections = PairLabels.from_pairs(len(table), must_link=missed, cannot_link=false)
    strangers = pairs_within(task, rng.integers(len(table) // 4, size=len(table)), rng)
    wrong = strangers[np.not_equal(*task.entities[strangers.T])][:2]
    after = [groups(np.vstack([yeses, more]), noes) for more in (missed, true_pairs[:100], wrong)]
    after.append(groups(yeses, noes, corrections=corrections))
    gains = [f1(own) - f1(guessed) for own in alone] + [f1(own) - f1(taught) for own in after]
    return [f1(guessed), f1(taught), *gains]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="folder with one folder for each table")
    tasks = load_tasks(parser.parse_args().folder)
    tasks |= harder_tasks(tasks)
    found = Parallel(-1)(delayed(changes)(task, seed) for task in tasks.values() for seed in SEEDS)
    rows = []
    for name, own in zip(tasks, np.reshape(found, (len(tasks), len(SEEDS), -1)), strict=True):
        gains = (f"{column.mean():+.2f} ({column.min():+.2f})" for column in own.T[2:])
        rows.append([name, *(f"{score:.3f}" for score in own.mean(axis=0)[:2]), *gains])
    header = ["table", "none", "50", *(f"{kind}, alone" for kind in ALONE), *AFTER_FIFTY]
    print_table("F1, and its mean (and worst) change", header, rows)
