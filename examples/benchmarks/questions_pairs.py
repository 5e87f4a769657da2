"""Choosing questions to match products, and probabilities on pairs that people judged."""

import argparse
import io
import runpy
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import pandas as pd
from benchmark_data import calibration_error, print_table
from joblib import Parallel, delayed
from measuring import timed, with_checkout
from pair_tasks import TASKS, load_task, products
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, precision_recall_curve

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


def seconds_of_a_round(folder):
    task = distinct_candidates(load_task(folder, "abt-buy", "letters"))
    rows = np.random.default_rng(0).permutation(len(task.pairs))[:110]
    return timed(lambda: fit_on(task, rows).suggest_pairs(task.X, BATCH))[0]


def console_matches(folder):
    """Run the console example on the two shops, with the known matches as its answers."""
    objects = pd.read_csv(folder / "abt-buy" / "objects.csv")
    pairs = pd.read_csv(folder / "abt-buy" / "pairs.csv")
    sides = [objects[objects.side == side] for side in ("left", "right")]
    place = np.argsort(np.concatenate([side.index for side in sides]))
    known = {*map(tuple, np.sort(place[pairs[pairs.iloc[:, 2] == 1].iloc[:, :2]]).tolist())}
    example = runpy.run_path(str(Path(__file__).parents[1] / "label_records.py"))
    with TemporaryDirectory() as scratch, redirect_stdout(io.StringIO()):
        matching = example["Matching"]([[*side.text] for side in sides], Path(scratch, "answers"))
        while len(matching.answers) < N_CHOSEN:
            for pair in matching.questions():
                with patch("builtins.input", return_value="ny"[tuple(pair) in known]):
                    matching.ask(pair)
        matching.write_matches(Path(scratch, "matches"), 500)
        top = pd.read_csv(Path(scratch, "matches"))
    nearest = matching.candidates[np.argsort(-products(matching.X, matching.candidates))[:500]]
    listed = zip(top.row_a - 1, top.row_b - 1 + matching.offset, strict=True)
    ours, cosine = (len(known & {*map(tuple, found)}) for found in (listed, nearest.tolist()))
    print(f"\nTrue matches in the console's top 500: {ours}, and by cosine {cosine}.")
    print(f"Their mean stated probability is {top.probability.mean():.3f}.")


def cells(heads, figures):
    return [[*head, *(f"{x:.3f}" for x in row)] for head, row in zip(heads, figures, strict=True)]


def draw(truth, runs, names, path):
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(6.5, 4), layout="constrained")
    for at, values in enumerate(runs):
        for name, colour, own in zip(names, ("0.3", "C0", "C1", "C2"), values, strict=True):
            precision, recall, _ = precision_recall_curve(truth, own)
            ax.plot(recall, precision, color=colour, lw=1, label=None if at else name)
    ax.set(xlabel="Share of the matches found", ylabel="Share of found pairs that match")
    ax.legend()
    figure.savefig(path, dpi=90)


def show_questions(folder, picture):
    tasks, means = [load_task(folder, name, "letters") for name in SHOPS], []
    names = ["cosine", f"{N_CHOSEN} chosen", f"{N_CHOSEN} random", f"{N_RANDOM} random"]
    for task in tasks:
        runs = Parallel(-1)(delayed(held_out_values)(folder, task.name, seed) for seed in SEEDS)
        means.append(np.mean([[*map(task.measure, run)] for run in runs], axis=0))
        if picture and task is tasks[0]:
            draw(task.test_answers, runs, names, picture)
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
    parser.add_argument("--against", type=Path, help="time one round against this checkout instead")
    parser.add_argument("--plot", type=Path, help="where to save a picture of the results")
    options = parser.parse_args()
    if options.against:
        checkouts = None, options.against
        ours, theirs = (with_checkout(at, seconds_of_a_round, options.folder) for at in checkouts)
        print(f"One round on Abt-Buy: {ours:.1f} s, {theirs / ours:.1f} times as fast")
    else:
        show_questions(options.folder, options.plot)
        show_calibration(options.folder)
        console_matches(options.folder)
