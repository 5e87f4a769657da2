"""The kernel part from listed pairs, where no closed form gives the targets."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._labels.sampling import Pairs
from .._numerics.axes import principal_subspace
from .._numerics.lbfgs import minimise
from .._numerics.vectors import pair_products
from .._runtime.budget import Budget
from .._typing import Array
from .lessons import Lesson
from .loss import IntervalLoss
from .regression import Basis, Smoother, Solve

# The part has a column for so many labels, within limits.
LABELS_PER_OUTPUT, OUTPUTS = 30, (16, 48)
# A pair's violation costs this many times as much as a row's distance from its target.
PAIR_PRICE = 10
MAX_ITER = 200


class PairObjective:
    """The loss on `normalise([outputs, 1])`, and its slope in the outputs."""

    def __init__(self, loss: IntervalLoss, pairs: Pairs, n_objects: int) -> None:
        self.loss, self.pairs, self.ends = loss, pairs, np.append(pairs.first, pairs.second)
        order, partners = np.argsort(self.ends), np.append(pairs.second, pairs.first)
        starts = np.searchsorted(self.ends[order], np.arange(n_objects + 1))
        self.links = sparse.csr_array((0.0 * order, partners[order], starts), (n_objects,) * 2)
        self.pair_of_link = order % len(pairs)

    def __call__(self, outputs: Array) -> tuple[float, Array]:
        first, second = self.pairs.first, self.pairs.second
        squares = np.einsum("ij,ij->i", outputs, outputs) + 1
        shrinkage = 1 / np.sqrt(squares[first] * squares[second])
        values = (pair_products(outputs, first, outputs, second) + 1) * shrinkage
        value, slopes, _ = self.loss(values, self.pairs)
        self.links.data, values = (slopes * shrinkage)[self.pair_of_link], slopes * values
        radial = np.bincount(self.ends, np.append(values, values), len(outputs)) / squares
        return value, self.links @ outputs - radial.astype(outputs.dtype)[:, None] * outputs


class PairRegression:
    """The ridge holds the outputs near those that need no labels: the kernel's leading axes."""

    def __init__(
        self,
        basis: Basis,
        lesson: Lesson,
        thresholds: Array,
        start: Array | None,
        rng: np.random.Generator,
    ) -> None:
        self.basis, self.n_labels, values = basis, lesson.n_labels, basis.features.values
        first, second = np.searchsorted(lesson.objects, [lesson.pairs.first, lesson.pairs.second])
        pairs, loss = replace(lesson.pairs, first=first, second=second), IntervalLoss(thresholds)
        self.objective = PairObjective(loss, pairs, len(values))
        width = int(np.clip(lesson.n_labels // LABELS_PER_OUTPUT, *OUTPUTS))
        axes = principal_subspace(values, np.zeros(values.shape[1]), width, rng)
        self.prior = np.pad(axes, ((0, 0), (0, width - axes.shape[1]))).astype(np.float32)
        if start is not None:
            left, _, right = np.linalg.svd((values @ self.prior).T @ start)
            self.prior = self.prior @ (left @ right)
        self.origin = values @ self.prior
        self.start = self.origin if start is None else start

    def __call__(self, ridge: float, budget: Budget) -> Solve:
        smoother, origin = Smoother(self.basis, ridge), self.origin
        axes, size, price = (
            smoother.axes,
            len(origin) ** 0.5,
            len(origin) / self.n_labels / PAIR_PRICE,
        )

        def penalised(point: Array) -> tuple[float, Array]:
            moves = axes @ point
            value, slopes = self.objective(origin + size * moves)
            # A point's square is that of its moves, plus the ridge times that of its coefficients.
            value += price * float(np.vdot(point, point) - np.vdot(moves, moves))
            return value, axes.T @ (size * slopes - 2 * price * moves) + 2 * price * point

        def watch(n_iter: int, value: float) -> bool:
            return budget.report(n_iter, f"loss {value:.5f}")

        point, max_iter = axes.T @ (self.start - origin) / size, budget.max_iter or MAX_ITER
        found = minimise(penalised, point, max_iter, 10 * budget.tol, 0.3, watch, patience=3)
        solve = smoother.solve(self.prior + smoother.weights(size * found.point))
        return replace(solve, n_iter=found.n_iter, converged=found.converged)
