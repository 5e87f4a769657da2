"""Fitting a flat map, in which the lowest threshold is a distance of 1."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._labels.cells import LOW, UNKNOWN
from .._labels.sampling import Pairs, all_listed, sample_pairs
from .._labels.store import LabelStore
from .._numerics.lbfgs import Minimum, Objective, minimise
from .._runtime.budget import Budget
from .._typing import Array
from .loss import SKIN, Likelihood, MapLoss, repelling_pairs, squared_distances
from .starts import lay_out, link_graph, trusted_subsets

MAX_ITER = 3000
STEPS_PER_ROUND = 30
MAX_LINKS_PER_OBJECT = 60
MIN_LINKS = 50_000
ROUGH_STAGES = (Likelihood(4, spring=1.0), Likelihood(4))
ROUNDS_PER_STAGE = 3
FINAL_SHARPNESS = 10
# Past this size only the best start is tried: a folded one has many close pairs, and is slow.
MAX_OBJECTS_FOR_ALL_STARTS = 2000

# Takes a loss, the points and the most steps, and returns better points.
Descend = Callable[[Objective, Array, int], Minimum]


@dataclass(frozen=True)
class Layout:
    points: Array
    radii: Array
    loss: float = np.inf
    n_iter: int = 0
    converged: bool = False


class MapFit:
    """`links` are the pairs above the lowest level."""

    def __init__(self, store: LabelStore, budget: Budget, rng: np.random.Generator) -> None:
        self.store = store if store.classes is None else all_listed(store)
        self.budget, self.rng = budget, rng
        n = store.n_objects
        most = max(MAX_LINKS_PER_OBJECT * n, MIN_LINKS)
        listed = sample_pairs(replace(self.store, rest=UNKNOWN), 0, most, rng)
        self.links = listed[listed.codes > LOW]
        self.likelihood = Likelihood(FINAL_SHARPNESS, min(len(self.links) / n / (n - 1), 0.02))
        # A level that never occurs gets no room.
        occurs = store.counts[1:-1] > 0
        self.first_radii = np.append(1.0, 1 - np.cumsum(occurs) / (occurs.sum() + 1.5))

    def _radii(self, points: Array) -> Array:
        """Return the radii inside which as many links lie as the labels put there."""
        if not self.store.counts[1:-1].any():
            return self.first_radii
        distances = np.sqrt(squared_distances(points, self.links))
        shares = [np.mean(self.links.codes > cut) for cut in range(1, len(self.first_radii))]
        inner = np.where(np.equal(shares, 1), 1, np.quantile(distances, shares))
        return np.append(1.0, np.clip(inner, 0.05, 1))

    def _move_freely(self, loss: Objective, points: Array, n_steps: int) -> Minimum:
        return minimise(loss, points, n_steps, self.budget.tol, 0.05 * len(points) ** 0.5)

    def relax(
        self,
        layout: Layout,
        likelihood: Likelihood,
        links: Pairs,
        n_rounds: int = MAX_ITER,
        descend: Descend | None = None,
    ) -> Layout:
        """Alternate between listing the close low pairs and moving the points."""
        layout = replace(layout, loss=np.inf)
        for _ in range(n_rounds):
            if self.budget.is_spent(layout.n_iter, MAX_ITER):
                return replace(layout, converged=False)
            close = repelling_pairs(self.store, layout.points, SKIN * likelihood.reach, self.rng)
            loss = MapLoss(links, close, layout.radii, likelihood)
            n_steps = min(STEPS_PER_ROUND, (self.budget.max_iter or MAX_ITER) - layout.n_iter)
            found = (descend or self._move_freely)(loss, layout.points, n_steps)
            settled = layout.loss - found.value <= STEPS_PER_ROUND * self.budget.tol
            n_iter = layout.n_iter + found.n_iter
            layout = Layout(found.point, self._radii(found.point), found.value, n_iter, settled)
            self.budget.say(f"iteration {n_iter}: map loss {found.value:.4f}")
            if settled:
                break
        return layout

    def _start(self, trusted: Pairs, n_dimensions: int) -> Layout:
        graph = link_graph(trusted, self.first_radii[trusted.codes - 1], self.store.n_objects)
        points = lay_out(graph, n_dimensions, self.rng)
        close = repelling_pairs(self.store, points, self.likelihood.reach, self.rng)
        loss, _ = MapLoss(self.links, close, self.first_radii, self.likelihood)(points)
        return Layout(points, self.first_radii, loss)

    def _rough(self, layout: Layout, trusted: Pairs) -> Layout:
        for likelihood in ROUGH_STAGES:
            layout = self.relax(layout, likelihood, trusted, ROUNDS_PER_STAGE)
        return self.relax(layout, self.likelihood, self.links, ROUNDS_PER_STAGE)

    def layout(self, n_dimensions: int) -> Layout:
        """Try a start for each guess at which links are false, and finish the best."""
        guesses = [self.links[mask] for mask in trusted_subsets(self.links, self.store.n_objects)]
        starts = [(self._start(trusted, n_dimensions), trusted) for trusted in guesses]
        if self.store.n_objects > MAX_OBJECTS_FOR_ALL_STARTS:
            starts = [min(starts, key=lambda start: start[0].loss)]
        best = min((self._rough(*start) for start in starts), key=lambda layout: layout.loss)
        return best if best.converged else self.relax(best, self.likelihood, self.links)
