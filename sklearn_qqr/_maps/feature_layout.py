"""The layout of a map with features, by one loss.

With d the distance of two points, it minimises

    KL(P || Q)                                                  neighbours stay neighbours
    + 25 * mean over pairs of logloss(T, expit(z))              far objects stay far
    + 3 / max(m, n) * sum over the m labelled pairs of logloss(label, expit((z + 1.5) / 2))

P holds the neighbours' affinities, and Q is proportional to `1 / (1 + d ** 2)`, as in t-SNE.
`T = expit(-2.5 - 1.8 * separation)` is a pair's chance of being alike, and `z = c - k * d` is the
map's log odds of the same. The offset c and the slope k are fitted with the n points.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from .._labels.sampling import Pairs
from .._numerics.lbfgs import Minimum, minimise
from .._runtime.budget import Budget
from .._runtime.threads import Crew
from .._typing import Array
from .starts import filled_layout

FAR_WEIGHT, LABEL_WEIGHT = 25.0, 3.0
# A pair's log odds of being alike: at the mean separation, and their fall for each deviation.
TYPICAL_LOG_ODDS, LOG_ODDS_PER_DEVIATION = -2.5, 1.8
# People say yes more freely than those odds do, and less surely.
LABEL_OFFSET, LABEL_SOFTNESS = 1.5, 2.0
# This rounds the distance off at 0, where it has no slope.
LEAST_SQUARE = 1e-2
MAX_ITER = 500


def _log_loss(log_odds: Array, chances: Array) -> tuple[Array, Array]:
    """Return each cell's loss, and its slope in the log odds."""
    # This form cannot overflow, and is several times as fast as `logaddexp` and `expit`.
    half_tanh = np.tanh(log_odds / 2) / 2
    losses = np.maximum(log_odds, 0) - np.log(0.5 + np.abs(half_tanh)) - chances * log_odds
    return losses, 0.5 + half_tanh - chances


class Distances:
    """Squared distances between blocks of points, and their slopes, each by one product."""

    def __init__(self, points: Array, plus: float) -> None:
        ones, lengths = np.ones_like(points[:, 0]), np.einsum("ij,ij->i", points, points)
        self.points, self.extended = points, np.vstack([points.T, ones])
        self.left = np.column_stack([-2 * points, lengths + plus, ones])
        self.right = np.vstack([self.extended, lengths])

    def squares(self, rows: slice, columns: slice) -> Array:
        """Return the squared distances, with `plus` added."""
        squares = self.left[rows] @ self.right[:, columns]
        return np.abs(squares, out=squares)  # rounding may pass 0 when a trial step goes far

    def partner_sums(self, springs: Array, rows: slice, columns: slice) -> Array:
        """Return the sums of each point's partners and of its springs. Blocks' sums add up."""
        sums = np.zeros_like(self.extended)
        sums[:, rows] += self.extended[:, columns] @ springs.T
        sums[:, columns] += self.extended[:, rows] @ springs
        return sums

    def pulls(self, partner_sums: Array) -> Array:
        """Return the slope in the points of `sum(springs * squares) / 2`."""
        return np.asarray(partner_sums[-1:].T * self.points - partner_sums[:-1].T)


@dataclass(frozen=True)
class Slopes:
    """A term's value, and its slopes in the points, the offset c and the slope k."""

    value: float
    by_points: Array
    by_offset: float = 0.0
    by_slope: float = 0.0


