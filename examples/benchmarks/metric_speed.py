"""The time of a fit and the size of its pickle, beside NCA, an adapter, or another checkout."""

import argparse
import pickle
import warnings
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
from pair_peers import adapter
from pair_tasks import load_task
from scipy.stats import gmean
from sklearn.datasets import load_iris
from sklearn.neighbors import NeighborhoodComponentsAnalysis

from sklearn_qqr import PairLabels, QQREmbedding

EMBEDDED = ("sick", "medical-questions", "abt-buy")
TEXTS = (("abt-buy", "letters"), ("sick", "words"), ("trecqa", "words"))


def measure(data, with_peers):
    """Return for each kind of work a row for each set: QQR's seconds and MB, the peer's time."""
    warnings.simplefilter("ignore")
    QQREmbedding().fit(*load_iris(return_X_y=True))  # the imports that a first fit makes
    found = {}

    def fit(kind, X, y, peer=None, then=lambda qqr: qqr):
        seconds, qqr = timed(QQREmbedding().fit, X, y)
        row = seconds + timed(then, qqr)[0], len(pickle.dumps(qqr)) / 1e6
        found.setdefault(kind, []).append([*row, timed(peer)[0] if peer and with_peers else np.nan])

    tables = {"iris": load_iris(return_X_y=True), **load_classification_sets(data / "tabular")}
    for X, _, y, _ in (split(*table, 0, False) for table in tables.values()):
        fit("tables, classes", X, y, lambda X=X, y=y: NeighborhoodComponentsAnalysis().fit(X, y))
        must_link, cannot_link = draw_pairs(y, 300, 0)
        fit(
            "tables, 300 pairs",
            X,
            PairLabels.from_pairs(len(X), must_link=must_link, cannot_link=cannot_link),
        )
    X, _, y, _ = halves(*load_wide_sets(data / "wide")["banking77"], 0)
    fit("embeddings, classes", X, y, lambda: NeighborhoodComponentsAnalysis().fit(X, y))
    for task in (load_task(data / "pairs", name, "embeddings") for name in EMBEDDED):
        fit("embeddings, judged pairs", *task.labelled(), lambda task=task: adapter(task))
    for name, features in TEXTS:
        fit("sparse text", *load_task(data / "pairs", name, features).labelled())
    task = load_task(data / "pairs", *TEXTS[0]).with_labels(110, 0)
    labels = PairLabels.from_edges(task.pairs, task.answers == 1, n_objects=len(task.sides))
    fit("a round of questions", task.X, labels, then=lambda qqr: qqr.suggest_pairs(task.X, 30))
    return {kind: np.array(rows) for kind, rows in found.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder with tabular, wide and pairs")
    parser.add_argument("--against", type=Path, help="also compare with this checkout")
    options = parser.parse_args()
    ours, rows = with_checkout(None, measure, options.data, True), []
    for kind, (seconds, megabytes, peer) in ((kind, found.T) for kind, found in ours.items()):
        ratios = (f"{summary(peer / seconds):.2f}" for summary in (gmean, min, max))
        rows.append([kind, f"{gmean(seconds):.2f}", f"{gmean(megabytes):.1f}", *ratios])
    print_table("Geometric means", ["work", "s", "MB", "peer's time / ours", "least", "most"], rows)
    if options.against:
        theirs = with_checkout(options.against, measure, options.data, False)
        rows = [
            [kind, *(f"{x:.1f}" for x in gmean(theirs[kind] / ours[kind])[:2])] for kind in ours
        ]
        print_table("Against the other checkout", ["work", "times as fast", "times as small"], rows)
