"""The metric on pairs that people judged, against cosine, an adapter and a pair classifier."""

import argparse
from pathlib import Path

import numpy as np
from benchmark_data import print_table
from joblib import Parallel, delayed
from pair_peers import adapter, pair_classifier
from pair_tasks import TASKS, load_task
from sklearn.decomposition import TruncatedSVD
from sklearn.model_selection import KFold
from sklearn.preprocessing import normalize

import sklearn_qqr

SEEDS, FEW, NARROW = range(4), 300, 64


def fitted_vectors(task, seed=0, n_components=None):
    qqr = sklearn_qqr.QQREmbedding(n_components, random_state=seed).fit(*task.labelled())
    return qqr.transform(task.X).astype(np.float32)


def figures(folder, name, features, seed):
    """Return each table's row. Only embeddings have an adapter, and are narrowed."""
    whole, found = load_task(folder, name, features), {}
    for title, task in (("judged", whole), ("few", whole.with_labels(FEW, seed))):
        ours = fitted_vectors(task, seed)
        adapted = adapter(task, seed) if features == "embeddings" else None
        theirs = task.measure(pair_classifier(task, seed)) if adapted is None else None
        found[title] = [task.judged(task.X), theirs or task.judged(adapted), task.judged(ours)]
        if task is whole:
            found["search"] = [task.search(task.X), task.search(ours)]
    if features == "embeddings":
        svd = TruncatedSVD(NARROW, random_state=0).fit(whole.training()[0])
        narrow = normalize(svd.transform(whole.X)), fitted_vectors(whole, seed, NARROW)
        found["narrow"] = [*map(whole.judged, narrow)]
    return found


TABLES = {
    "judged": ("Held-out judged pairs", ["cosine", "peer", "QQR"]),
    "search": ("Reciprocal rank in the whole collection", ["cosine", "QQR"]),
    "few": (f"Held-out judged pairs, from {FEW} labels", ["cosine", "peer", "QQR"]),
    "narrow": (f"Held-out judged pairs, in {NARROW} columns", ["SVD", "QQR"]),
}


def draw(tables, path):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 2, figsize=(9, 6.6), sharey=True, layout="constrained")
    # Each method has its own height within a row, so that no dot hides another.
    styles = {"cosine": ("0.5", "s", -0.22), "peer": ("C1", "^", 0), "QQR": ("C0", "o", 0.22)}
    for ax, key in zip(axes, ("judged", "search"), strict=True):
        (title, header), names = TABLES[key], [", ".join(task).strip(", ") for task in tables[key]]
        for name, column in zip(header, np.transpose([*tables[key].values()]), strict=True):
            colour, marker, shift = styles[name]
            ax.scatter(column, np.arange(len(names)) + shift, 22, colour, marker=marker, label=name)
        ax.set_yticks(range(len(names)), names)
        ax.set(title=title, xlim=(0, 1.03), xlabel="1 is best")
        ax.grid(axis="y", alpha=0.3)
    axes[0].invert_yaxis()
    axes[0].legend(loc="lower left")
    figure.savefig(path, dpi=90)


def show_accuracy(folder, picture):
    found = Parallel(-1)(delayed(figures)(folder, *task, seed) for task in TASKS for seed in SEEDS)
    by_task = {task: found[at * len(SEEDS) :][: len(SEEDS)] for at, task in enumerate(TASKS)}
    tables = {}
    for key, (title, header) in TABLES.items():
        rows = tables[key] = {
            task: np.mean([run[key] for run in runs], axis=0)
            for task, runs in by_task.items()
            if key in runs[0]
        }
        rows["mean", ""] = np.mean([*rows.values()], axis=0)
        cells = [[*task, *(f"{x:.3f}" for x in row)] for task, row in rows.items()]
        print_table(title, ["data", "features", *header], cells)
    spans = [
        [*task, *(f"{np.ptp([run[key][-1] for run in runs]):.3f}" for key in ("judged", "search"))]
        for task, runs in by_task.items()
    ]
    print_table("QQR's best seed less its worst", ["data", "features", "judged", "search"], spans)
    if picture:
        draw(tables, picture)


def show_folds(folder):
    from sklearn_qqr.model_selection import PairKFold

    rows = []
    for name, features in dict(TASKS[::-1]).items():
        task = load_task(folder, name, features)
        (X, labels), pairs, row = task.labelled(), task.training()[1], [name]
        for splitter in (KFold(3, shuffle=True, random_state=0), PairKFold(3)):
            tests = [test for _, test in splitter.split(X, labels)]
            row.append(f"{sum(np.isin(pairs, test).all(axis=1).mean() for test in tests):.2f}")
        rows.append([*row, f"{max(map(len, tests)) / min(map(len, tests)):.2f}"])
    header = ["data", "KFold", "PairKFold", "largest / smallest fold"]
    print_table("Share of the pairs inside one of three folds", header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="folder with one folder for each set")
    parser.add_argument("--plot", type=Path, help="where to save a picture of the results")
    options = parser.parse_args()
    show_folds(options.folder)
    show_accuracy(options.folder, options.plot)