@dataclass(frozen=True, eq=False)
class FeatureLoss:
    """The anchors are the first objects. A label is 0 for the lowest level, and 1 for the top."""

    affinities: Array  # (n, n), with each pair once, above the diagonal
    chances: Array  # (n, n_anchors)
    pairs: Pairs
    labels: Array  # (n_pairs,)
    crew: Crew

    def _summed(self, of_block: Callable[[slice], tuple[Any, ...]]) -> list[Any]:
        return [sum(parts) for parts in zip(*self.crew.each_block(of_block), strict=True)]

    def near(self, points: Array) -> Slopes:
        geometry = Distances(points, plus=1.0)

        def of_block(rows: slice) -> tuple[float, float, Array, Array]:
            columns = slice(rows.start, None)
            affinities = self.affinities[rows, columns]
            spans = geometry.squares(rows, columns)
            surprise = np.einsum("ij,ij->i", affinities, np.log(spans)).sum(dtype=float)
            closeness = np.reciprocal(spans, out=spans)
            closeness[:, : len(spans)] = np.triu(closeness[:, : len(spans)], 1)
            total = np.einsum("ij->i", closeness).sum(dtype=float)
            attraction = geometry.partner_sums(affinities * closeness, rows, columns)
            repulsion = geometry.partner_sums(np.square(closeness, out=closeness), rows, columns)
            return surprise, total, attraction, repulsion

        surprise, total, attraction, repulsion = self._summed(of_block)
        return Slopes(surprise + np.log(total), 2 * geometry.pulls(attraction - repulsion / total))

    def far(self, points: Array, offset: float, slope: float) -> Slopes:
        geometry = Distances(points, plus=LEAST_SQUARE)
        n, n_anchors = self.chances.shape
        anchors = slice(n_anchors)

        def of_block(rows: slice) -> tuple[float, Array, float, float]:
            distances = np.sqrt(geometry.squares(rows, anchors))
            losses, by_odds = _log_loss(offset - slope * distances, self.chances[rows])
            for cells in (losses, by_odds):
                np.fill_diagonal(cells[:, rows], 0)  # an anchor is no pair with itself
            sums = geometry.partner_sums(by_odds / (distances + 1e-12), rows, anchors)
            return losses.sum(), sums, by_odds.sum(), float(np.vdot(by_odds, distances))

        value, sums, by_offset, along_distances = self._summed(of_block)
        share = FAR_WEIGHT / (n_anchors * (n - 1))
        return Slopes(
            value=share * float(value),
            by_points=-share * slope * geometry.pulls(sums),
            by_offset=share * by_offset,
            by_slope=-share * along_distances,
        )

    def labelled(self, points: Array, offset: float, slope: float) -> Slopes:
        pairs = self.pairs
        differences = points[pairs.first] - points[pairs.second]
        distances = np.sqrt(np.square(differences).sum(axis=1) + LEAST_SQUARE)
        log_odds = (offset - slope * distances + LABEL_OFFSET) / LABEL_SOFTNESS
        losses, by_odds = _log_loss(log_odds, self.labels)
        shares = LABEL_WEIGHT * pairs.weights / max(len(pairs), len(points))
        by_odds = by_odds * shares / LABEL_SOFTNESS
        pulls = (-slope * by_odds / distances)[:, None] * differences
        by_points = np.zeros_like(points)
        np.add.at(by_points, pairs.first, pulls)
        np.subtract.at(by_points, pairs.second, pulls)
        return Slopes(float(shares @ losses), by_points, by_odds.sum(), -by_odds @ distances)

    def __call__(self, variables: Array) -> tuple[float, Array]:
        """The variables are c, log k, and the points over root n, so that slopes are alike."""
        points = self.points_of(variables)
        offset, slope = float(variables[0]), float(np.exp(np.clip(variables[1], -10, 10)))
        terms = [
            self.near(points),
            self.far(points, offset, slope),
            self.labelled(points, offset, slope),
        ]
        gradient = np.empty_like(variables)
        gradient[0] = sum(term.by_offset for term in terms)
        gradient[1] = sum(term.by_slope for term in terms) * slope
        gradient[2:] = np.ravel(sum(term.by_points for term in terms)) * len(points) ** 0.5
        return float(sum(term.value for term in terms)), gradient

    def points_of(self, variables: Array) -> Array:
        n = len(self.affinities)
        return np.asarray(variables[2:].reshape(n, -1) * n**0.5)


def classical_scaling(separations: Array, n_dimensions: int) -> Array:
    """Return points of deviation 1 whose squared distances from the anchors rise as those do."""
    n_anchors, n = separations.shape
    centred = separations - separations[:, :n_anchors].mean(axis=1, keepdims=True)
    centred -= centred.mean(axis=0)
    values, axes = np.linalg.eigh(-centred[:, :n_anchors])
    leading = np.flatnonzero(values > 1e-9 * np.abs(values).max())[::-1][:n_dimensions]
    points = np.zeros((n, n_dimensions))
    points[:, : len(leading)] = -centred.T @ (axes[:, leading] / np.sqrt(values[leading]))
    return np.asarray(points / (points.std() or 1))


def _offset_and_slope(loss: FeatureLoss, points: Array) -> Array:
    """Return the c and log k that suit these points, so that a descent need not move them first."""

    def far(own: Array) -> tuple[float, Array]:
        slope = float(np.exp(np.clip(own[1], -10, 10)))
        found = loss.far(points, float(own[0]), slope)
        return found.value, np.array([found.by_offset, found.by_slope * slope])

    return minimise(far, np.zeros(2), 30, 1e-5, first_move=0.3).point


def lay_out(
    affinities: Array,
    separations: Array,
    pairs: Pairs,
    *,
    top_code: int,
    n_dimensions: int,
    budget: Budget,
    start: Any = None,
) -> tuple[Array, Minimum]:
    """Return the points, and how the descent ended. `start` is a last layout, with NaN for gaps."""
    n, is_warm = len(affinities), start is not None
    log_odds = TYPICAL_LOG_ODDS - LOG_ODDS_PER_DEVIATION * separations
    chances = np.ascontiguousarray(expit(log_odds).T, np.float32)
    points = (
        classical_scaling(separations, n_dimensions)
        if start is None
        else filled_layout(start, affinities + affinities.T)
    )
    start = np.concatenate([[0, 0], points.ravel() / n**0.5]).astype(np.float32)

    def watch(n_iter: int, value: float) -> bool:
        return budget.report(n_iter, f"the map's loss is {value:.4f}")

    with Crew(n).at_work() as crew:
        loss = FeatureLoss(affinities, chances, pairs, pairs.codes / top_code, crew)
        max_iter = budget.max_iter or MAX_ITER
        if is_warm:
            start[:2] = _offset_and_slope(loss, points.astype(np.float32))
        found = minimise(loss, start, max_iter, 10 * budget.tol, first_move=0.3, watch=watch)
    return loss.points_of(found.point).astype(float), found
