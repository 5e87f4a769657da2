"""Data sets, splits and pair samples that the benchmarks share."""

from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.io import loadmat
from sklearn.datasets import load_breast_cancer, load_digits, load_wine
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler

MAX_TRAINING_OBJECTS = 500
N_NOISE_COLUMNS = 20
COIL_POSES = 72


def add_data_options(parser):
    parser.add_argument("--tabular", type=Path, help="folder of CSV files, class last")
    parser.add_argument("--wide", type=Path, help="folder of .mat files with X and Y")
    parser.add_argument("--coil", type=Path, help="path of COIL20.mat")
    parser.add_argument("--jobs", type=int, default=-1, help="fits to run at once")


def load_classification_sets(tabular=None, coil=None):
    sets = {
        "wine": load_wine(return_X_y=True),
        "breast cancer": load_breast_cancer(return_X_y=True),
        "digits": load_digits(return_X_y=True),
    }
    for path in sorted(tabular.glob("*.csv")) if tabular else ():
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        sets[path.stem] = table[:, :-1], table[:, -1].astype(int)
    if coil:
        content = loadmat(coil)
        sets["COIL-20"] = content["X"], content["Y"].ravel().astype(int)
    return sets


def load_tables(folder):
    """Return each CSV file's features, and its last column or those whose headers start with y."""
    sets = {}
    for path in sorted(folder.glob("*.csv")):
        table = pd.read_csv(path)
        targets = [title for title in table if title.startswith("y")] or [table.columns[-1]]
        sets[path.stem] = (
            table.drop(columns=targets).to_numpy(float),
            table[targets].to_numpy().squeeze(),
        )
    return sets


def load_pictures(folder):
    """Return the pictures' features, and each file's row."""
    names = sorted(path.name for path in (folder / "images").iterdir())
    return np.load(folder / "features.npy").astype(float), {
        name: at for at, name in enumerate(names)
    }


def scaled_split(X, y, seed, by_class=True):
    """Return X_train, X_test, y_train, y_test. Half of the rows, at most 500, train."""
    size, strata = min(MAX_TRAINING_OBJECTS, len(y) // 2), y if by_class else None
    X_train, X_test, *targets = train_test_split(
        X, y, train_size=size, stratify=strata, random_state=seed
    )
    scaler = StandardScaler().fit(X_train)
    return scaler.transform(X_train), scaler.transform(X_test), *targets


def print_means(title, header, function, sets, seeds=range(3)):
    """Print the mean over the seeds of `function(data, seed)` for each set, and over the sets."""
    found = Parallel(-1)(delayed(function)(data, seed) for data in sets.values() for seed in seeds)
    by_set = np.reshape(found, (len(sets), len(seeds), -1)).mean(axis=1)
    rows = {**dict(zip(sets, by_set, strict=True)), "mean": by_set.mean(axis=0)}
    print_table(title, header, [[name, *(f"{x:.3f}" for x in row)] for name, row in rows.items()])


def load_wide_sets(wide=None, coil=None):
    """Return digits, and the X and Y of each .mat file."""
    sets = {"digits": load_digits(return_X_y=True)}
    for path in [*([coil] if coil else []), *(sorted(wide.glob("*.mat")) if wide else [])]:
        content = loadmat(path)
        sets[path.stem] = content["X"].astype(float), content["Y"].ravel().astype(int)
    return sets


def halves(X, y, seed):
    return train_test_split(X, y, train_size=0.5, stratify=y, random_state=seed)


def split(X, y, seed, noisy):
    """Return X_train, X_test, y_train, y_test, standardised on the training part."""
    if noisy:
        noise = np.random.default_rng(seed).normal(size=(len(X), N_NOISE_COLUMNS))
        X = np.hstack([X, noise])
    X_train, X_test, y_train, y_test = train_test_split(
        X,
        y,
        train_size=min(MAX_TRAINING_OBJECTS, int(0.7 * len(y))),
        stratify=y,
        random_state=seed,
    )
    scaler = StandardScaler().fit(X_train)
    return scaler.transform(X_train), scaler.transform(X_test), y_train, y_test


def draw_pairs(y, n_pairs, seed, flipped=0.0):
    """Return must-links and cannot-links, half each before a share is flipped."""
    rng = np.random.default_rng(seed)
    every_pair = np.column_stack(np.triu_indices(len(y), 1))
    same = y[every_pair[:, 0]] == y[every_pair[:, 1]]
    n_pairs = min(n_pairs, 2 * same.sum())
    pairs = np.vstack(
        [rng.choice(every_pair[kind], n_pairs // 2, replace=False) for kind in (same, ~same)]
    )
    alike = np.arange(len(pairs)) < n_pairs // 2
    alike[rng.choice(len(pairs), round(flipped * len(pairs)), replace=False)] ^= True
    return pairs[alike], pairs[~alike]


def pose_neighbours(n_subjects, reach=1):
    """Return pairs of COIL-20 rows that show one object at most `reach` poses apart."""
    rows = np.arange(n_subjects * COIL_POSES).reshape(n_subjects, COIL_POSES)
    return np.vstack(
        [
            np.column_stack([rows.ravel(), np.roll(rows, step, axis=1).ravel()])
            for step in range(1, reach + 1)
        ]
    )


def calibration_error(chances, happened):
    """Return the mean gap between chance and frequency, over ten bins of chance."""
    bins = np.minimum(10 * np.ravel(chances), 9).astype(int)
    return np.abs(np.bincount(bins, np.ravel(chances) - np.ravel(happened))).sum() / bins.size


def with_spread(by_seed):
    return f"{np.mean(by_seed):.3f} ± {np.std(by_seed, ddof=1):.3f}"


def print_table(title, header, rows):
    """Print a reStructuredText table, as the manual shows it."""
    cells = [[str(cell) for cell in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    rule = ["=" * width for width in widths]
    print(f"\n{title}\n")
    for row in [rule, cells[0], rule, *cells[1:], rule]:
        padded = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        print(" ".join(padded).rstrip(), flush=True)
