"""Ridge regression on a kernel, with what each row would be if it were left out."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, get_blas_funcs, get_lapack_funcs, solve_triangular

from .._runtime.batches import row_batches
from .._typing import Array
from .kernel_part import FLOOR, distances_between, gaps_among, kernel_of, weigh

Batches = Iterable[tuple[Array, Array]]


def _root(matrix: Array, ridge: float) -> Array:
    """Return the lower Cholesky factor of `matrix + ridge * I`, in spite of rounding."""
    ridge += (1e-6 if matrix.dtype == np.float32 else 1e-10) * np.trace(matrix) + 1e-30
    for _ in range(12):
        shifted = matrix.copy()
        shifted.flat[:: len(matrix) + 1] += ridge
        root, failed = get_lapack_funcs("potrf", (matrix,))(shifted.T, lower=True, overwrite_a=True)
        if not failed:
            break
        ridge *= 10  # by the last try it passes the trace, and so any eigenvalue
    return np.asarray(root)


def _divided(rows: Array, root: Array, in_place: bool = False) -> Array:
    """Return `rows @ inv(root).T`."""
    return np.asarray(
        get_blas_funcs("trsm", (root,))(1, root, rows.T, lower=True, overwrite_b=in_place).T
    )


def _undone(root: Array, coefficients: Array) -> Array:
    return solve_triangular(root, coefficients, lower=True, trans="T", check_finite=False)


@dataclass(frozen=True)
class Solve:
    """The `outputs` of the basis's rows are `kernel @ coefficients + intercept`."""

    coefficients: Array  # (n_landmarks, n_outputs)
    intercept: Array  # (n_outputs,)
    outputs: Array  # (n_rows, n_outputs)
    left_out: Array  # the same, each by a fit without that row and its copies


@dataclass(frozen=True)
class Features:
    """Centred `values` whose products are the kernel's, which `root` gives among the landmarks."""

    values: Array  # (n_rows, n_features)
    mean: Array  # (n_features,)
    gram: Array  # (n_features, n_features)
    root: Array | None  # (n_landmarks, n_landmarks)


class Basis:
    """A kernel between `points` and the `chosen` ones or, if not radial, the points themselves."""

    def __init__(
        self, points: Array, copies: Array, relevance: Array, chosen: Array, is_radial: bool
    ) -> None:
        self.points, self.copies, self.relevance = points, copies, relevance
        self.chosen, self.is_radial, self.weighted = chosen, is_radial, weigh(points, relevance)
        self.landmarks = self.weighted[chosen]
        n = len(copies)
        self.members: Any = sparse.csc_array((np.ones(n, np.float32), copies, np.arange(n + 1)))

    def distances(self, rows: slice = slice(None)) -> Array:
        """Return shape (n_rows, n_landmarks). They are not kept, since a large fit has no room."""
        distances = distances_between(self.weighted[rows], self.landmarks)
        places = self.chosen - (rows.start or 0)
        are_among = np.flatnonzero((places >= 0) & (places < len(distances)))
        distances[places[are_among], are_among] = FLOOR  # without the rounding
        return distances

    def _new_kernel(self) -> Array:
        if not self.is_radial:
            return self.points.copy()
        return kernel_of(self.distances(), in_place=True)

    @cached_property
    def kernel(self) -> Array:
        return self._new_kernel()

    @cached_property
    def features(self) -> Features:
        """They are made in place, since a large fit has room for only one array of this size."""
        values, root = self._new_kernel(), None
        if self.is_radial:
            root = _root(values[self.chosen], 0)
            values = root.copy() if len(root) == len(values) else _divided(values, root, True)
        mean = values.mean(axis=0)
        values -= mean
        return Features(values, mean, values.T @ values, root)

    @cached_property
    def gaps(self) -> Array:
        return gaps_among(self.landmarks)


