"""The metric from 1,000 pairs or fewer, beside other checkouts on the same draws."""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from benchmark_data import (
    draw_pairs,
    halves,
    load_classification_sets,
    load_wide_sets,
    print_table,
    split,
)
from measuring import timed, with_checkout
from pair_tasks import TASKS as JUDGED
from pair_tasks import load_task
from questions import random_pairs
from scipy.spatial.distance import pdist
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import KNeighborsClassifier
from threadpoolctl import threadpool_limits

from sklearn_qqr import QQREmbedding
from sklearn_qqr.metrics import retrieval_score

SEEDS, N_TESTED, BATCH = range(5), 500, 20


def fitted(X, links, seed, n_components=None):
    qqr = QQREmbedding(n_components, random_state=seed)
    return qqr.fit(X, must_link=links[0], cannot_link=links[1])


def answers_to(pairs, y):
    is_alike = y[pairs[:, 0]] == y[pairs[:, 1]]
    return pairs[is_alike], pairs[~is_alike]


def on_a_table(data, seed, count, way="balanced", noisy=False, flipped=0.0):
    X, X_new, y, y_new = split(*data, seed, noisy)
    pairs = random_pairs(len(X), count if way == "random" else BATCH, seed)
    while way == "chosen" and len(pairs) < count:
        pairs = np.vstack([pairs, fitted(X, answers_to(pairs, y), seed).suggest_pairs(X, BATCH)])
    links = draw_pairs(y, count, seed, flipped) if way == "balanced" else answers_to(pairs, y)
    vectors = fitted(X, links, seed).transform(X_new[:N_TESTED])
    return roc_auc_score(pdist(y_new[:N_TESTED, None]) == 0, -pdist(vectors))


def on_a_wide_set(data, seed):
    X, X_new, y, y_new = halves(*data, seed)
    return retrieval_score(fitted(X, draw_pairs(y, 1000, seed), seed), X_new, y_new)


def on_a_map(data, seed):
    X, X_new, y, y_new = halves(*data, seed)
    qqr = fitted(X, draw_pairs(y, 300, seed), seed, 2)
    return KNeighborsClassifier(5).fit(qqr.embedding_, y).score(qqr.transform(X_new), y_new)


def on_judged_pairs(task, seed):
    task = load_task(*task).with_labels(300, seed)
    qqr = QQREmbedding(random_state=seed).fit(*task.labelled())
    return task.judged(qqr.transform(task.X).astype(np.float32))


TASKS = {
    "tables, 50 pairs": ("tables", partial(on_a_table, count=50)),
    "tables, 100 random pairs": ("tables", partial(on_a_table, count=100, way="random")),
    "tables, 100 chosen pairs": ("tables", partial(on_a_table, count=100, way="chosen")),
    "tables, 300 pairs": ("tables", partial(on_a_table, count=300)),
    "maps, 300 pairs": ("wide", on_a_map),
    "wide sets, 1,000 pairs": ("wide", on_a_wide_set),
    "judged pairs, 300": ("judged", on_judged_pairs),
    "tables, 300, noise columns": ("tables", partial(on_a_table, count=300, noisy=True)),
    "tables, 300, a fifth flipped": ("tables", partial(on_a_table, count=300, flipped=0.2)),
}


def scores(folder, title):
    """Return shape (n_sets, n_seeds)."""
    kind, score = TASKS[title]
    sets = {
        "tables": lambda: load_classification_sets(folder / "tabular").values(),
        "wide": lambda: load_wide_sets(folder / "wide", folder / "COIL20.mat").values(),
        "judged": lambda: [(folder / "pairs", *task) for task in JUDGED[:8]],
    }[kind]()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        return np.array([[score(data, seed) for seed in SEEDS] for data in sets])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder with tabular, wide, pairs and COIL20.mat")
    parser.add_argument("--against", type=Path, nargs="*", default=[], help="other checkouts")
    options, rows = parser.parse_args(), []
    for title in TASKS:
        rows.append([title])
        for checkout in [None, *options.against]:
            seconds, found = timed(with_checkout, checkout, scores, options.data, title)
            error = found.mean(axis=0).std(ddof=1) / len(SEEDS) ** 0.5
            rows[-1].append(f"{found.mean():.3f} ± {error:.3f}, {seconds:.0f} s")
    print_table("1 is best", ["task", "now", *options.against], rows)
