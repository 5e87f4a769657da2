"""The stage of the kernel part. It runs on the folds, to choose, and then on all the labels."""

from dataclasses import dataclass, replace

import numpy as np

from .._judging.cross_validation import CrossValidation, Fold, Products
from .._runtime.budget import Budget
from .._runtime.threads import MIN_THREADED_ROWS, side_by_side
from .._typing import Array
from .kernel_fit import RIDGES, KernelFit
from .kernel_modes import KernelMode
from .kernel_part import KernelPart
from .left_out import LeftOutRows, counts_each_row
from .loss import Aims
from .model import Metric
from .regression import Batches
from .selection import Selection, lead_of_part
from .states import FitState, Folds, Streams
from .supervision import MAX_LANDMARKS, Supervision


@dataclass(frozen=True)
class KernelChoice:
    """`weight` is the share of its full length that the kernel part has."""

    ridge: float
    weight: float


@dataclass(frozen=True, eq=False)
class KernelStage:
    supervision: Supervision
    mode: KernelMode
    aims: Aims
    C: float
    has_relevance: bool
    budget: Budget
    rng: Streams
    n_threads: int = 1

    def _fit(self, state: FitState, points: Array, budget: Budget) -> KernelFit:
        """`points` are the whitened rows of the training objects."""
        return KernelFit.of(
            points,
            copies=state.copies[state.train.objects],
            train=state.train,
            supervision=self.supervision,
            mode=self.mode,
            C=self.C,
            budget=budget,
            has_relevance=self.has_relevance,
            rng=self.rng("kernel part", state.number),
        )

    def _lengths(self, metric: Metric, weight: float) -> tuple[float, float]:
        """Return the lengths of the kernel part and of the shared axis.

        A table's rows have that axis already. Wide rows get it with the part.
        """
        return weight * self.aims.kernel_length, metric.shared or weight * self.aims.shared_length

    def _with_part(self, state: FitState, part: KernelPart, weight: float) -> FitState:
        length, shared = self._lengths(state.metric, weight)
        return state.having(kernel_part=part, weight=length, shared=shared)

    def _attempts(self, state: FitState) -> tuple[list[KernelPart], list[Array]]:
        """Return one fold's part for each ridge, and its outputs on the whole sample."""
        points = state.metric.geometry.whiten(state.rows.points)
        quiet = Budget(tol=self.budget.tol, max_iter=self.budget.max_iter)
        fit = self._fit(state, points[state.train.objects], quiet)
        parts = [fit.solve(ridge) for ridge in RIDGES]
        distances = parts[0].distances(points)
        return parts, [part.at(points, distances) for part in parts]

    def choose(self, folds: Folds, selection: Selection) -> tuple[KernelChoice, Folds]:
        """The part acts only near the training objects, so new objects of any class judge it."""
        cv, metric, directions = folds.cv, folds.states[0].metric, folds.products
        is_wide = metric.geometry.coordinates.is_wide
        if metric.has_unit_direction:
            directions = [*map(Fold.cosines, cv.folds, directions)]

        def joined(part: list[Products], weight: float) -> list[Products]:
            length, shared = self._lengths(metric, weight)
            axis = Products(*np.full(3, shared**2, np.float32))
            return [own * length**2 + directions[at] + axis for at, own in enumerate(part)]

        def scores(part: list[Products], weight: float) -> Array:
            return cv.scores(joined(part, weight))

        # With many labels, the first fold can tell whether the part is worth the others' time.
        attempts = []
        if is_wide and selection.may_probe(folds.states[0].train.n_labels):
            attempts = [self._attempts(folds.states[0])]
            first = CrossValidation(cv.folds[:1], cv.units)
            part = first.products([attempts[0][1][len(RIDGES) // 2]])
            lead = lead_of_part(
                first, part, lambda part, weight: first.scores(joined(part, weight))
            )
            if lead <= 0:
                return KernelChoice(RIDGES[0], 0.0), folds
        # Small fits spend their time in Python, where threads only wait for each other.
        n_threads = self.n_threads if len(folds.states[0].train.objects) >= MIN_THREADED_ROWS else 1
        attempts += side_by_side(n_threads, self._attempts, folds.states[len(attempts) :])
        parts_by_fold, outputs_by_fold = zip(*attempts, strict=True)
        outputs_by_ridge = [list(outputs) for outputs in zip(*outputs_by_fold, strict=True)]

        shares = selection.ridge_shares(cv, outputs_by_ridge, scores)
        ridge, likeliest = float(np.exp(shares @ np.log(RIDGES))), int(np.argmax(shares))
        part = cv.products(outputs_by_ridge[likeliest])
        weight = selection.kernel_weight(cv, part, scores, can_stand_alone=is_wide)

        states = [
            self._with_part(state, parts[likeliest], weight) if weight else state
            for state, parts in zip(folds.states, parts_by_fold, strict=True)
        ]
        return KernelChoice(ridge, weight), Folds(cv, states, joined(part, weight))

    def finish(self, state: FitState, choice: KernelChoice, batches: Batches | None) -> FitState:
        if not choice.weight:
            return state
        points = state.metric.geometry.whiten(state.rows.points[state.train.objects])
        fit = self._fit(state, points, self.budget)
        state = self._with_part(state, fit.solve(choice.ridge, batches), choice.weight)
        return replace(state, n_iter=state.n_iter + fit.n_iter, converged=fit.converged)


def with_rows_left_out(state: FitState, targets: Array | None, ridge: float) -> FitState:
    """Take each row's own target out of the whitening too. No new row moves."""
    metric, train = state.metric, state.train
    places = np.sort(np.unique(state.copies[train.objects], return_index=True)[1])
    rows = train.objects[places]
    is_due = len(rows) <= MAX_LANDMARKS and counts_each_row(metric.geometry, len(rows))
    if targets is None or metric.is_affine or not is_due:
        return state
    whitened = metric.geometry.whiten(state.rows.points)
    left_out = LeftOutRows(metric.geometry, whitened, state.copies, train, rows)
    shares, part = 1 - train.kept_influence[places], metric.kernel_part
    state = state.having(unwhitening=left_out.unwhitening(shares))
    if part is None or part.decay is None:
        return state
    influence = left_out.influence_on(part, targets[rows], ridge)
    part = replace(part, self_influence=part.self_influence + shares * influence)
    return state.having(kernel_part=part)
