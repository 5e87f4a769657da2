"""Average precision of maps drawn from similar pairs alone, against other embeddings."""

import argparse
import warnings
from functools import partial

import numpy as np
from benchmark_data import COIL_POSES, pose_neighbours, print_table
from map_cases import adjacency, average_precision, lattice, real_graphs, shapes, with_false_links
from measuring import in_fresh_process, timed
from scipy.sparse.csgraph import shortest_path
from sklearn.decomposition import KernelPCA
from sklearn.manifold import TSNE, SpectralEmbedding

from sklearn_qqr import PairLabels, QQREmbedding

SEEDS = range(2)


def qqr(n_objects, pairs, n_dimensions):
    labels = PairLabels.from_pairs(n_objects, must_link=pairs, rest="low")
    return QQREmbedding(n_dimensions, input="pair_labels").fit_transform(labels)


def graph_distances(n_objects, pairs):
    """Objects with no path between them are put one step beyond the longest path."""
    distances = shortest_path(adjacency(n_objects, pairs), unweighted=True)
    return np.minimum(distances, distances[np.isfinite(distances)].max() + 1)


def classical(n_objects, pairs, n_dimensions):
    kernel = -(graph_distances(n_objects, pairs) ** 2) / 2
    return KernelPCA(n_dimensions, kernel="precomputed", random_state=0).fit_transform(kernel)


def spectral(n_objects, pairs, n_dimensions):
    model = SpectralEmbedding(n_dimensions, affinity="precomputed", random_state=0)
    return model.fit_transform(adjacency(n_objects, pairs).astype(float))


def umap(n_objects, pairs, n_dimensions, reach=1):
    """`reach` multiplies the mean number of links, to give `n_neighbors`."""
    from umap import UMAP

    n_neighbours = round(reach * 2 * len(pairs) / n_objects) + 1
    model = UMAP(n_neighbours, n_dimensions, metric="precomputed", random_state=0)
    return model.fit_transform(graph_distances(n_objects, pairs))


def tsne(n_objects, pairs, n_dimensions, reach=1):
    start = classical(n_objects, pairs, n_dimensions)
    model = TSNE(
        n_dimensions,
        perplexity=reach * 2 * len(pairs) / n_objects,
        metric="precomputed",
        init=1e-4 * start / start[:, 0].std(),
        max_iter=500,
    )
    return model.fit_transform(graph_distances(n_objects, pairs))


# A method with several settings is given the best of them on each case.
METHODS = {
    "QQR": [qqr],
    "classical": [classical],
    "spectral": [spectral],
    "t-SNE": [partial(tsne, reach=reach) for reach in (1, 2)],
    "UMAP": [partial(umap, reach=reach) for reach in (1, 2, 4)],
}


def precision_of(draw, case, seed):
    n_objects, pairs, n_dimensions = case
    given = pairs if seed is None else with_false_links(n_objects, pairs, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error" if draw is qqr else "ignore")
        return average_precision(draw(n_objects, given, n_dimensions), pairs)


def compare(title, cases, seeds):
    def best_precision(settings, case):
        return max(np.mean([precision_of(draw, case, seed) for seed in seeds]) for draw in settings)

    groups = {}
    for name, case in cases.items():
        found = [best_precision(settings, case) for settings in METHODS.values()]
        groups.setdefault(name.split()[0], []).append(found)
    rows = [[kind, *(f"{x:.3f}" for x in np.mean(found, axis=0))] for kind, found in groups.items()]
    print_table(title, ["cases", *METHODS], rows)


def time_grid(side, noisy):
    n_objects, pairs, _ = lattice(side, side)
    pairs = with_false_links(n_objects, pairs, 0) if noisy else pairs
    return len(pairs), timed(qqr, n_objects, pairs, 2)[0]


def show_growth():
    rows = []
    for noisy in (False, True):
        for side in (100, 200):
            (n_pairs, seconds), peak_gb = in_fresh_process(time_grid, side, noisy)
            links = "5 % false" if noisy else "true"
            rows.append([f"{side**2:,}", f"{n_pairs:,}", links, f"{seconds:.1f}", f"{peak_gb:.2f}"])
    ring = PairLabels.from_pairs(20 * COIL_POSES, must_link=pose_neighbours(20, 2), rest="low")
    new, old = np.split(np.random.default_rng(0).permutation(len(ring)), [240])
    model = QQREmbedding(2, input="pair_labels").fit(ring[old])
    seconds, _ = timed(model.transform, ring.to_matrix()[np.ix_(new, old)])
    print(f"Placing 240 objects by their labels: {seconds:.3f} s")
    print_table("Growth, on square grids", ["objects", "pairs", "links", "s", "peak GB"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--growth", action="store_true", help="time large maps instead")
    if parser.parse_args().growth:
        show_growth()
    else:
        compare("True links", shapes() | real_graphs(), [None])
        compare("With 5 % false links", shapes(), SEEDS)
