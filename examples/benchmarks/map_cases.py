"""Graphs of similar pairs whose true shape is known, and the measure of a map."""

import numpy as np
from benchmark_data import COIL_POSES, pose_neighbours
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import load_digits
from sklearn.metrics import average_precision_score
from sklearn.neighbors import kneighbors_graph

FALSE_SHARE = 0.05


def lattice(n_rows, n_columns, wrapped=False):
    """Return the number of objects, the neighbouring pairs and the map's dimension."""
    objects = np.arange(n_rows * n_columns).reshape(n_rows, n_columns)
    sides = [(objects[1:], objects[:-1]), (objects[:, 1:], objects[:, :-1])]
    if wrapped:
        sides.append((objects[:, 0], objects[:, -1]))
    pairs = np.vstack([np.column_stack([one.ravel(), other.ravel()]) for one, other in sides])
    return objects.size, pairs, 3 if wrapped and n_rows > 1 else 2


def digit_neighbours(n_neighbours):
    graph = kneighbors_graph(load_digits().data, n_neighbours)
    return graph.shape[0], np.unique(np.sort(np.column_stack(graph.nonzero())), axis=0), 2


def shapes():
    return {
        "cylinder 5 x 18": lattice(5, 18, wrapped=True),
        "cylinder 9 x 18": lattice(9, 18, wrapped=True),
        "cylinder 5 x 36": lattice(5, 36, wrapped=True),
        "cylinder 7 x 24": lattice(7, 24, wrapped=True),
        "cylinder 9 x 36": lattice(9, 36, wrapped=True),
        "grid 10 x 10": lattice(10, 10),
        "grid 6 x 40": lattice(6, 40),
        "grid 20 x 25": lattice(20, 25),
        "ring of 60": lattice(1, 60, wrapped=True),
        "ring of 200": lattice(1, 200, wrapped=True),
    }


def real_graphs():
    return {
        "COIL-20 poses, 1 apart": (20 * COIL_POSES, pose_neighbours(20, 1), 2),
        "COIL-20 poses, 2 apart": (20 * COIL_POSES, pose_neighbours(20, 2), 2),
        "digits, 5 neighbours": digit_neighbours(5),
        "digits, 10 neighbours": digit_neighbours(10),
    }


def adjacency(n_objects, pairs):
    matrix = np.zeros((n_objects, n_objects), bool)
    matrix[pairs[:, 0], pairs[:, 1]] = matrix[pairs[:, 1], pairs[:, 0]] = True
    return matrix


def with_false_links(n_objects, pairs, seed):
    drawn = np.random.default_rng(seed).integers(n_objects, size=(len(pairs), 2))
    taken = {*map(frozenset, pairs.tolist())}
    fresh = [pair for pair in dict.fromkeys(map(frozenset, drawn.tolist())) if len(pair) == 2]
    false = [sorted(pair) for pair in fresh if pair not in taken]
    return np.vstack([pairs, false[: round(FALSE_SHARE * len(pairs))]])


def average_precision(points, pairs):
    return average_precision_score(squareform(adjacency(len(points), pairs)), -pdist(points))
