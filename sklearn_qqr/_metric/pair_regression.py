"""Targets for the kernel part from listed pairs, where no closed form gives them."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.special import softmax

from .._labels.sampling import Pairs
from .._numerics.axes import principal_subspace
from .._numerics.lbfgs import Minimum, minimise
from .._numerics.vectors import pair_products, unit_rows
from .._runtime.budget import Budget
from .._typing import Array
from .coordinates import MAX_TABLE_WIDTH
from .loss import WIDE_GAP, Aims, IntervalLoss
from .regression import Basis, smoother
from .training_sets import TrainingSet

# With the root of the labels the outputs grow, within these limits, and the ridge falls.
OUTPUTS, RIDGE = (16, 48), 1.2
# The prior and the targets get about this length.
LENGTH, MAX_ITER = 1.5, 200
# Mean shift takes so many steps, with weights of exp(SHARPNESS * similarity).
N_SHIFTS, SHARPNESS = 3, 20


class PairObjective:
    """The loss on `normalise([outputs, shared])`, and its slope in the outputs."""

    def __init__(self, loss: IntervalLoss, pairs: Pairs, n_objects: int, shared: float) -> None:
        self.shared = shared
        self.loss, self.pairs, self.ends = loss, pairs, np.append(pairs.first, pairs.second)
        order, partners = np.argsort(self.ends), np.append(pairs.second, pairs.first)
        starts = np.searchsorted(self.ends[order], np.arange(n_objects + 1))
        self.links = sparse.csr_array((0.0 * order, partners[order], starts), (n_objects,) * 2)
        self.pair_of_link = order % len(pairs)

    def __call__(self, outputs: Array) -> tuple[float, Array]:
        first, second = self.pairs.first, self.pairs.second
        squares = np.einsum("ij,ij->i", outputs, outputs) + self.shared**2
        shrinkage = 1 / np.sqrt(squares[first] * squares[second])
        values = (pair_products(outputs, first, outputs, second) + self.shared**2) * shrinkage
        value, slopes, _ = self.loss(values, self.pairs)
        self.links.data, values = (slopes * shrinkage)[self.pair_of_link], slopes * values
        radial = np.bincount(self.ends, np.append(values, values), len(outputs)) / squares
        return value, self.links @ outputs - radial.astype(outputs.dtype)[:, None] * outputs


def _mean_shifted(outputs: Array, landmarks: Array, shared: float) -> Array:
    """Move each row toward the landmarks most like it, so that unlabelled rows show the groups."""
    for _ in range(N_SHIFTS if len(landmarks) else 0):
        units = unit_rows(np.column_stack([outputs, np.full(len(outputs), shared)])).astype("f")
        outputs = softmax(SHARPNESS * units @ units[landmarks].T, axis=1) @ outputs[landmarks]
    return outputs * float(LENGTH * len(outputs) ** 0.5 / (np.linalg.norm(outputs) or 1))


def pair_targets(
    basis: Basis, train: TrainingSet, aims: Aims, C: float, budget: Budget, rng: Generator
) -> tuple[Array, Minimum]:
    """Return shape (n_rows, n_outputs). A ridge holds them near the kernel's leading axes."""
    values, n_labels = basis.features.values, train.n_labels
    first, second = np.searchsorted(train.objects, [train.pairs.first, train.pairs.second])
    # A wide gap, or a mean shift, would push pairs of a middle level out of their interval.
    is_graded = np.isin(train.pairs.codes, np.arange(1, len(aims.thresholds))).any()
    loss = IntervalLoss(aims.thresholds.astype("f"), WIDE_GAP / 2 if is_graded else WIDE_GAP)
    pairs, shared = replace(train.pairs, first=first, second=second), aims.shared / aims.learned
    objective = PairObjective(loss, pairs, len(values), shared)
    wideness = max(basis.points.shape[1] / MAX_TABLE_WIDTH, 1)  # wide rows hold more classes
    width = int(np.clip((wideness * n_labels) ** 0.5, *OUTPUTS))
    leading = principal_subspace(values, np.zeros(values.shape[1]), width, rng)
    leading = np.pad(leading, ((0, 0), (0, width - leading.shape[1]))).astype(np.float32)
    prior = LENGTH * values @ leading
    axes, size = smoother(basis, RIDGE / C / n_labels**0.5)[0], len(values) ** 0.5
    price = len(values) / n_labels

    def penalised(point: Array) -> tuple[float, Array]:
        moves = axes @ point
        value, slopes = objective(prior + size * moves)
        # A point's square is that of its moves, plus the ridge times that of its coefficients.
        value += price * float(np.vdot(point, point) - np.vdot(moves, moves))
        return value, axes.T @ (size * slopes - 2 * price * moves) + 2 * price * point

    def watch(n_iter: int, value: float) -> bool:
        return budget.report(n_iter, f"loss {value:.5f}")

    start, max_iter = np.zeros((axes.shape[1], width), np.float32), budget.max_iter or MAX_ITER
    found = minimise(penalised, start, max_iter, 10 * budget.tol, 0.3, watch, patience=3)
    outputs = prior + size * axes @ found.point
    return outputs if is_graded else _mean_shifted(outputs, basis.chosen, shared), found
