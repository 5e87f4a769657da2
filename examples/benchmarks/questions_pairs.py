"""Choosing questions to match products, and probabilities on pairs that people judged."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from benchmark_data import calibration_error, print_table
from joblib import Parallel, delayed
from measuring import timed, with_checkout
from pair_tasks import TASKS, load_task, products
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from sklearn_qqr import PairLabels, QQREmbedding

SHOPS, SEEDS, FIRST, BATCH, N_CHOSEN, N_RANDOM = ("abt-buy", "dblp-acm"), range(3), 20, 30, 200, 800


def distinct_candidates(task):
    once = np.unique(np.sort(task.pairs), axis=0, return_index=True)[1]
    return replace(task, pairs=task.pairs[once], answers=task.answers[once])


def fit_on(task, rows):
    labels = PairLabels.from_edges(
        task.pairs[rows], task.answers[rows] == 1, n_objects=len(task.sides)
    )
    return QQREmbedding().fit(task.X, labels)


def precisions(folder, name, seed):
    """Return the average precision of cosine, of chosen questions, and of random candidates."""
    task = distinct_candidates(load_task(folder, name, "letters"))
    order = np.random.default_rng(seed).permutation(len(task.pairs))
    row_of, asked = {(*pair,): row for row, pair in enumerate(task.pairs)}, [*order[:FIRST]]
    while len(asked) < N_CHOSEN:
        batch = fit_on(task, asked).suggest_pairs(task.X, BATCH, candidates=task.pairs)
        asked += [row_of[(*pair,)] for pair in batch]
    fits = [fit_on(task, rows) for rows in (asked, order[:N_CHOSEN], order[:N_RANDOM])]
    return [task.judged(task.X), *(task.judged(qqr.embedding_) for qqr in fits)]


def calibration(folder, name, features):
    task = load_task(folder, name, features)
    qqr, truth = QQREmbedding().fit(*task.labelled()), task.test_answers == 1
    ours = qqr.predict_pairs_proba(task.X, pairs=task.test_pairs)[:, -1]
    curve = LogisticRegression(C=1e4).fit(products(task.X, task.pairs)[:, None], task.answers)
    theirs = curve.predict_proba(products(task.X, task.test_pairs)[:, None])[:, 1]
    errors = [calibration_error(chances, truth) for chances in (ours, theirs)]
    return [log_loss(truth, ours) / log_loss(truth, theirs), *errors]


def seconds_of_a_round(folder):
    task = distinct_candidates(load_task(folder, "abt-buy", "letters"))
    rows = np.random.default_rng(0).permutation(len(task.pairs))[:110]
    return timed(lambda: fit_on(task, rows).suggest_pairs(task.X, BATCH))[0]


def cells(heads, figures):
    return [[*head, *(f"{x:.3f}" for x in row)] for head, row in zip(heads, figures, strict=True)]


def show_questions(folder):
    found = Parallel(-1)(delayed(precisions)(folder, name, s) for name in SHOPS for s in SEEDS)
    header = ["data", "cosine", f"{N_CHOSEN} chosen", f"{N_CHOSEN} random", f"{N_RANDOM} random"]
    means = np.reshape(found, (len(SHOPS), len(SEEDS), -1)).mean(axis=1)
    print_table("Average precision", header, cells(zip(SHOPS, strict=True), means))


def show_calibration(folder):
    tasks = [task for task in TASKS if task[0] not in ("sick", "cranfield")]
    found = Parallel(-1)(delayed(calibration)(folder, *task) for task in tasks)
    header = ["data", "features", "log loss / curve's", "calibration error", "the curve's"]
    rows = cells([*tasks, ("mean", "")], [*found, np.mean(found, axis=0)])
    print_table("Probabilities, against a logistic curve on the cosine", header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="folder with one folder for each set")
    parser.add_argument("--against", type=Path, help="time one round against this checkout instead")
    options = parser.parse_args()
    if options.against:
        checkouts = None, options.against
        ours, theirs = (with_checkout(at, seconds_of_a_round, options.folder) for at in checkouts)
        print(f"One round on Abt-Buy: {ours:.1f} s, {theirs / ours:.1f} times as fast")
    else:
        show_questions(options.folder)
        show_calibration(options.folder)
