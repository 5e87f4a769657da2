"""Maps with features against UMAP: where new objects land, and how long it takes."""

import argparse
import warnings
from functools import partial

import numpy as np
from benchmark_data import (
    COIL_POSES,
    add_data_options,
    draw_pairs,
    halves,
    load_wide_sets,
    pose_neighbours,
    print_table,
    with_spread,
)
from joblib import Parallel, delayed
from measuring import in_fresh_process, timed
from sklearn.datasets import make_classification
from sklearn.neighbors import KNeighborsClassifier, NearestNeighbors

from sklearn_qqr import PairLabels, QQREmbedding

SEEDS = range(3)
SPEED_CASES = [("UMAP", 5000), ("QQR", 5000), ("UMAP", 50_000), ("QQR", 50_000)]


def qqr_from_pairs(X, y, seed):
    must_link, cannot_link = draw_pairs(y, 300, seed)
    return QQREmbedding(2).fit(X, must_link=must_link, cannot_link=cannot_link)


def qqr_from_must_links(X, y, seed):
    return QQREmbedding(2).fit(X, must_link=draw_pairs(y, 300, seed)[0])


def qqr_from_classes(X, y, _, n_dimensions=2):
    return QQREmbedding(n_dimensions).fit(X, y)


def supervised_umap(X, y, seed):
    from umap import UMAP

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return UMAP(random_state=seed).fit(X, y)


METHODS = {
    "150 must-links": qqr_from_must_links,
    "300 pairs": qqr_from_pairs,
    "classes": qqr_from_classes,
    "classes, 1-D": partial(qqr_from_classes, n_dimensions=1),
    "classes, 3-D": partial(qqr_from_classes, n_dimensions=3),
}
PEERS = {
    "UMAP, no labels": lambda X, _, seed: supervised_umap(X, None, seed),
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
        model.fit(X[:5000], y[:5000]).transform(X[:100] + 0.1)  # compiles
    return timed(model.fit, X, y)[0], timed(model.transform, X + 0.1)[0]


def show_speed():
    rows = []
    for name, n_rows in SPEED_CASES:
        (fit, transform), peak_gb = in_fresh_process(time_map, name, n_rows)
        rows.append([name, f"{n_rows:,}", f"{fit:.1f}", f"{transform:.1f}", f"{peak_gb:.2f}"])
    print_table(
        "50 features, ten classes", ["map", "objects", "fit s", "transform s", "peak GB"], rows
    )


def show_accuracy(sets, n_jobs, of_peers=False):
    methods, parallel = PEERS if of_peers else METHODS, Parallel(n_jobs)
    errors = parallel(
        delayed(error_of_new_objects)(fit, data, seed)
        for data in sets.values()
        for fit in methods.values()
        for seed in SEEDS
    )
    errors = np.reshape(errors, (len(sets), len(methods), -1))
    rows = {**dict(zip(sets, errors, strict=True)), "mean": errors.mean(axis=0)}
    cells = [[name, *map(with_spread, row)] for name, row in rows.items()]
    print_table("5-NN error of new objects", ["data", *methods], cells)
    if "COIL20" in sets and not of_peers:
        shares = parallel(
            delayed(share_within_two_poses)(sets["COIL20"][0], seed) for seed in range(4)
        )
        print("\nWithin two poses: map {:.3f}, 1-NN lookup {:.3f}".format(*np.mean(shares, axis=0)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_options(parser)
    parser.add_argument("--speed", action="store_true", help="time large maps instead")
    parser.add_argument("--peers", action="store_true", help="measure UMAP instead")
    options = parser.parse_args()
    if options.speed:
        show_speed()
    else:
        sets = load_wide_sets(options.wide, options.coil)
        show_accuracy(sets, options.jobs, options.peers)
