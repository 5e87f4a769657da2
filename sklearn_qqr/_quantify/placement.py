"""Placing a new object from its labels, with the fitted objects held still."""

from functools import partial

import numpy as np

from .._labels.cells import LOW
from .._labels.pair_labels import store_of
from .._labels.sampling import Pairs
from .._labels.thresholds import Thresholds
from .._maps.loss import Likelihood
from .._numerics.lbfgs import minimise
from .._numerics.vectors import unit_rows
from .._typing import Array
from .result import QQRResult

# A unit of violation must cost more than the reward of the pairs that gain from it.
STIFFNESS = 1e4
MAX_STEPS = 500
MAX_STARTS = 8
PLACING = Likelihood(6, false_links=1e-3)


def place(result: QQRResult, n_new: int, labels: Pairs) -> Array:
    """Return a unit vector for each new object. One with no labels goes to the centre."""
    vectors, thresholds = unit_rows(result.factor), result.thresholds / result.R
    if result.solver == "map":
        place_one = partial(_place_on_map, vectors[:, 1:] / vectors[:, :1], thresholds)
    else:
        signs = store_of(result.labels).scale.signs
        place_one = partial(_place_on_sphere, vectors, thresholds, signs)
    placed = np.tile(vectors.mean(axis=0), (n_new, 1))
    ends = np.searchsorted(labels.first, np.arange(n_new + 1))
    for row in np.flatnonzero(np.diff(ends)):
        own = labels[ends[row] : ends[row + 1]]
        placed[row] = place_one(own.second, own.codes)
    return unit_rows(placed)


def _place_on_sphere(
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


def _place_on_map(points: Array, thresholds: Array, partners: Array, codes: Array) -> Array:
    radii = np.sqrt(np.maximum(2 - 2 * thresholds, 1e-16))
    others, unit = points[partners] / radii[0], radii[0]
    radii = np.append(radii / unit, np.inf)
    linked, bounded = codes > LOW, codes < len(thresholds)
    sides = [
        (PLACING.within, others[linked], radii[codes[linked] - 1] ** -2),
        (PLACING.beyond, others[bounded], radii[codes[bounded]] ** -2),
    ]

    def loss(point: Array) -> tuple[float, Array]:
        value, gradient = 0.0, np.zeros_like(point)
        for side, centres, scales in sides:
            gaps = point - centres
            losses, slopes = side(scales * np.einsum("ij,ij->i", gaps, gaps))
            value, gradient = value + losses.sum(), gradient + 2 * (slopes * scales) @ gaps
        return value, gradient

    if not linked.any():
        # Unlike everything that it was compared with: just outside the map.
        outermost = points[np.argmax(np.linalg.norm(points, axis=1))]
        return np.append(1, outermost * (1 + 2 * unit / np.linalg.norm(outermost)))
    closest = others[codes == codes.max()]
    middle = np.median(closest, axis=0)
    # The small offset keeps a start off its partner, where the loss has no slope.
    starts = [middle, *(closest[:: -(-len(closest) // MAX_STARTS)] + 0.1)]
    found = [minimise(loss, start, MAX_STEPS, 1e-5, first_move=0.3) for start in starts]
    return np.append(1, unit * min(found, key=lambda minimum: minimum.value).point)
