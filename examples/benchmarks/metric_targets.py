"""The metric from continuous targets, tags and triplets."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from benchmark_data import load_pictures, load_tables, print_means, scaled_split
from metric_learn import MLKR
from metric_peers import adapt_metric_learn
from metric_pipelines import PLAIN, fitted
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.neighbors import KNeighborsRegressor
from sklearn.preprocessing import normalize

from sklearn_qqr import PairLabels, QQREmbedding

MLKR_STEPS = 100


def r2(target_type, data, seed):
    """Return the R2 of five neighbours after each step, and that of extra trees."""
    X, X_new, y, y_new = scaled_split(*data, seed, by_class=False)
    steps = [PLAIN, QQREmbedding(target_type=target_type)]
    if y.ndim == 1:
        adapt_metric_learn()
        steps.append(MLKR(max_iter=MLKR_STEPS, random_state=0))
    found = [ExtraTreesRegressor(random_state=0).fit(X, y).score(X_new, y_new)]
    for step in steps:
        old, new = fitted(step, X, y).transform(X), step.transform(X_new)
        found.append(KNeighborsRegressor(5, weights="distance").fit(old, y).score(new, y_new))
    return found


def triplets_met(folder, count, seed):
    (X, row_of), table = load_pictures(folder), pd.read_csv(folder / "triplets.csv")
    clear = table.loc[table.votes_for > table.votes_against, ["anchor", "closer", "farther"]]
    given, others = np.split(
        np.random.default_rng(seed).permutation(clear.map(row_of.get)), [count]
    )
    qqr = fitted(QQREmbedding(), X, PairLabels.from_triplets(given, n_objects=len(X)))
    ends = (rows[others.T] for rows in (normalize(X), qqr.embedding_))
    return [
        np.mean((anchor * (closer - farther)).sum(axis=1) > 0) for anchor, closer, farther in ends
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder with targets and images")
    data = parser.parse_args().data
    sets, header = load_tables(data / "targets"), ["data", "extra trees", "plain", "QQR"]
    tags = {name: sets.pop(name) for name in [*sets] if name.endswith("tags")}
    several = {name: sets.pop(name) for name in [*sets] if sets[name][1].ndim > 1}
    print_means("One target", [*header, "MLKR"], partial(r2, "continuous"), sets)
    print_means("Several targets", header, partial(r2, "continuous"), several)
    print_means("Tags", header, partial(r2, "tags"), tags)
    counts, met = (
        {n: n for n in (300, 1000, 5000)},
        partial(triplets_met, data / "images" / "materials"),
    )
    print_means("Share of the other triplets met", ["triplets", "cosine", "QQR"], met, counts)
