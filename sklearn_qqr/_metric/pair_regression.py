"""Targets for the kernel part from listed pairs, where no closed form gives them.

The outputs are `prior + f(x)`, where the prior lies along the kernel's leading axes. With m labels
on n rows, quasi-Newton steps find the f that minimises

    loss on the pairs of normalise([outputs, shared]) + RIDGE / (C * m ** 1.5) * |f| ** 2

Mean shift then draws the outputs together, and those are the targets.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.special import softmax

from .._labels.sampling import Pairs
from .._numerics.axes import principal_subspace
from .._numerics.lbfgs import Minimum, minimise
from .._numerics.vectors import pair_products, unit_rows
from .._runtime.batches import row_batches
from .._runtime.budget import Budget
from .._typing import Array
from .loss import WIDE_GAP, Aims, IntervalLoss
from .regression import Basis, Smoother
from .training_sets import TrainingSet

# With the root of the labels the outputs grow, within these limits, and the ridge falls.
OUTPUTS, RIDGE = (16, 48), 1.2
# Wider rows than this hold more classes, and get more outputs.
USUAL_WIDTH = 60
# The lengths, roughly, of the prior and of the finished targets.
PRIOR_LENGTH, TARGET_LENGTH = 1.5, 1.5
# A wide gap would push pairs of a middle level out of their interval.
GRADED_GAP = 0.25
MAX_ITER = 200
# Mean shift takes so many steps, with weights of exp(SHARPNESS * similarity).
N_SHIFTS, SHARPNESS = 3, 20


class PairObjective:
    """The loss on `normalise([outputs, shared])`, and its slope in the outputs."""

    def __init__(self, loss: IntervalLoss, pairs: Pairs, n_objects: int, shared: float) -> None:
        self.loss, self.pairs, self.shared = loss, pairs, shared
        self.ends = np.append(pairs.first, pairs.second)
        partners = np.append(pairs.second, pairs.first)
        order = np.argsort(self.ends)
        starts = np.searchsorted(self.ends[order], np.arange(n_objects + 1))
        self.links = sparse.csr_array((0.0 * order, partners[order], starts), (n_objects,) * 2)
        self.pair_of_link = order % len(pairs)

    def __call__(self, outputs: Array) -> tuple[float, Array]:
        first, second = self.pairs.first, self.pairs.second
        squares = np.einsum("ij,ij->i", outputs, outputs) + self.shared**2
        shrinkage = 1 / np.sqrt(squares[first] * squares[second])
        values = (pair_products(outputs, first, outputs, second) + self.shared**2) * shrinkage
        value, slopes, _ = self.loss(values, self.pairs)
        # Each row is pulled toward its partners, and along its own length.
        self.links.data = (slopes * shrinkage)[self.pair_of_link]
        radial = np.bincount(self.ends, np.tile(slopes * values, 2), len(outputs)) / squares
        return value, self.links @ outputs - radial.astype(outputs.dtype)[:, None] * outputs


def _mean_shifted(outputs: Array, landmarks: Array, shared: float) -> Array:
    """Move each row toward the landmarks most like it, so that unlabelled rows show the groups."""
    for _ in range(N_SHIFTS if len(landmarks) else 0):
        units = unit_rows(np.column_stack([outputs, np.full(len(outputs), shared)])).astype("f")
        pulls, ends = SHARPNESS * units[landmarks].T, outputs[landmarks]
        batches = row_batches(len(units), 16 * len(landmarks))
        outputs = np.vstack([softmax(units[batch] @ pulls, axis=1) @ ends for batch in batches])
    return outputs * float(TARGET_LENGTH * len(outputs) ** 0.5 / (np.linalg.norm(outputs) or 1))


def _prior(basis: Basis, n_labels: int, rng: Generator) -> Array:
    """Return the rows' leading kernel components, of shape (n_rows, n_outputs)."""
    values = basis.features.values
    wideness = max(basis.points.shape[1] / USUAL_WIDTH, 1)
    n_outputs = int(np.clip((wideness * n_labels) ** 0.5, *OUTPUTS))
    leading = principal_subspace(values, np.zeros(values.shape[1]), n_outputs, rng)
    leading = np.pad(leading, ((0, 0), (0, n_outputs - leading.shape[1]))).astype(np.float32)
    return np.asarray(PRIOR_LENGTH * (values @ leading))


def pair_targets(
    basis: Basis, train: TrainingSet, *, aims: Aims, C: float, budget: Budget, rng: Generator
) -> tuple[Array, Minimum]:
    """Return shape (n_rows, n_outputs). A ridge holds them near the kernel's leading axes."""
    n_rows, n_labels = len(basis.features.values), train.n_labels
    first, second = np.searchsorted(train.objects, [train.pairs.first, train.pairs.second])
    pairs = replace(train.pairs, first=first, second=second)
    is_graded = np.isin(pairs.codes, np.arange(1, len(aims.thresholds))).any()
    loss = IntervalLoss(aims.thresholds.astype("f"), gap=GRADED_GAP if is_graded else WIDE_GAP)
    shared = aims.shared_length / aims.kernel_length
    objective = PairObjective(loss, pairs, n_objects=n_rows, shared=shared)
    prior = _prior(basis, n_labels, rng)
    smoother = Smoother(basis, ridge=RIDGE / C / n_labels**0.5)
    size = n_rows**0.5
    price = n_rows / n_labels

    def penalised(point: Array) -> tuple[float, Array]:
        moves = smoother.values @ smoother.weights(point)
        value, slopes = objective(prior + size * moves)
        # A point's square is that of its moves, plus the ridge times that of its coefficients.
        value += price * float(np.vdot(point, point) - np.vdot(moves, moves))
        return value, smoother.along_axes(size * slopes - 2 * price * moves) + 2 * price * point

    def watch(n_iter: int, value: float) -> bool:
        return budget.report(n_iter, f"loss {value:.5f}")

    found = minimise(
        penalised,
        np.zeros((smoother.values.shape[1], prior.shape[1]), np.float32),
        max_iter=budget.max_iter or MAX_ITER,
        tol=10 * budget.tol,
        first_move=0.3,
        watch=watch,
        patience=3,
    )
    outputs = prior + size * (smoother.values @ smoother.weights(found.point))
    if is_graded:  # a mean shift would draw the middle levels to the ends
        return outputs, found
    return _mean_shifted(outputs, basis.chosen, shared), found
