"""The collections that clusterers are compared on, and links drawn from their classes."""

import numpy as np
import pandas as pd
from benchmark_data import draw_pairs, load_classification_sets, load_wide_sets
from sklearn.preprocessing import StandardScaler

MAX_ROWS, MAX_CLASSES = 1000, 20
KEPT_ASIDE = ("bands", "RELATHE", "wine", "breast cancer", "digits")
SIZES = (5, 10, 15)


def cut(X, y, first=0):
    """Return up to 1,000 rows of at most 20 classes, from the `first` of a fixed order on."""
    rng = np.random.default_rng(0)
    rows = rng.permutation(np.flatnonzero(np.isin(y, np.unique(y)[:MAX_CLASSES])))
    return X[rows[first : first + MAX_ROWS]], y[rows[first : first + MAX_ROWS]]


def load_collections(folder, kept_aside=False):
    tables = load_classification_sets(folder / "tabular")
    sets = {name: (StandardScaler().fit_transform(X), y) for name, (X, y) in tables.items()}
    sets |= load_wide_sets(folder / "wide", folder / "COIL20.mat")
    return {name: cut(*data) for name, data in sets.items() if (name in KEPT_ASIDE) == kept_aside}


def drawn_links(y, count, seed, wrong=0.0):
    must, cannot = draw_pairs(y, count, seed, wrong)
    return {"must_link": must, "cannot_link": cannot}


def load_published(folder):
    """Return X, y, the links and PCCC-R's score, for each set and size."""
    tasks = {}
    for own in sorted(path for path in (folder / "links").iterdir() if path.is_dir()):
        table = pd.read_csv(own / "objects.csv")
        X = StandardScaler().fit_transform(table.drop(columns="y"))
        scores = pd.read_csv(own / "published.csv", index_col="size")["ari"]
        for size in SIZES:
            listed = pd.read_csv(own / f"links-{size}.csv")
            pairs, is_high = listed[["first", "second"]].to_numpy(), listed["label"] == "high"
            links = {"must_link": pairs[is_high], "cannot_link": pairs[~is_high]}
            tasks[own.name, size] = X, table["y"].to_numpy(), links, scores[size]
    return tasks
