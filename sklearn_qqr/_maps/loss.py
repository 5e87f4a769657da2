"""The loss of a map: how unlikely the labels are, given the distances.

A pair lies above a threshold with probability `1 / (1 + (distance / radius) ** sharpness)`. This
is a smooth form of the interval constraints. It grows slowly with the distance of a high pair,
so one false link cannot fold the map, and it vanishes for distant low pairs, so only the close
ones are ever listed.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from .._labels.levels import LOW
from .._labels.sampling import Pairs
from .._labels.store import LabelStore
from .._storage.format import stored_as
from .._typing import Array

# A low pair stops counting where its odds of being high fall below exp(-CUTOFF).
CUTOFF = 4.5
SKIN = 1.25
MAX_CLOSE_PER_OBJECT = 150
MIN_CLOSE_PAIRS = 200_000


@stored_as("likelihood")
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
    store: LabelStore, lows: Pairs, points: Array, radius: float, rng: np.random.Generator
) -> Pairs:
    """Return the close pairs among the listed `lows` and, if they count as low, among the rest."""
    lows = lows[squared_distances(points, lows) < radius**2]
    if len(lows) > (most := max(MAX_CLOSE_PER_OBJECT * len(points), MIN_CLOSE_PAIRS)):
        lows = replace(lows, weights=lows.weights * len(lows) / most)[rng.choice(len(lows), most)]
    # Links alone are best met by one point, so there the unlabelled pairs stand in for low ones.
    if store.rest != LOW and store.counts[LOW]:
        return lows
    first, second, multiple = close_pairs(points, radius, rng)
    close = Pairs(first, second, np.zeros(len(first), np.int8), np.full(len(first), multiple))
    return Pairs.join([lows, close[~store.find(first, second)[0]]])


def squared_distances(points: Array, pairs: Pairs) -> Array:
    return np.square(points[pairs.first] - points[pairs.second]).sum(axis=1)


@dataclass(frozen=True)
class Prior:
    """Adds `pulls * (points - centres) ** 2` to the summed loss of the labels."""

    centres: Array | float = 0.0
    pulls: Array | float = 0.0


class MapLoss:
    """The mean loss per link. `radii` falls from 1, with one radius for each threshold."""

    def __init__(
        self, links: Pairs, repelling: Pairs, radii: Array, likelihood: Likelihood, prior: Prior
    ) -> None:
        bounded = links[links.codes < len(radii)]
        pairs = Pairs.join([links, bounded, replace(repelling, codes=0 * repelling.codes)])
        self.first, self.second, self.n_links = pairs.first, pairs.second, len(links)
        self.weights = (pairs.weights / (links.weights.sum() or 1)).astype(np.float32)
        cuts = pairs.codes - (np.arange(len(pairs)) < self.n_links)
        self.scales = (radii[cuts] ** -2).astype(np.float32)
        self.likelihood = likelihood
        self.centres, self.pulls = prior.centres, prior.pulls / (links.weights.sum() or 1)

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
        offsets = points - self.centres
        forces = self.pulls * offsets
        value = np.einsum("i,i->", self.weights, losses) + np.vdot(forces, offsets)
        return float(value), gradient + 2 * forces
