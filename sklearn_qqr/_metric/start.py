"""Where a fit starts: a sample of the rows, its folds, its coordinates, and the two choices."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._judging.cross_validation import CrossValidation
from .coordinates import CellLimits, Coordinates, Rows, without_wild_cells
from .geometry import Whitening
from .kernels import GivenKernel
from .model import Metric
from .row_kinds import RowKind, Strength, row_kind
from .scaling import choose_scaling, scalings
from .states import FitState
from .supervision import Supervision, supervision_for
from .task import Sample, Task
from .training_sets import TrainingSet

# The user's own kernel is taken against at most this many objects.
MAX_KERNEL_LANDMARKS = 1500


@dataclass(frozen=True, eq=False)
class Frame:
    """The sample's rows under one scaling of the columns, ready to be whitened."""

    rows: Rows
    whitening: Whitening


class Start:
    """What all stages of a fit share. `cv` holds out objects, and `fold_sets` train its folds."""

    def __init__(self, X: Any, task: Task) -> None:
        settings = task.settings
        self.task = task
        self.sample: Sample = task.sample(X)
        sampled = X[self.sample.objects]
        self.cv: CrossValidation = task.object_folds(self.sample, sampled)
        self.fold_sets = task.fold_sets(self.sample, self.cv)
        self.supervision: Supervision = supervision_for(
            task.labels, self.sample.targets, task.aims, settings.C
        )

        self.given_kernel = None
        if not settings.is_adaptive and settings.kernel != "linear":
            landmarks = self.sample.objects[:MAX_KERNEL_LANDMARKS]
            self.given_kernel = GivenKernel.fit(X, landmarks, settings)
            sampled = self.given_kernel(sampled)
        self._tamed = without_wild_cells(sampled)
        # A linear metric is one matrix, and a given kernel takes the features as they are.
        self._limits = CellLimits.of(sampled) if settings.is_adaptive else None
        self._scalings = scalings(
            self._tamed, may_standardise=self.given_kernel is None, may_bend=settings.is_adaptive
        )
        self.row_kind: RowKind = row_kind(self._scalings[0], may_bend=settings.is_adaptive)
        self.boldness = self.row_kind.boldness(task.n_labels)

    @property
    def can_validate(self) -> bool:
        return bool(self.cv.weights.any()) and all(len(train.pairs) for train in self.fold_sets)

    def _frame(self, scaling: Coordinates) -> Frame:
        rng = self.task.rng("coordinates")
        coordinates = self.row_kind.finished(scaling, self._tamed, rng)
        rows = coordinates(self._tamed).astype(np.float32)
        coordinates = replace(coordinates, limits=self._limits)
        return Frame(rows, Whitening(coordinates, rows.points, self.row_kind, rng))

    @cached_property
    def plain_frame(self) -> Frame:
        """The scaling that the features alone suggest."""
        return self._frame(self._scalings[0])

    @cached_property
    def frame(self) -> Frame:
        """The scaling that held-out labels choose."""
        scaling = choose_scaling(self._scalings, self._tamed, self.cv)
        return self.plain_frame if scaling is self._scalings[0] else self._frame(scaling)

    def choose_strength(self) -> Strength:
        """Whitening acts on every object, so classes that it never saw judge it if they can."""
        class_cv = self.task.class_folds(self.sample)
        if class_cv is None:
            return self.frame.whitening.choose_strength(self.cv, self.fold_sets)
        class_sets = self.task.fold_sets(self.sample, class_cv)
        return self.frame.whitening.choose_strength(class_cv, class_sets)

    def _state(self, frame: Frame, strength: Strength, number: int, train: TrainingSet) -> FitState:
        metric = Metric(
            given_kernel=self.given_kernel,
            geometry=frame.whitening.geometry(strength, train),
            is_affine=self.task.settings.kernel == "linear",
            shared=self.row_kind.shared_length(self.task.aims),
        )
        return FitState(number, frame.rows, self.sample.copies, train, metric)

    def whitened(self, frame: Frame, strength: Strength) -> tuple[FitState, list[FitState]]:
        """Return the last fit and the folds' fits, each whitened by its own labels."""
        last = self._state(frame, strength, 0, self.task.whole_set(self.sample))
        numbered = enumerate(self.fold_sets, start=1)
        return last, [self._state(frame, strength, number, train) for number, train in numbered]

    def plain(self) -> tuple[FitState, list[FitState]]:
        """The same with nothing learned."""
        return self.whitened(self.plain_frame, self.plain_frame.whitening.strengths[0])

    @cached_property
    def plain_metric(self) -> Metric:
        frame = self.plain_frame
        return self._state(frame, frame.whitening.strengths[0], 0, self.fold_sets[0]).metric
