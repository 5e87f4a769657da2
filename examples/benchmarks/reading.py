"""Time and memory of `read_labels` on a million rows, against pandas and `from_edges`."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from benchmark_data import print_table
from measuring import in_fresh_process, timed

from sklearn_qqr import PairLabels, read_labels

N_ROWS, N_OBJECTS = 1_000_000, 100_000


def with_pandas(path):
    table = pd.read_csv(path)
    return PairLabels.from_edges(table[["a", "b"]], table["label"], on_conflict="first")


def with_read_labels(path):
    return read_labels(path, on_conflict="first")


def seconds_of(read, path):
    return min(timed(read, path)[0] for _ in range(3))


if __name__ == "__main__":
    rng, rows = np.random.default_rng(0), []
    numbers = pd.DataFrame(rng.integers(N_OBJECTS, size=(N_ROWS, 2)), columns=["a", "b"])
    tables = {
        "positions": numbers.assign(label=rng.choice([-1, 1], N_ROWS)),
        "names": ("drug" + numbers.astype(str)).assign(label=rng.choice(["low", "high"], N_ROWS)),
    }
    with tempfile.TemporaryDirectory() as folder:
        for kind, table in tables.items():
            table.to_csv(path := Path(folder) / "edges.csv", index=False)
            ours, theirs = (
                in_fresh_process(seconds_of, read, path) for read in (with_read_labels, with_pandas)
            )
            rows.append([kind, *(f"{figure:.2f}" for figure in (*ours, *theirs))])
    print_table("A million rows", ["objects", "s", "peak GB", "pandas s", "pandas GB"], rows)
