"""Predicting and choosing the untested pairs of measured tables."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from benchmark_data import calibration_error, print_table
from joblib import Parallel, delayed
from measuring import timed
from scipy import sparse
from scipy.sparse.linalg import lsqr
from scipy.stats import spearmanr
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold

from sklearn_qqr import PairLabels, quantify
from sklearn_qqr.analysis import complete
from sklearn_qqr.datasets import make_planted

SCREENS = ("brochado_ecoli", "oneil_mean", "yeh", "ekman")
FOLDS = KFold(5, shuffle=True, random_state=0)


def load(path):
    table = pd.read_csv(path)
    objects, pairs = np.unique(table.iloc[:, :2], return_inverse=True)
    return len(objects), pairs.reshape(-1, 2), table.iloc[:, 2].to_numpy(float)


def thirds(scores):
    low, high = np.quantile(scores, [1 / 3, 2 / 3])
    return 1 * (scores > high) - (scores < low)


def labels_of(n, pairs, signs):
    return PairLabels.from_edges(pairs, signs, n_objects=n, levels=(-1, 0, 1))


def effects(n, pairs, signs):
    rows = np.repeat(np.arange(len(pairs)), 2)
    design = sparse.csr_array((np.ones(pairs.size), (rows, pairs.ravel())), (len(pairs), n))
    effect = lsqr(design, signs - signs.mean(), damp=2**0.5)[0]
    return signs.mean() + effect[:, None] + effect


def soft_impute_path(n, pairs, signs):
    base, known = effects(n, pairs, signs), labels_of(n, pairs, signs).to_matrix()
    seen, fill = ~np.isnan(known), np.zeros((n, n))
    largest = np.linalg.norm(np.nan_to_num(known - base), 2)
    for shrinkage in largest * np.geomspace(1, 0.02, 8):
        for _ in range(30):
            values, axes = np.linalg.eigh(np.where(seen, known - base, fill))
            fill = axes * (np.sign(values) * np.maximum(abs(values) - shrinkage, 0)) @ axes.T
        yield base + fill


def tuned_soft_impute(n, pairs, signs):
    errors = sum(
        np.array(
            [
                np.sum((values[tuple(pairs[test].T)] - signs[test]) ** 2)
                for values in soft_impute_path(n, pairs[train], signs[train])
            ]
        )
        for train, test in FOLDS.split(pairs)
    )
    return list(soft_impute_path(n, pairs, signs))[np.argmin(errors)]


def held_out(n, pairs, scores):
    signs, found, chances, truth = thirds(scores), [], [], []
    for train, test in FOLDS.split(pairs):
        given, at = (n, pairs[train], signs[train]), tuple(pairs[test].T)
        completion, exact = complete(labels_of(*given)), quantify(labels_of(*given))
        guesses = completion.values, exact.gram, effects(*given), tuned_soft_impute(*given)
        found.append([spearmanr(values[at], scores[test])[0] for values in guesses])
        chances.append(completion.probabilities[at])
        truth.append(signs[test, None] == [-1, 0, 1])
    return [*np.mean(found, axis=0), calibration_error(np.vstack(chances), np.vstack(truth))]


def within_class(n, pairs, scores):
    signs = thirds(scores)
    labels, at = labels_of(n, pairs, signs), tuple(pairs.T)
    varied = [signs == sign for sign in (-1, 0, 1) if len(set(scores[signs == sign])) > 1]
    return [
        np.mean([spearmanr(values[at][level], scores[level])[0] for level in varied])
        for values in (complete(labels).values, quantify(labels).gram)
    ]


def tests_saved(n, pairs, scores, seed):
    """Return the share of tests saved in finding half of the high pairs, from 20 % known."""
    signs = thirds(scores)
    known = np.random.default_rng(seed).random(len(pairs)) < 0.2
    wanted, at_random = (signs[~known] == 1).sum() / 2, (~known).sum() / 2
    row_of, tested = {frozenset(pair): row for row, pair in enumerate(pairs.tolist())}, []
    while (signs[tested] == 1).sum() < wanted:
        ranked = complete(labels_of(n, pairs[known], signs[known])).suggest_pairs(n * n, "high")
        rows = [row_of[key] for key in map(frozenset, ranked.tolist()) if key in row_of]
        tested += rows[: len(pairs) // 20]
        known[tested] = True
    return 1 - (np.argmax(np.cumsum(signs[tested] == 1) >= wanted) + 1) / at_random


def screen_row(path):
    data = load(path)
    saved = np.mean([tests_saved(*data, seed) for seed in range(3)])
    return [*held_out(*data), *within_class(*data), saved]


def signed_network(path):
    n, pairs, scores = load(path)
    pairs, positive = pairs[scores != 0], scores[scores != 0] > 0
    train, test = next(FOLDS.split(pairs))
    ends = [pairs[train][positive[train] == sign].ravel() for sign in (False, True)]
    degrees = np.column_stack([np.bincount(end, minlength=n) for end in ends])
    # A training edge must not count itself.
    own = np.eye(2)[1 * positive[train]][:, None]
    fitted, new = (
        np.log1p(d).sum(axis=1) for d in (degrees[pairs[train]] - own, degrees[pairs[test]])
    )
    logistic = LogisticRegression().fit(fitted, positive[train]).decision_function(new)
    completion = complete(PairLabels.from_edges(pairs[train], positive[train], n_objects=n))
    ours = completion.probabilities[..., -1][tuple(pairs[test].T)]
    aucs = (roc_auc_score(positive[test], values) for values in (ours, logistic))
    print("\nAUC of held-out signs: complete {:.3f}, logistic on degrees {:.3f}".format(*aucs))


def show_cost():
    rows = []
    for observed in (0.25, 0.5, 1.0):
        matrix = make_planted(
            400, 5, observed=observed, flipped=0.1, random_state=0
        ).labels.to_matrix()
        pairs = np.argwhere(np.triu(~np.isnan(matrix)))
        given = 400, pairs, matrix[tuple(pairs.T)]
        seconds = timed(complete, labels_of(*given))[0], timed(tuned_soft_impute, *given)[0]
        rows.append([f"{len(pairs):,}", *(f"{value:.1f}" for value in seconds)])
    print_table("400 objects", ["labelled pairs", "complete s", "soft-impute s"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scores", type=Path, help="folder of CSV files: object, object, score")
    folder = parser.parse_args().scores
    figures = Parallel(-1)(delayed(screen_row)(folder / f"{name}.csv") for name in SCREENS)
    rows = zip([*SCREENS, "mean"], [*figures, np.mean(figures, axis=0)], strict=True)
    header = ["data", "complete", "quantify", "effects", "soft-impute", "calibration"]
    header += ["within: complete", "within: quantify", "tests saved"]
    print_table("Screens", header, [[name, *(f"{x:.3f}" for x in row)] for name, row in rows])
    signed_network(folder / "bitcoin_alpha.csv")
    show_cost()
