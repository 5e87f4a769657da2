"""Fitting a flat map, in which the lowest threshold is a distance of 1."""

from dataclasses import dataclass, replace

import numpy as np

from .._judging.concordance import concordance
from .._labels.cells import LOW, UNKNOWN
from .._labels.sampling import Pairs, all_listed, listed_pairs, sample_pairs
from .._labels.store import LabelStore
from .._numerics.lbfgs import minimise
from .._runtime.budget import Budget
from .._typing import Array
from .loss import SKIN, Likelihood, MapLoss, repelling_pairs, squared_distances
from .starts import inlier_masks, lay_out, link_graph, spread_out

MAX_ITER = 3000
STEPS_PER_ROUND = 30
MAX_LINKS_PER_OBJECT = 60
MIN_LINKS = 50_000
ROUGH_STAGES = (Likelihood(4, spring=1.0), Likelihood(4))
ROUNDS_PER_STAGE = 3
FINAL_SHARPNESS = 10
NOISELESS = 0.99
# Past this size only the best start is tried: a folded one has many close pairs, and is slow.
MAX_OBJECTS_FOR_ALL_STARTS = 2000


@dataclass(frozen=True)
class Layout:
    points: Array
    radii: Array
    loss: float = np.inf
    n_iter: int = 0
    converged: bool = False


class MapFit:
    """`links` are the pairs above the lowest level.

    `wanted` thresholds fix the ratios of the radii, which are otherwise learned. A larger `C`
    makes a false link less believable, so that the map bends further to meet each label.
    """

    def __init__(
        self,
        store: LabelStore,
        budget: Budget,
        rng: np.random.Generator,
        wanted: Array | None = None,
        C: float = 1.0,
    ) -> None:
        self.store = store if store.classes is None else all_listed(store)
        self.budget, self.rng = budget, rng
        n = store.n_objects
        most = max(MAX_LINKS_PER_OBJECT * n, MIN_LINKS)
        listed = sample_pairs(replace(self.store, rest=UNKNOWN), 0, most, rng)
        self.links = listed[listed.codes > LOW]
        self.lows = listed[listed.codes == LOW]
        false_links = min(len(self.links) / n / (n - 1), 0.02)
        self.likelihood = Likelihood(FINAL_SHARPNESS, min(false_links / C, 0.2))
        # A level that never occurs gets no room.
        occurs = store.counts[1:-1] > 0
        self.first_radii = np.append(1.0, 1 - np.cumsum(occurs) / (occurs.sum() + 1.5))
        self.learns_radii = wanted is None and occurs.any()
        if wanted is not None:
            chords = np.sqrt(np.maximum(1 - wanted, 1e-12))
            self.first_radii = np.maximum(chords / chords[0], 0.05)

    def _radii(self, points: Array) -> Array:
        """Return the radii inside which as many links lie as the labels put there."""
        if not self.learns_radii:
            return self.first_radii
        distances = np.sqrt(squared_distances(points, self.links))
        shares = [np.mean(self.links.codes > cut) for cut in range(1, len(self.first_radii))]
        inner = np.where(np.equal(shares, 1), 1, np.quantile(distances, shares))
        return np.append(1.0, np.clip(inner, 0.05, 1))

    def relax(
        self,
        layout: Layout,
        likelihood: Likelihood,
        links: Pairs,
        n_rounds: int = MAX_ITER,
    ) -> Layout:
        """Alternate between listing the close low pairs and moving the points."""
        layout, first_move = replace(layout, loss=np.inf), 0.05 * len(layout.points) ** 0.5
        for _ in range(n_rounds):
            if self.budget.is_spent(layout.n_iter, MAX_ITER):
                return replace(layout, converged=False)
            close = repelling_pairs(self.store, layout.points, SKIN * likelihood.reach, self.rng)
            loss = MapLoss(links, close, layout.radii, likelihood)
            n_steps = min(STEPS_PER_ROUND, (self.budget.max_iter or MAX_ITER) - layout.n_iter)
            found = minimise(loss, layout.points, n_steps, self.budget.tol, first_move)
            settled = layout.loss - found.value <= STEPS_PER_ROUND * self.budget.tol
            n_iter = layout.n_iter + found.n_iter
            layout = Layout(found.point, self._radii(found.point), found.value, n_iter, settled)
            self.budget.report(n_iter, f"map loss {found.value:.4f}")
            if settled:
                break
        return layout

    def _start(self, inliers: Pairs, n_dimensions: int) -> Layout:
        graph = link_graph(inliers, self.first_radii[inliers.codes - 1], self.store.n_objects)
        points = lay_out(graph, n_dimensions, self.rng)
        close = repelling_pairs(self.store, points, self.likelihood.reach, self.rng)
        loss, _ = MapLoss(self.links, close, self.first_radii, self.likelihood)(points)
        return Layout(points, self.first_radii, loss)

    def _rough(self, layout: Layout, inliers: Pairs) -> Layout:
        for likelihood in ROUGH_STAGES:
            layout = self.relax(layout, likelihood, inliers, ROUNDS_PER_STAGE)
        return self.relax(layout, self.likelihood, self.links, ROUNDS_PER_STAGE)

    @staticmethod
    def _agreement(points: Array, pairs: Pairs) -> float:
        return concordance(-squared_distances(points, pairs), pairs)

    def _lows_tell_more(self, n_dimensions: int) -> bool:
        """Return whether few labels are better spread out than laid out along their links.

        Either start can meet few labels, so they are judged on some that they did not see.
        """
        n, pairs = self.store.n_objects, Pairs.join([self.links, self.lows])
        if not (len(self.lows) and len(self.links)) or self.store.counts.sum() >= n * (n - 1) / 4:
            return False
        hidden = pairs[self.rng.permutation(len(pairs))[: len(pairs) // 4]]
        codes = self.store.codes.copy()
        codes[self.store.find(hidden.first, hidden.second)[1]] = UNKNOWN
        seen = replace(self.store, codes=codes)
        links = listed_pairs(seen)[codes[codes != UNKNOWN] > LOW]
        along_links = lay_out(link_graph(links, np.ones(len(links)), n), n_dimensions, self.rng)
        spread, linked = (
            self._agreement(points, hidden)
            for points in (spread_out(seen, n_dimensions, self.rng), along_links)
        )
        return spread > linked - 0.02

    def layout(self, n_dimensions: int) -> Layout:
        """Try a start for each guess at which links are false, and finish the best."""
        if self._lows_tell_more(n_dimensions):
            start = Layout(spread_out(self.store, n_dimensions, self.rng), self.first_radii)
            # A wrong label among so few has nothing to contradict it, so stop before meeting it.
            start = self.relax(start, replace(self.likelihood, sharpness=4), self.links)
            if self._agreement(start.points, Pairs.join([self.links, self.lows])) < NOISELESS:
                return start
            return self.relax(self._rough(start, self.links), self.likelihood, self.links)
        guesses = [self.links[mask] for mask in inlier_masks(self.links, self.store.n_objects)]
        starts = [(self._start(inliers, n_dimensions), inliers) for inliers in guesses]
        if self.store.n_objects > MAX_OBJECTS_FOR_ALL_STARTS:
            starts = [min(starts, key=lambda start: start[0].loss)]
        best = min((self._rough(*start) for start in starts), key=lambda layout: layout.loss)
        return best if best.converged else self.relax(best, self.likelihood, self.links)
