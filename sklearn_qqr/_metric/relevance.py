"""Weighting the coordinates in the kernel by how much a fit uses them.

This minimises nothing by itself. It is a fixed-point step: the weights become the mean outer
product of the fitted function's slopes, raised to a power that grows with the number of labels.
"""

from functools import reduce
from operator import add

import numpy as np

from .._runtime.batches import row_batches
from .._typing import Array
from .kernel_part import kernel_of, weigh
from .model import directions_of
from .regression import Basis, Solve

# The rounds stop early once one changes the weights by less than this share.
N_ROUNDS, SETTLED = 6, 0.14
# The weights are half reliable with this many labels, plus so many for each two coordinates.
HALF_RELIABLE_LABELS, HALF_RELIABLE_PER_SQUARE = 100, 0.1
# Mixtures of coordinates need this many times the labels.
MIXING_COST = 10
# A weight levels off, so that a few coordinates cannot silence the other useful ones.
SATURATION = 0.03


def _reliabilities(n_labels: int, width: int) -> Array:
    """Return, from 0 to 1, how far labels can tell which coordinates, and mixtures, matter."""
    half_reliable = HALF_RELIABLE_LABELS + HALF_RELIABLE_PER_SQUARE * width**2
    halves = np.array([half_reliable, MIXING_COST * half_reliable])
    return 1 / (1 + (halves / n_labels) ** 2) if width > 1 else np.zeros(2)


def count_rounds(n_labels: int, width: int) -> int:
    return int(N_ROUNDS * float(_reliabilities(n_labels, width).sum()) + 0.25)


def has_settled(before: Array, after: Array) -> bool:
    change = weigh(np.eye(len(before)), before) - weigh(np.eye(len(after)), after)
    return bool(np.linalg.norm(change) < SETTLED * np.linalg.norm(after))


def _slope_products(basis: Basis, solve: Solve, rows: slice) -> Array:
    """Return the summed outer products of the slopes of these rows' outputs' lengths."""
    distances = basis.distances(rows)
    rates = np.dot(directions_of(solve.outputs[rows]), solve.coefficients.T)
    rates /= distances
    rates[distances < 1e-2] = 0  # the kernel has a cusp at each landmark, where it has no slope
    rates *= kernel_of(distances, in_place=True)
    slopes = rates @ basis.landmarks - rates.sum(axis=1)[:, None] * basis.weighted[rows]
    slopes = weigh(slopes, basis.relevance).astype(float)
    return np.asarray(slopes.T @ slopes)


def reweighted(basis: Basis, solve: Solve, *, n_labels: int, saturation: float) -> Array:
    """Weight each coordinate by the mean square slope, along it, of the outputs' lengths."""
    points, relevance = basis.points, basis.relevance
    batches = row_batches(len(points), 16 * sum(basis.landmarks.shape))
    uses = reduce(add, (_slope_products(basis, solve, rows) for rows in batches))
    reliability, mixing = _reliabilities(n_labels, points.shape[1])
    if not uses.any():
        return relevance
    values, axes = np.linalg.eigh(mixing * uses + (1 - mixing) * np.diag(uses.diagonal()))
    values = np.maximum(values, 0) / values.mean()
    relevance = (axes * (values / (1 + saturation * values)) ** (reliability / 2)) @ axes.T
    # Medians, so that a wild row does not set the kernel's width.
    before, after = (np.median(np.linalg.norm(v, axis=1)) for v in (points, points @ relevance))
    return (relevance * (before / after if after else 1)).astype(np.float32)
