"""Choosing questions to match products, and probabilities on pairs that people judged."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from benchmark_data import calibration_error, print_table
from joblib import Parallel, delayed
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


def held_out_values(folder, name, seed):
    """Return the test pairs' values by cosine, after chosen questions, and after random ones."""
    task = distinct_candidates(load_task(folder, name, "letters"))
    order = np.random.default_rng(seed).permutation(len(task.pairs))
    row_of, asked = {(*pair,): row for row, pair in enumerate(task.pairs)}, [*order[:FIRST]]
    while len(asked) < N_CHOSEN:
        batch = fit_on(task, asked).suggest_pairs(task.X, BATCH, candidates=task.pairs)
        asked += [row_of[(*pair,)] for pair in batch]
    fits = [fit_on(task, rows) for rows in (asked, order[:N_CHOSEN], order[:N_RANDOM])]
    return [products(rows, task.test_pairs) for rows in (task.X, *(qqr.embedding_ for qqr in fits))]


def calibration(folder, name, features):
    task = load_task(folder, name, features)
    qqr, truth = QQREmbedding().fit(*task.labelled()), task.test_answers == 1
    ours = qqr.predict_pairs_proba(task.X, pairs=task.test_pairs)[:, -1]
    curve = LogisticRegression(C=1e4).fit(products(task.X, task.pairs)[:, None], task.answers)
    theirs = curve.predict_proba(products(task.X, task.test_pairs)[:, None])[:, 1]
    errors = [calibration_error(chances, truth) for chances in (ours, theirs)]
    return [log_loss(truth, ours) / log_loss(truth, theirs), *errors]


def cells(heads, figures):
    return [[*head, *(f"{x:.3f}" for x in row)] for head, row in zip(heads, figures, strict=True)]


def draw(precisions, names, path):
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(6, 2.6), layout="constrained")
    ax.scatter(np.mean(precisions, axis=0), names, s=300, marker="|", color="black")
    for run in precisions:
        ax.scatter(run, names, s=20, color="C0")
    ax.set(xlabel="Average precision on the test pairs (dots: runs; lines: mean)", ylim=(3.5, -0.5))
    figure.savefig(path, dpi=90)


def show_questions(folder, picture):
    tasks, means = [load_task(folder, name, "letters") for name in SHOPS], []
    names = ["cosine", f"{N_CHOSEN} chosen", f"{N_CHOSEN} random", f"{N_RANDOM} random"]
    for task in tasks:
        runs = Parallel(-1)(delayed(held_out_values)(folder, task.name, seed) for seed in SEEDS)
        means.append(np.mean([[*map(task.measure, run)] for run in runs], axis=0))
        if picture and task is tasks[0]:
            draw([[*map(task.measure, run)] for run in runs], names, picture)
    print_table("Average precision", ["data", *names], cells(zip(SHOPS, strict=True), means))


def show_calibration(folder):
    tasks = [task for task in TASKS if task[0] not in ("sick", "cranfield")]
    found = Parallel(-1)(delayed(calibration)(folder, *task) for task in tasks)
    header = ["data", "features", "log loss / curve's", "calibration error", "the curve's"]
    rows = cells([*tasks, ("mean", "")], [*found, np.mean(found, axis=0)])
    print_table("Probabilities, against a logistic curve on the cosine", header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="folder with one folder for each set")
    parser.add_argument("--plot", type=Path, help="where to save a picture of the results")
    options = parser.parse_args()
    show_questions(options.folder, options.plot)
    show_calibration(options.folder)
