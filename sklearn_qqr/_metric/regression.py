"""Ridge regression on a kernel, with what each row would be if it were left out."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, cholesky, get_blas_funcs, get_lapack_funcs, solve_triangular

from .._runtime.budget import Budget
from .._typing import Array
from .kernel_part import distances_between, kernel_of, weigh


def _root(matrix: Array, ridge: float) -> Array:
    """Return the lower Cholesky factor of `matrix + ridge * I`, in spite of rounding."""
    shifted = matrix.copy()
    shifted.flat[:: len(matrix) + 1] += ridge + 1e-6 * np.trace(matrix)
    return cholesky(shifted.T, lower=True, overwrite_a=True, check_finite=False)


def _divided(rows: Array, root: Array, in_place: bool = False) -> Array:
    """Return `rows @ inv(root).T`."""
    return np.asarray(
        get_blas_funcs("trsm", (root,))(1, root, rows.T, lower=True, overwrite_b=in_place).T
    )


def _undone(root: Array, coefficients: Array) -> Array:
    return solve_triangular(root, coefficients, lower=True, trans="T", check_finite=False)


@dataclass(frozen=True)
class Solve:
    """The `outputs` of the taught rows are `kernel @ coefficients + intercept`."""

    coefficients: Array
    intercept: Array
    outputs: Array
    left_out: Callable[[], Array]
    n_iter: int = 1
    converged: bool = True


Regression = Callable[[float, Budget], Solve]


@dataclass(frozen=True)
class Features:
    """Centred `values` whose products are the kernel's, which `root` gives among the landmarks."""

    values: Array
    mean: Array
    gram: Array
    root: Array | None


class Basis:
    """A kernel between `points` and the `chosen` ones or, if not radial, the points themselves."""

    def __init__(
        self, points: Array, copies: Array, relevance: Array, chosen: Array, is_radial: bool
    ) -> None:
        self.points, self.copies, self.relevance = points, copies, relevance
        self.chosen, self.is_radial, self.weighted = chosen, is_radial, weigh(points, relevance)
        self.landmarks = self.weighted[chosen]
        self.distances = distances_between(self.weighted, self.landmarks)
        self.distances[chosen, np.arange(len(chosen))] = 1e-3  # the floor, without the rounding
        n = len(copies)
        self.members: Any = sparse.csc_array((np.ones(n, np.float32), copies, np.arange(n + 1)))

    @cached_property
    def kernel(self) -> Array:
        return kernel_of(self.distances) if self.is_radial else self.points

    @cached_property
    def features(self) -> Features:
        """They are made in place, since a large fit has room for only a few arrays of this size."""
        values, root = kernel_of(self.distances) if self.is_radial else self.points.copy(), None
        if self.is_radial:
            root = _root(values[self.chosen], 0)
            values = root.copy() if len(root) == len(values) else _divided(values, root, True)
        mean = values.mean(axis=0)
        values -= mean
        return Features(values, mean, values.T @ values, root)

    @cached_property
    def gaps(self) -> Array:
        """Each landmark's distance from the next."""
        among = self.distances[self.chosen]
        np.fill_diagonal(among, np.inf)
        return np.asarray(among.min(axis=1, initial=2))


class Smoother:
    """The fit of a ridge regression onto any centred T is `axes @ (axes.T @ T)`."""

    def __init__(self, basis: Basis, ridge: float) -> None:
        self.basis, self.features = basis, basis.features
        self.root = _root(self.features.gram, ridge)

    @cached_property
    def axes(self) -> Array:
        return _divided(self.features.values, self.root)

    def weights(self, point: Array) -> Array:
        """Return the weights of the features that give `axes @ point`."""
        return _undone(self.root, point)

    def solve(self, weights: Array, targets: Array | None = None) -> Solve:
        """Without targets, a row that is left out is predicted from the others' outputs."""
        features, members, copies = self.features, self.basis.members, self.basis.copies
        outputs = features.values @ weights

        def left_out() -> Array:
            known, axes = outputs if targets is None else targets, self.axes
            # The features are centred, so each row also has its part in the mean.
            leverages = np.einsum("ij,ij->i", axes, axes)[:, None] + 1 / len(axes)
            own, share = (members @ (leverages * known))[copies], (members @ leverages)[copies]
            return (axes @ (axes.T @ known) - own) / np.maximum(1 - share, 1e-4)

        coefficients = weights if features.root is None else _undone(features.root, weights)
        return Solve(coefficients, -features.mean @ weights, outputs, left_out)


def regress(basis: Basis, targets: Array) -> Regression:
    targets = targets - targets.mean(axis=0)

    def on_features(ridge: float, _: Budget) -> Solve:
        smoother, moments = Smoother(basis, ridge), basis.features.values.T @ targets
        return smoother.solve(
            cho_solve((smoother.root, True), moments, check_finite=False), targets
        )

    def on_landmarks(ridge: float, _: Budget) -> Solve:
        """Where every row is a landmark, one factor of the kernel does, at a third of the work."""
        root = _root(basis.kernel, ridge)
        coefficients = cho_solve((root, True), targets, check_finite=False)

        def left_out() -> Array:
            inverse = get_lapack_funcs("trtri", (root,))(root, lower=True)[0]
            return targets - coefficients / np.einsum("ij,ij->j", inverse, inverse)[:, None]

        return Solve(coefficients, 0 * targets[0], basis.kernel @ coefficients, left_out)

    return on_landmarks if basis.is_radial and len(basis.chosen) == len(targets) else on_features
