"""The fit of the feature model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._labels.cells import LOW
from .._labels.store import LabelStore
from .._numerics.lbfgs import Minimum
from .._runtime.budget import Budget
from .._runtime.memory import require_memory
from .._typing import Array
from .drawing import draw_neighbours, flatten, is_neighbour_graph
from .front import Front, Rescaling, dense
from .kernels import AdaptiveKernel, GivenKernel, LandmarkKernel, PrecomputedKernel, nystroem_basis
from .model import FeatureModel, kernel_outputs
from .objective import DEFAULT_WIDTH, PairLoss, Program, fit_map, unsupervised_map
from .supervision import Supervision, supervise
from .tuning import PULLS, choose_pull, least_pull, weigh_features

MAX_ITER = 500
MIN_LANDMARKS, MAX_LANDMARKS = 500, 1500
LABELS_PER_LANDMARK = 6
MAX_OBJECTS = 60_000
MAX_TUNING_OBJECTS = 1000
MAX_FRONT_OBJECTS = 10_000
# Rows of wide data are held dense while the front is fitted.
MAX_FRONT_CELLS = 4_000_000
MAX_FRONT_FEATURES = 2000


@dataclass
class FeatureFit:
    """One fit's data and settings."""

    X: Any
    store: LabelStore
    metric: str | Callable[..., float]
    gamma: float | None
    program: Program
    budget: Budget
    rng: np.random.Generator

    def run(self, as_map: bool) -> tuple[FeatureModel, Array, Minimum]:
        """Return the model, its thresholds, and how the optimiser ended."""
        if not self.store.counts[:-1].any():
            # High pairs alone are best met by making everything alike.
            self.store = replace(self.store, rest=LOW)
        width = self.program.width
        if as_map and is_neighbour_graph(self.store):
            kernel, basis, features = self._features_of_everyone()
            found, thresholds = draw_neighbours(features, self.store, width, self.budget, self.rng)
            return FeatureModel(kernel, basis @ found.point), thresholds, found

        if as_map:
            self.program = replace(self.program, width=DEFAULT_WIDTH)
        whole = supervise(self.store, MAX_OBJECTS, self.rng)
        n_landmarks = min(max(whole.amount // LABELS_PER_LANDMARK, MIN_LANDMARKS), MAX_LANDMARKS)
        kernel, basis = self._kernel(whole.objects, n_landmarks)
        pull = self._pull(kernel, basis, whole)
        self.budget.say(f"fitting {len(whole.pairs):,} pairs with a pull of {pull:.1e}")
        features, thresholds = self._features(kernel, basis, whole.objects), self.program.thresholds
        found = fit_map(
            features,
            PairLoss(whole.pairs, len(whole.objects), self.program, np.float32),
            unsupervised_map(basis.shape[1], self.program.width),
            pull,
            self.budget.max_iter or MAX_ITER,
            self.budget.tol,
            watch=self._report,
        )
        if as_map:
            n_levels = self.store.scale.size
            found, thresholds = flatten(
                features, found.point, whole.pairs, n_levels, width, self.budget
            )
        return FeatureModel(kernel, basis @ found.point), thresholds, found

    def _features_of_everyone(self) -> tuple[LandmarkKernel, Array, Array]:
        everyone = np.arange(self.store.n_objects)
        task = f"A map of {len(everyone):,} objects with features"
        require_memory(12.0 * MAX_LANDMARKS * len(everyone), task, "Fit a subset, then transform.")
        kernel, basis = self._kernel(everyone, MAX_LANDMARKS)
        return kernel, basis, self._features(kernel, basis, everyone)

    def _report(self, n_iter: int, value: float) -> None:
        if n_iter % 10 == 0:
            self.budget.say(f"iteration {n_iter}: loss {value:.5f}")

    def _kernel(self, labelled: Array, n_landmarks: int) -> tuple[LandmarkKernel, Array]:
        # Labelled objects come first, since the best map is a combination of them.
        order = self.rng.permutation(self.store.n_objects)
        chosen = order[np.argsort(~np.isin(order, labelled), kind="stable")[:n_landmarks]]
        landmarks = self.X[chosen]
        kernel: LandmarkKernel
        if self.metric == "precomputed":
            kernel = PrecomputedKernel(chosen)
        elif self.metric == "rbf" and self.gamma is None:
            front = self._front(landmarks[:MIN_LANDMARKS])
            kernel = AdaptiveKernel(front, front(landmarks))
        else:
            kernel = GivenKernel(self.metric, self.gamma, landmarks.astype(float))
        return kernel, nystroem_basis(kernel(landmarks))

    def _front(self, landmarks: Any) -> Front | Rescaling:
        # A stream of its own, so that the other draws are the same under every kernel.
        X, rng = self.X, self.rng.spawn(1)[0]
        most = min(MAX_FRONT_OBJECTS, max(MAX_FRONT_CELLS // X.shape[1], MIN_LANDMARKS))
        typical = X[np.sort(rng.permutation(X.shape[0])[:most])]
        if X.shape[1] > MAX_FRONT_FEATURES:
            return Rescaling.fit(typical.astype(float, copy=False))
        self.budget.say("weighting the features")
        sample = supervise(self.store, most, rng)
        rows = dense(X[sample.objects])
        high = sample.pairs[sample.pairs.codes == self.store.scale.high]
        high = high[rng.permutation(len(high))[:most]]
        front = Front.fit(dense(typical), (rows[high.first], rows[high.second]), sample.amount)
        wide = replace(self.program, width=DEFAULT_WIDTH)
        return weigh_features(front, rows, dense(landmarks), sample, wide)

    def _features(self, kernel: LandmarkKernel, basis: Array, objects: Array) -> Array:
        rows = self.X if len(objects) == self.X.shape[0] else self.X[objects]
        return kernel_outputs(kernel, basis, rows, np.empty((len(objects), basis.shape[1]), "f4"))

    def _pull(self, kernel: LandmarkKernel, basis: Array, whole: Supervision) -> float:
        least = least_pull(whole.amount)
        if least >= max(PULLS):
            return least
        self.budget.say("choosing the pull toward the unsupervised map")
        sample = supervise(self.store, MAX_TUNING_OBJECTS, self.rng)
        features = self._features(kernel, basis[:, :MIN_LANDMARKS], sample.objects)
        pull = choose_pull(features, sample.pairs, self.program, self.rng)
        return max(pull * sample.amount / whole.amount, least)
