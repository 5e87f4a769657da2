"""Average precision of maps drawn from similar pairs alone, against other embeddings."""

import argparse
import warnings
from importlib.util import find_spec

import numpy as np
from benchmark_data import print_table
from map_cases import adjacency, average_precision, lattice, real_graphs, shapes, with_false_links
from measuring import in_fresh_process, timed
from scipy.sparse.csgraph import shortest_path
from sklearn.decomposition import KernelPCA
from sklearn.manifold import SpectralEmbedding, smacof

from sklearn_qqr import PairLabels, QQREmbedding

SEEDS = range(3)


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


def non_metric(n_objects, pairs, n_dimensions):
    start, distances = classical(n_objects, pairs, n_dimensions), graph_distances(n_objects, pairs)
    return smacof(distances, metric=False, init=start, n_init=1, max_iter=50)[0]


def spectral(n_objects, pairs, n_dimensions):
    model = SpectralEmbedding(n_dimensions, affinity="precomputed", random_state=0)
    return model.fit_transform(adjacency(n_objects, pairs).astype(float))


def umap(n_objects, pairs, n_dimensions):
    from umap import UMAP

    n_neighbours = round(2 * len(pairs) / n_objects) + 1
    model = UMAP(n_neighbours, n_dimensions, metric="precomputed", random_state=0)
    return model.fit_transform(graph_distances(n_objects, pairs))


def pymde(n_objects, pairs, n_dimensions):
    import pymde

    pymde.seed(0)
    graph = pymde.Graph.from_edges(np.sort(pairs), n_items=n_objects)
    n_neighbours = round(2 * len(pairs) / n_objects)
    return pymde.preserve_neighbors(graph, n_dimensions, n_neighbors=n_neighbours).embed().numpy()


METHODS = {"QQR": qqr, "classical": classical, "non-metric": non_metric, "spectral": spectral}
METHODS |= {
    name: draw for name, draw in {"UMAP": umap, "PyMDE": pymde}.items() if find_spec(name.lower())
}


def precision_of(draw, case, seed):
    n_objects, pairs, n_dimensions = case
    given = pairs if seed is None else with_false_links(n_objects, pairs, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error" if draw is qqr else "ignore")
        return average_precision(draw(n_objects, given, n_dimensions), pairs)


def compare(title, cases, seeds):
    def mean_precision(draw, case):
        return f"{np.mean([precision_of(draw, case, seed) for seed in seeds]):.3f}"

    rows = [
        [name, *(mean_precision(draw, case) for draw in METHODS.values())]
        for name, case in cases.items()
    ]
    print_table(title, ["case", *METHODS], rows)


def time_grid(side, noisy):
    n_objects, pairs, _ = lattice(side, side)
    pairs = with_false_links(n_objects, pairs, 0) if noisy else pairs
    return len(pairs), timed(qqr, n_objects, pairs, 2)[0]


def show_growth():
    rows = []
    for noisy in (False, True):
        for side in (50, 100, 200):
            (n_pairs, seconds), peak_gb = in_fresh_process(time_grid, side, noisy)
            links = "5 % false" if noisy else "true"
            rows.append([f"{side**2:,}", f"{n_pairs:,}", links, f"{seconds:.1f}", f"{peak_gb:.2f}"])
    print_table("Growth, on square grids", ["objects", "pairs", "links", "s", "peak GB"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--growth", action="store_true", help="time large maps instead")
    if parser.parse_args().growth:
        show_growth()
    else:
        compare("True links", shapes() | real_graphs(), [None])
        compare("With 5 % false links", shapes(), SEEDS)
