"""Placing new objects from their labels, with the fitted vectors held still."""

from collections.abc import Callable

import numpy as np

from .._labels.sampling import Pairs
from .._labels.thresholds import Thresholds
from .._numerics.lbfgs import minimise
from .._numerics.vectors import unit_rows
from .._typing import Array

# A unit of violation must cost more than the reward of the pairs that gain from it.
STIFFNESS = 1e4
MAX_STEPS = 500


def place_each(
    place_one: Callable[[Array, Array], Array], vectors: Array, n_new: int, labels: Pairs
) -> Array:
    """Return a unit vector for each new object. One with no labels goes to the centre."""
    placed = np.tile(vectors.mean(axis=0), (n_new, 1))
    ends = np.searchsorted(labels.first, np.arange(n_new + 1))
    for row in np.flatnonzero(np.diff(ends)):
        own = labels[ends[row] : ends[row + 1]]
        placed[row] = place_one(own.second, own.codes)
    return unit_rows(placed)


def place_on_sphere(
    vectors: Array, thresholds: Array, signs: Array, partners: Array, codes: Array
) -> Array:
    lower, upper = (ends[codes] for ends in Thresholds.fixed(thresholds).edges(0.0))
    others, gains = vectors[partners], signs[codes]

    def loss(vector: Array) -> tuple[float, Array]:
        length = np.linalg.norm(vector)
        values = others @ vector / length
        violation = values - np.clip(values, lower, upper)
        gradient = (2 * STIFFNESS * violation - gains) @ others
        gradient -= vector * (gradient @ vector) / length**2
        return float(STIFFNESS * violation @ violation - gains @ values), gradient / length

    start = unit_rows((((lower + upper) / 2) @ others + 1e-3 * vectors.mean(axis=0))[None])[0]
    return minimise(loss, start, MAX_STEPS, 1e-7, first_move=0.1).point
