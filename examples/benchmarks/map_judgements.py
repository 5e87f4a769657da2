"""Maps from some of people's judgements, against a plain layout and the exact program."""

import argparse
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
from benchmark_data import print_table
from joblib import Parallel, delayed
from scipy import special
from scipy.optimize import minimize
from scipy.spatial.distance import pdist, squareform
from scipy.stats import spearmanr
from sklearn.metrics import roc_auc_score

from sklearn_qqr import PairLabels, QQREmbedding

SETS, SHARES, HIGH_SHARES = ("materials", "objects92", "ekman"), (0.3, 0.45, 0.8), (0.5, 0.2)
SEEDS = range(3)


def load_scores(path):
    """Return the number of objects, the pairs and their scores."""
    table = pd.read_csv(path)
    codes, names = pd.factorize(table.iloc[:, :2].to_numpy().ravel(), sort=True)
    return len(names), codes.reshape(-1, 2), table.iloc[:, 2].to_numpy()


def plain_layout(n, pairs, high):
    """P(high) = expit(c - distance) with a ridge of 0.03, the best of five random starts."""

    def loss(flat):
        points = flat[1:].reshape(n, 2)
        gaps = points[pairs[:, 0]] - points[pairs[:, 1]]
        distances = np.sqrt((gaps**2).sum(axis=1) + 1e-9)
        logits = flat[0] - distances
        errors, gradient = special.expit(logits) - high, 0.06 * points
        for ends, sign in zip(pairs.T, (-1, 1), strict=True):
            for axis in (0, 1):
                gradient[:, axis] += sign * np.bincount(ends, errors / distances * gaps[:, axis], n)
        value = np.sum(np.logaddexp(0, logits) - high * logits) + 0.03 * np.sum(points**2)
        return value, np.append(errors.sum(), gradient)

    starts = np.random.default_rng(0).normal(size=(5, 2 * n + 1))
    fits = [minimize(loss, start, jac=True, method="L-BFGS-B") for start in starts]
    return min(fits, key=lambda fit: fit.fun).x[1:].reshape(n, 2)


def qqr(n, pairs, high, rank="auto"):
    labels = PairLabels.from_edges(pairs, high, n_objects=n)
    return QQREmbedding(2, input="pair_labels", rank=rank).fit_transform(labels)


def exact_program(n, pairs, high):
    return qqr(n, pairs, high, rank=None)


METHODS = {"QQR": qqr, "plain layout": plain_layout, "exact program": exact_program}


def correlation(draw, data, share, high_share, seed):
    n, pairs, scores = data
    seen = np.random.default_rng(seed).random(len(scores)) < share
    points = draw(n, pairs[seen], scores[seen] > np.quantile(scores, 1 - high_share))
    return spearmanr(-squareform(pdist(points))[tuple(pairs[~seen].T)], scores[~seen])[0]


def noiseless_auc(draw, seed):
    rng, pairs = np.random.default_rng(seed), np.column_stack(np.triu_indices(80, 1))
    distances = pdist(rng.random((80, 2)))
    near, seen = distances < np.median(distances), rng.random(len(pairs)) < 0.45
    return roc_auc_score(near[~seen], -pdist(draw(80, pairs[seen], near[seen]))[~seen])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="folder of materials.csv and the others")
    folder = parser.parse_args().folder
    sets = {name: load_scores(folder / f"{name}.csv") for name in SETS}
    settings = list(itertools.product(SETS, HIGH_SHARES, SHARES))
    found = Parallel(-1)(
        delayed(correlation)(draw, sets[name], share, high_share, seed)
        for name, high_share, share in settings
        for draw in METHODS.values()
        for seed in SEEDS
    )
    found = np.reshape(found, (len(settings), len(METHODS), -1)).mean(axis=2)
    planes = [np.mean([noiseless_auc(draw, seed) for seed in SEEDS]) for draw in METHODS.values()]
    heads = [*settings, ("mean", "", ""), ("AUC in a plane", 0.5, 0.45)]
    figures = [*found, found.mean(axis=0), planes]
    rows = [[*head, *(f"{x:.3f}" for x in row)] for head, row in zip(heads, figures, strict=True)]
    print_table("Spearman on the other pairs", ["data", "high", "labelled", *METHODS], rows)
