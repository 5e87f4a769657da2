"""Time and peak memory of QQREmbedding as the rows and pairs grow."""

import numpy as np
from benchmark_data import print_table
from measuring import in_fresh_process, timed
from scipy.stats import ortho_group
from sklearn.datasets import make_classification
from sklearn.neighbors import KNeighborsClassifier, NeighborhoodComponentsAnalysis
from sklearn.preprocessing import scale

from sklearn_qqr import QQREmbedding

N_TEST_ROWS = 5000


def make_rows(n_rows):
    return make_classification(
        n_rows, 64, n_informative=16, n_classes=10, n_clusters_per_class=2, random_state=0
    )


def time_and_error(learner, rotated):
    """Once rotated, no column is pure noise, so weighting columns is not enough."""
    X, y = make_rows(10_000 + N_TEST_ROWS)
    X = scale(X @ ortho_group.rvs(64, random_state=0) if rotated else X)
    train, test = slice(N_TEST_ROWS, None), slice(N_TEST_ROWS)
    seconds, _ = timed(learner.fit, X[train], y[train])
    neighbours = KNeighborsClassifier(3).fit(learner.transform(X[train]), y[train])
    return seconds, 1 - neighbours.score(learner.transform(X[test]), y[test])


def time_fit(n_rows, n_pairs):
    X, y = make_rows(n_rows)
    if n_pairs is None:
        seconds, qqr = timed(QQREmbedding().fit, X, y)
    else:
        pairs = np.random.default_rng(0).integers(n_rows, size=(n_pairs, 2))
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        same = y[pairs[:, 0]] == y[pairs[:, 1]]
        seconds, qqr = timed(QQREmbedding().fit, X, must_link=pairs[same], cannot_link=pairs[~same])
    return seconds, timed(qqr.transform, X)[0]


if __name__ == "__main__":
    rows = []
    for n_rows, n_pairs in [
        (1_000, None),
        (10_000, None),
        (100_000, None),
        (1_000_000, None),
        (100_000, 10_000),
        (100_000, 100_000),
        (100_000, 1_000_000),
    ]:
        (fit, transform), peak_gb = in_fresh_process(time_fit, n_rows, n_pairs)
        labels = f"{n_pairs:,} pairs" if n_pairs else "classes"
        rows.append([f"{n_rows:,}", labels, f"{fit:.1f}", f"{transform:.1f}", f"{peak_gb:.2f}"])
    print_table("Growth, 64 features", ["rows", "labels", "fit s", "transform s", "peak GB"], rows)

    rows = []
    learners = {"QQR": QQREmbedding(), "NCA": NeighborhoodComponentsAnalysis()}
    for data, rotated in {"as generated": False, "rotated": True}.items():
        for name, learner in learners.items():
            (seconds, error), peak_gb = in_fresh_process(time_and_error, learner, rotated)
            rows.append([data, name, f"{seconds:.1f}", f"{error:.3f}", f"{peak_gb:.2f}"])
    header = ["data", "learner", "fit s", "3-NN error", "peak GB"]
    print_table("10,000 rows x 64 features", header, rows)
