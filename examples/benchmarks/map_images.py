"""Maps with features against UMAP: where new objects land, and how long it takes."""

import argparse
import warnings

import numpy as np
from benchmark_data import (
    COIL_POSES,
    add_data_options,
    draw_pairs,
    halves,
    load_wide_sets,
    pose_neighbours,
    print_table,
)
from joblib import Parallel, delayed
from measuring import in_fresh_process, timed
from sklearn.datasets import make_classification
from sklearn.neighbors import KNeighborsClassifier, NearestNeighbors

from sklearn_qqr import PairLabels, QQREmbedding

SEEDS = range(2)


def qqr_from_pairs(X, y, seed):
    must_link, cannot_link = draw_pairs(y, 300, seed)
    return QQREmbedding(2).fit(X, must_link=must_link, cannot_link=cannot_link)


def qqr_from_classes(X, y, _):
    return QQREmbedding(2).fit(X, y)


def supervised_umap(X, y, seed):
    from umap import UMAP

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return UMAP(random_state=seed).fit(X, y)


METHODS = {
    "QQR, 300 pairs": qqr_from_pairs,
    "UMAP, no labels": lambda X, _, seed: supervised_umap(X, None, seed),
    "QQR, classes": qqr_from_classes,
    "UMAP, classes": supervised_umap,
}


def error_of_new_objects(fit, data, seed):
    X_train, X_test, y_train, y_test = halves(*data, seed)
    model = fit(X_train, y_train, seed)
    neighbours = KNeighborsClassifier(5).fit(model.embedding_, y_train)
    return 1 - neighbours.score(model.transform(X_test), y_test)


def share_within_two_poses(X, seed):
    """Return the share for the map, and for a 1-NN lookup on the pixels."""
    new, old = np.split(np.random.default_rng(seed).permutation(len(X)), [len(X) // 6])
    links = pose_neighbours(len(X) // COIL_POSES, 2)
    labels = PairLabels.from_pairs(len(X), must_link=links, rest="low")
    qqr, similar = QQREmbedding(2).fit(X[old], labels[old]), labels.to_matrix() == 1
    shares = []
    for fitted, placed in ((qqr.embedding_, qqr.transform(X[new])), (X[old], X[new])):
        nearest = NearestNeighbors(n_neighbors=1).fit(fitted).kneighbors(placed)[1][:, 0]
        shares.append(similar[new, old[nearest]].mean())
    return shares


def time_map(name, n_rows):
    X, y = make_classification(n_rows, 50, n_informative=16, n_classes=10, random_state=0)
    model = QQREmbedding(2)
    if name == "UMAP":
        from umap import UMAP

        model = UMAP()
        model.fit(X[:5000], y[:5000]).transform(X[5000:5100])  # compiles
    return timed(model.fit, X, y)[0], timed(model.transform, X + 0.1)[0]


def show_speed():
    rows = []
    for name, n_rows in [("UMAP", 20_000), ("QQR", 20_000), ("QQR", 200_000)]:
        (fit, transform), peak_gb = in_fresh_process(time_map, name, n_rows)
        rows.append([name, f"{n_rows:,}", f"{fit:.1f}", f"{transform:.1f}", f"{peak_gb:.2f}"])
    print_table(
        "50 features, ten classes", ["map", "objects", "fit s", "transform s", "peak GB"], rows
    )


def show_accuracy(sets, parallel):
    errors = parallel(
        delayed(error_of_new_objects)(fit, data, seed)
        for data in sets.values()
        for fit in METHODS.values()
        for seed in SEEDS
    )
    by_set = np.reshape(errors, (len(sets), len(METHODS), -1)).mean(axis=2)
    rows = {**dict(zip(sets, by_set, strict=True)), "mean": by_set.mean(axis=0)}
    cells = [[name, *(f"{error:.3f}" for error in row)] for name, row in rows.items()]
    print_table("5-NN error of new objects", ["data", *METHODS], cells)
    if "COIL20" in sets:
        shares = parallel(
            delayed(share_within_two_poses)(sets["COIL20"][0], seed) for seed in range(4)
        )
        print("\nWithin two poses: map {:.3f}, 1-NN lookup {:.3f}".format(*np.mean(shares, axis=0)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_options(parser)
    parser.add_argument("--speed", action="store_true", help="time large maps instead")
    options = parser.parse_args()
    if options.speed:
        show_speed()
    else:
        show_accuracy(load_wide_sets(options.wide, options.coil), Parallel(options.jobs))
