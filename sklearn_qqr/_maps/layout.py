"""Fitting a flat map, in which the lowest threshold is a distance of 1.

Paths along the links give a start. It is relaxed with spare dimensions, flattened so that its
distances keep their order, and then sharpened as far as an anchor to that layout lets it move.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from .._labels.levels import LOW, UNKNOWN
from .._labels.sampling import Pairs, all_listed, listed_pairs, sample_pairs
from .._labels.store import LabelStore
from .._numerics.lbfgs import minimise
from .._runtime.budget import Budget
from .._typing import Array
from .flatten import flatten
from .loss import SKIN, Likelihood, MapLoss, Prior, repelling_pairs, squared_distances
from .starts import filled_layout, inlier_masks, lay_out, link_graph

MAX_ITER = 3000
STEPS_PER_ROUND = 30
MAX_LINKS_PER_OBJECT = 60
MIN_LINKS = 50_000
ROUGH, FLATTENED, FINAL_SHARPNESS = Likelihood(4.5, spring=0.5), Likelihood(4.5), 10
ROUNDS_PER_STAGE = 3
# The rough layout has this many spare dimensions, and each link pays so much for using them.
N_SPARE, SPARE_PRICE = 3, 0.1
# Each link pulls its objects toward the flattened layout by this, times the cubed share of links.
ANCHOR = 20_000
# Where pairs are unlabelled, this times the share of links keeps the layout together.
RIDGE = 2.0
# Past this size only the best start is tried: a folded one has many close pairs, and is slow.
MAX_OBJECTS_FOR_ALL_STARTS = 2000
# A fresh layout replaces the last one if its loss is lower by this share.
CLEAR_GAIN = 0.1


@dataclass(frozen=True)
class Layout:
    points: Array
    radii: Array
    prior: Prior = field(default_factory=Prior)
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
        every = listed_pairs(self.store)
        self.lows = every[every.codes == LOW]
        counts = store.counts
        n_known = counts.sum() if counts[LOW] else n * (n - 1) / 2
        share, links_per_object = counts[1:].sum() / n_known, self.links.weights.sum() / n
        # A label that spans much of the map says little of place, and meeting it would overfit.
        self.anchor = ANCHOR * links_per_object * share**3
        self.spare_price = SPARE_PRICE * links_per_object
        weight = every.weights.mean() if len(every) else 1
        self.ridge = RIDGE * weight * share * (1 - 2 * n_known / n / (n - 1))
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
            close = repelling_pairs(
                self.store, self.lows, layout.points, SKIN * likelihood.reach, self.rng
            )
            loss = MapLoss(links, close, layout.radii, likelihood, layout.prior)
            n_steps = min(STEPS_PER_ROUND, (self.budget.max_iter or MAX_ITER) - layout.n_iter)
            found = minimise(loss, layout.points, n_steps, self.budget.tol, first_move)
            settled = layout.loss - found.value <= STEPS_PER_ROUND * self.budget.tol
            n_iter = layout.n_iter + found.n_iter
            layout = Layout(
                found.point, self._radii(found.point), layout.prior, found.value, n_iter, settled
            )
            self.budget.report(n_iter, f"map loss {found.value:.4f}")
            if settled:
                break
        return layout

    def _scored(self, layout: Layout, likelihood: Likelihood) -> Layout:
        """Return the layout with its loss on all the labels."""
        close = repelling_pairs(self.store, self.lows, layout.points, likelihood.reach, self.rng)
        loss = MapLoss(self.links, close, layout.radii, likelihood, layout.prior)
        return replace(layout, loss=loss(layout.points)[0])

    def _start(self, inliers: Pairs, n_dimensions: int) -> Layout:
        graph = link_graph(inliers, self.first_radii[inliers.codes - 1], self.store.n_objects)
        points = lay_out(graph, n_dimensions, self.rng)
        return self._scored(Layout(points, self.first_radii), self.likelihood)

    def _rough(self, start: Layout, inliers: Pairs) -> Layout:
        """Relax with spare dimensions, through which objects can pass each other."""
        n, n_dimensions = start.points.shape
        points = np.hstack([start.points, 0.1 * self.rng.normal(size=(n, N_SPARE))])
        prior = Prior(0.0, self.ridge + np.repeat([0.0, self.spare_price], [n_dimensions, N_SPARE]))
        layout = self.relax(Layout(points, start.radii, prior), ROUGH, inliers, ROUNDS_PER_STAGE)
        return self._scored(layout, replace(self.likelihood, sharpness=ROUGH.sharpness))

    def _starts(self, n_dimensions: int) -> list[tuple[Layout, Pairs]]:
        """Return a start for each guess at which links are false."""
        guesses = [self.links[mask] for mask in inlier_masks(self.links, self.store.n_objects)]
        return [(self._start(inliers, n_dimensions), inliers) for inliers in guesses]

    def sketch(self, n_dimensions: int) -> Array:
        """Return the best start after one round. It foresees a little less than a whole layout."""
        start, inliers = min(self._starts(n_dimensions), key=lambda start: start[0].loss)
        start = replace(start, prior=Prior(start.points, self.ridge))
        return self.relax(start, FLATTENED, inliers, n_rounds=1).points

    def layout_from(self, last: Array) -> Layout:
        """Go on from a last layout, unless a fresh one meets the labels clearly better."""
        n, links = self.store.n_objects, self.links
        ties = sparse.csr_array((links.weights, (links.first, links.second)), (n, n))
        points = filled_layout(last, ties + ties.T)
        warm = Layout(points, self._radii(points), Prior(points, self.anchor))
        both = self.relax(warm, self.likelihood, links), self.layout(last.shape[1])
        kept, fresh = (
            self._scored(Layout(own.points, own.radii), self.likelihood).loss for own in both
        )
        return both[fresh < kept - CLEAR_GAIN * abs(kept)]

    def layout(self, n_dimensions: int) -> Layout:
        """Relax each start, and finish the best."""
        starts = self._starts(n_dimensions)
        if self.store.n_objects > MAX_OBJECTS_FOR_ALL_STARTS:
            starts = [min(starts, key=lambda start: start[0].loss)]
        roughs = [(self._rough(*start), start[1]) for start in starts]
        best, inliers = min(roughs, key=lambda rough: rough[0].loss)
        points = flatten(best.points, n_dimensions, self.rng)
        best = replace(best, points=points, prior=Prior(points, self.anchor))
        best = self.relax(best, FLATTENED, inliers, ROUNDS_PER_STAGE)
        return self.relax(best, self.likelihood, self.links)
