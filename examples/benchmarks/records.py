"""`RecordMatcher` on whole tables: its own questions, and the groups that it ends with."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import record_peers
from benchmark_data import print_table
from joblib import Parallel, delayed
from measuring import timed
from record_tables import crowd, harder_tasks, load_tasks

SEEDS, COUNTS, BATCH = range(3), (0, 50, 200), 10
BIG_GROUPS = "patents", "towns"


def answered(task, seed, wrong=0.0, batch=BATCH):
    """Yield a fit, and its pairs and answers, after each batch of its own questions."""
    from sklearn_qqr import RecordMatcher

    warnings.simplefilter("ignore")
    matcher, says_yes = RecordMatcher(warm_start=True, random_state=seed), task.oracle(seed, wrong)
    table, pairs, is_yes = task.stacked, np.empty((0, 2), int), np.empty(0, bool)
    while True:
        matcher.fit(table, must_link=pairs[is_yes], cannot_link=pairs[~is_yes], sides=task.sides)
        yield matcher, pairs, is_yes
        new = matcher.suggest_pairs(batch)
        pairs, is_yes = np.vstack([pairs, new]), np.append(is_yes, [says_yes(*p) for p in new])


def figures(task, seed, wrong):
    """Return, after each count of answers, F1 and the errors of what the fit expects.

    Also return where the page would say to stop, and what twice the answers would add to F1.
    """
    from sklearn_qqr._app.jobs import GROUPS_SETTLE
    from sklearn_qqr._app.settling import change_of_groups

    found, labels, stop, rule = [], [], None, GROUPS_SETTLE
    sides = np.zeros(len(task.entities), bool) if task.sides is None else task.sides
    for step, (fit, *_) in enumerate(answered(task, seed, wrong)):
        labels.append(fit.labels_)
        if step * BATCH in COUNTS:
            f1, precision, recall = task.score(fit.labels_)
            found.append([f1, fit.expected_precision_ - precision, fit.expected_recall_ - recall])
        is_due = stop is None and rule.least_answers <= step * BATCH <= COUNTS[-1] and not wrong
        if is_due and change_of_groups(labels[step // 2], labels[step], sides) <= rule.limit:
            stop = step
        if step >= max(COUNTS[-1] // BATCH, 2 * (stop or 0)):
            break
    if stop is None:
        return found, (np.nan, np.nan)
    return found, (stop * BATCH, task.score(labels[2 * stop])[0] - task.score(labels[stop])[0])


def steadiness(task, seed):
    """Return F1 from 50 answers in rounds, from 100 in one batch, and the worst fall on the way.

    The fall is below the guess, after 1, 3 or 6 answers or any round up to 50.
    """
    rounds, table = answered(task, seed), task.stacked
    matcher = next(rounds)[0]
    scores, batch = [task.score(matcher.labels_)[0]], matcher.suggest_pairs(100)
    scores += [task.score(next(rounds)[0].labels_)[0] for _ in range(5)]
    for count in (1, 3, 6, 100):
        pairs, is_yes = batch[:count], np.equal(*task.entities[batch[:count].T])
        given = {"must_link": pairs[is_yes], "cannot_link": pairs[~is_yes], "sides": task.sides}
        scores.append(task.score(matcher.fit_predict(table, **given))[0])
    return scores[5], scores[-1], min(scores[:-1]) - scores[0]


def show_steadiness(tasks):
    found = Parallel(-1)(delayed(steadiness)(task, s) for task in tasks.values() for s in SEEDS)
    rows = [
        [name, *(f"{score:.3f}" for score in [*own.mean(axis=0)[:2], own[:, 2].min()])]
        for name, own in zip(tasks, np.reshape(found, (len(tasks), len(SEEDS), 3)), strict=True)
    ]
    print_table("F1", ["table", "50 in rounds", "100 at once", "worst fall"], rows)


def show_f1(title, header, by_task):
    rows = {
        **by_task,
        "mean": np.mean([v for k, v in by_task.items() if k not in BIG_GROUPS], axis=0),
    }
    print_table(title, ["table", *header], [[k, *(f"{x:.3f}" for x in v)] for k, v in rows.items()])


def show_accuracy(tasks, noises=(0.0, 0.1)):
    jobs = (delayed(figures)(t, s, w) for t in tasks.values() for w in noises for s in SEEDS)
    found, stops = zip(*Parallel(-1)(jobs), strict=True)
    found = np.reshape(found, (len(tasks), len(noises), len(SEEDS), len(COUNTS), 3))
    for name, own in zip(tasks, np.reshape(stops, (len(tasks), -1, len(SEEDS), 2)), strict=True):
        print(f"{name}: stops at {own[0, :, 0]}, and loses {own[0, :, 1].round(3)}")
    f1 = found[..., 0].mean(axis=2)
    cells = dict(zip(tasks, np.hstack([f1[:, 0], f1[:, 1:, -1]]), strict=True))
    show_f1(
        "F1; the mean leaves out those with big groups",
        [*COUNTS, *["200, noisy"] * (len(noises) - 1)],
        cells,
    )
    for at, noise in enumerate(noises):
        errors = found[:, at, :, 1:, 1:].reshape(-1, 2)
        print(f"From 50 answers on, {noise:.0%} wrong: expected less true precision and recall")
        print("lowest, median, highest:", np.quantile(errors, [0, 0.5, 1], axis=0).T.round(2))


def show_peer(tasks, title, run):
    found = {
        name: np.mean([[task.score(groups)[0] for groups, _ in run(task, s)] for s in SEEDS], 0)
        for name, task in tasks.items()
    }
    show_f1(title, COUNTS[1:], found)


def run_match(checkout, folder):
    """Return the seconds and the peak GB of `qqr match`, from a cold cache."""
    with tempfile.TemporaryDirectory() as cache:
        own = {**os.environ, "XDG_CACHE_HOME": cache, "PYTHONPATH": str(checkout)}
        start, command = (
            time.perf_counter(),
            [sys.executable, "-m", "sklearn_qqr", "match", "a.csv"],
        )
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        child = subprocess.Popen(command, cwd=folder, env=own, **quiet)
        _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def show_speed(tasks, release):
    rows, checkouts = [], {"now": Path(__file__).resolve().parents[2], "release": release}
    for n_records in (5000, 50_000):
        task = crowd(tasks["febrl"], n_records)
        _, pairs, is_yes = next(fit for fit in answered(task, 0) if len(fit[1]) >= 50)
        with tempfile.TemporaryDirectory() as folder:
            task.save(folder)
            answers = pd.DataFrame(pairs + 1, columns=["first", "second"]).assign(label=is_yes)
            answers.to_csv(Path(folder, "answers.csv"), index=False)
            for name, checkout in checkouts.items():
                if checkout is not None:
                    seconds, peak = run_match(checkout, folder)
                    f1 = task.score(task.groups_in(Path(folder, "matches.csv")))[0]
                    rows.append([n_records, name, f"{seconds:.1f}", f"{peak:.2f}", f"{f1:.3f}"])
    print_table("qqr match, 50 answers", ["records", "code", "s", "peak GB", "F1"], rows)
    for name, task in {**tasks, "5,000 made-up": crowd(tasks["febrl"], 5000)}.items():
        rounds = answered(task, 0)
        seconds = [timed(next, rounds)[0] for _ in range(8)]
        print(
            f"{name}: first fit {seconds[0]:.1f} s, then a round at most {max(seconds[1:]):.2f} s"
        )


def show_splink(tasks):
    names = {"people": ["first_name", "surname"], "febrl": ["given_name", "surname"]}
    rest = {"people": ("dob", ["city", "email"])}
    rest["febrl"] = "date_of_birth", ["address_1", "suburb", "postcode", "soc_sec_id"]
    for name in names:
        groups = record_peers.by_splink(tasks[name], names[name], *rest[name])
        print(f"Splink on {name}: F1 {tasks[name].score(groups)[0]:.3f}")


if __name__ == "__main__":
    parts = ["tables", "harder", "steady", "speed", "dedupe", "splink"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="folder with one folder for each table")
    parser.add_argument("--release", type=Path, help="another checkout, to time beside this one")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    tables, old = load_tasks(options.folder), options.release and options.release.resolve()
    if "tables" in options.only:
        show_accuracy(tables)
    if "harder" in options.only:
        show_accuracy(harder_tasks(tables), noises=[0.0])
    if "steady" in options.only:
        show_steadiness(tables | harder_tasks(tables))
    if "speed" in options.only:
        show_speed(tables, old)
    if "dedupe" in options.only:
        by_dedupe = record_peers.by_dedupe
        show_peer(tables, "dedupe", lambda t, s: [(by_dedupe(t, n, s), 0) for n in COUNTS[1:]])
    if "splink" in options.only:
        show_splink(tables)