class Smoother:
    """The axes A, such that `A @ A.T @ T` is the ridge fit of a centred T. A is never formed."""

    def __init__(self, basis: Basis, ridge: float) -> None:
        self.values = basis.features.values
        root = _root(basis.features.gram, ridge)
        self.inverse_root = get_lapack_funcs("trtri", (root,))(root, lower=True)[0]

    def weights(self, point: Array) -> Array:
        """Return the features' weights that give the outputs `A @ point`."""
        return np.asarray(self.inverse_root.T @ point)

    def along_axes(self, outputs: Array) -> Array:
        """Return `A.T @ outputs`."""
        return np.asarray(self.inverse_root @ (self.values.T @ outputs))

    def leverages(self) -> Array:
        """Return the diagonal of `A @ A.T`."""
        batches = row_batches(len(self.values), self.values[0].nbytes)
        axes = (self.values[batch] @ self.inverse_root.T for batch in batches)
        return np.concatenate([np.einsum("ij,ij->i", own, own) for own in axes])


def regress(basis: Basis, targets: Array, ridge: float) -> Solve:
    """`targets` has shape (n_rows, n_outputs)."""
    targets = targets - targets.mean(axis=0)
    if basis.is_radial and len(basis.chosen) == len(targets):
        # Where every row is a landmark, one factor of the kernel does, at a third of the work.
        root = _root(basis.kernel, ridge)
        coefficients = cho_solve((root, True), targets, check_finite=False)
        inverse = get_lapack_funcs("trtri", (root,))(root, lower=True)[0]
        left_out = targets - coefficients / np.einsum("ij,ij->j", inverse, inverse)[:, None]
        return Solve(coefficients, 0 * targets[0], basis.kernel @ coefficients, left_out)
    features, smoother, copies = basis.features, Smoother(basis, ridge), basis.copies
    weights = smoother.weights(smoother.along_axes(targets))
    outputs = features.values @ weights
    # The features are centred, so each row also has its part in the mean.
    leverages = smoother.leverages()[:, None] + 1 / len(targets)
    own, share = ((basis.members @ part)[copies] for part in (leverages * targets, leverages))
    coefficients = weights if features.root is None else _undone(features.root, weights)
    left_out = (outputs - own) / np.maximum(1 - share, 1e-4)
    return Solve(coefficients, -features.mean @ weights, outputs, left_out)


def regress_in_batches(basis: Basis, batches: Batches, ridge: float, are_bounds: bool) -> Solve:
    """Sum the normal equations over batches of points and targets. One row then hardly counts.

    Targets that `are_bounds` may be passed: a row then aims at what the fit so far gives it.
    """
    centre, width, n_rows, n_solved = basis.kernel.mean(axis=0), basis.kernel.shape[1], 0.0, 0.0
    penalty = ridge * (basis.kernel[basis.chosen] if basis.is_radial else np.eye(width))
    sums = products = np.zeros(1)

    def solved() -> tuple[Array, Array]:
        centred = products[:width] - np.outer(sums[:width], sums) / n_rows
        found = cho_solve((_root(centred[:, :width] + penalty, 0), True), centred[:, width:])
        return found.astype(np.float32), (sums[width:] - sums[:width] @ found) / n_rows

    for points, targets in batches:
        if basis.is_radial:
            points = kernel_of(distances_between(weigh(points, basis.relevance), basis.landmarks))
        if are_bounds and n_rows > max(2 * width, 1.3 * n_solved):
            coefficients, intercept = solved()  # and earlier rows, whose aims are stale, count less
            n_rows = n_solved = 0.8 * n_rows
            sums, products = 0.8 * sums, 0.8 * products
        if n_solved:
            given = (points - centre) @ coefficients + intercept
            targets = np.where((targets > 0) == (given > targets), given, targets)
        rows = np.hstack([points - centre, targets], dtype=np.float32)
        n_rows, sums, products = n_rows + len(rows), sums + rows.sum(0), products + rows.T @ rows
    coefficients = solved()[0]
    intercept = -(centre + sums[:width] / n_rows).astype(np.float32) @ coefficients
    outputs = basis.kernel @ coefficients + intercept
    return Solve(coefficients, intercept, outputs, outputs)
