"""The loss of a map: how unlikely the labels are, given the distances.

A pair lies above a threshold with probability `1 / (1 + (distance / radius) ** sharpness)`. This
is a smooth form of the interval constraints. It grows slowly with the distance of a high pair,
so one false link cannot fold the map, and it vanishes for distant low pairs, so only the close
ones are ever listed.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from .._labels.cells import LOW, UNKNOWN
from .._labels.sampling import Pairs
from .._labels.store import LabelStore
from .._typing import Array

# A low pair stops counting where its odds of being high fall below exp(-CUTOFF).
CUTOFF = 4.5
SKIN = 1.25
MAX_CLOSE_PER_OBJECT = 150
MIN_CLOSE_PAIRS = 200_000
# Unlabelled pairs repel a little, or objects would pile up wherever no label forbids it.
UNKNOWN_WEIGHT = 0.05


@dataclass(frozen=True)
class Likelihood:
    """`false_links` is the chance that a pair is labelled similar whatever its distance.

    `spring` adds an attraction that grows with distance, which keeps a rough layout from tearing.
    """

    sharpness: float
    false_links: float = 0.0
    spring: float = 0.0

    @property
    def reach(self) -> float:
        return float(np.exp(CUTOFF / self.sharpness))

    def within(self, squares: Array) -> tuple[Array, Array]:
        """Return the loss of pairs that should be inside the radius, and its slope in `squares`."""
        squares = squares + 1e-4
        odds = squares ** (self.sharpness / 2)
        chance = 1 / (1 + odds)
        total = chance + self.false_links
        slopes = (self.sharpness / 2) * chance * (odds * chance) / (total * squares)
        return self.spring * squares - np.log(total), self.spring + slopes

    def beyond(self, squares: Array) -> tuple[Array, Array]:
        """The same for pairs that should be outside it."""
        squares = squares + 0.05
        odds = squares ** (-self.sharpness / 2)
        excess = np.maximum(odds - np.exp(-CUTOFF), 0)
        return np.log1p(excess), (-self.sharpness / 2) * (excess > 0) * odds / (
            (1 + excess) * squares
        )


def close_pairs(
    points: Array, radius: float, rng: np.random.Generator
) -> tuple[Array, Array, float]:
    """Return the pairs within `radius`, or a sample of them, and how many each stands for."""
    n, tree = len(points), KDTree(points)
    probes = points[:: max(n // 200, 1)]
    expected = n * tree.query_ball_point(probes, radius, return_length=True).mean() / 2
    share = max(MAX_CLOSE_PER_OBJECT * n, MIN_CLOSE_PAIRS) / expected
    if share >= 1:
        first, second = tree.query_pairs(radius, output_type="ndarray").T
        return first, second, 1.0
    drawn = rng.choice(n, int(share * n / 2) + 1, replace=False)
    found = tree.sparse_distance_matrix(KDTree(points[drawn]), radius, output_type="ndarray")
    first, second = found["i"], drawn[found["j"]]
    return first[first != second], second[first != second], n / (2 * len(drawn))


def repelling_pairs(
    store: LabelStore, points: Array, radius: float, rng: np.random.Generator
) -> Pairs:
    first, second, multiple = close_pairs(points, radius, rng)
    codes, weights = store.look_up(first, second)
    if store.counts[LOW]:
        weights[codes == UNKNOWN] = UNKNOWN_WEIGHT
    return Pairs(first, second, codes, weights * multiple)[codes <= LOW]


def squared_distances(points: Array, pairs: Pairs) -> Array:
    return np.square(points[pairs.first] - points[pairs.second]).sum(axis=1)


class MapLoss:
    """The mean loss per link. `radii` falls from 1, with one radius for each threshold."""

    def __init__(
        self, links: Pairs, repelling: Pairs, radii: Array, likelihood: Likelihood
    ) -> None:
        bounded = links[links.codes < len(radii)]
        pairs = Pairs.join([links, bounded, replace(repelling, codes=0 * repelling.codes)])
        self.first, self.second, self.n_links = pairs.first, pairs.second, len(links)
        self.weights = (pairs.weights / (links.weights.sum() or 1)).astype(np.float32)
        cuts = pairs.codes - (np.arange(len(pairs)) < self.n_links)
        self.scales = (radii[cuts] ** -2).astype(np.float32)
        self.likelihood = likelihood

    def __call__(self, points: Array) -> tuple[float, Array]:
        axes = np.ascontiguousarray(points.T)
        gaps = [axis.take(self.first) - axis.take(self.second) for axis in axes]
        squares = self.scales * sum(gap * gap for gap in gaps)
        near = self.likelihood.within(squares[: self.n_links])
        far = self.likelihood.beyond(squares[self.n_links :].astype(np.float32))
        losses, slopes = (np.concatenate(parts) for parts in zip(near, far, strict=True))
        slopes *= 2 * self.weights * self.scales
        gradient = np.empty_like(points)
        for column, gap in zip(gradient.T, gaps, strict=True):
            gap *= slopes
            column[:] = np.bincount(self.first, gap, len(points))
            column -= np.bincount(self.second, gap, len(points))
        return float(np.einsum("i,i->", self.weights, losses)), gradient
