"""A flat map as a QQR solution: the points go onto a small patch of the unit sphere."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from .._exact.problem import Measures, Outcome, Solution
from .._labels.levels import LOW
from .._labels.sampling import Pairs, all_listed, listed_pairs
from .._labels.store import LabelStore
from .._labels.thresholds import Thresholds
from .._numerics.axes import principal_axes
from .._numerics.vectors import pair_products, unit_rows
from .._runtime.budget import Budget
from .._runtime.memory import require_memory
from .._typing import Array
from .layout import MapFit

# On a patch this small, the sphere changes no distance by more than 1.5 %.
PATCH_RADIUS = 0.1
# Low pairs further apart than this on the flat map can break no threshold.
FARTHEST_THRESHOLD = 1.3
BYTES_PER_OBJECT = 2000.0


def scale_for_sphere(centred_points: Array) -> float:
    return PATCH_RADIUS / max(float(np.linalg.norm(centred_points, axis=1).max()), 1.0)


def onto_sphere(points: Array) -> Array:
    return unit_rows(np.column_stack([np.ones(len(points)), points]))


@dataclass(frozen=True)
class LiftedMap:
    """The similarities of the listed pairs, and of the other low pairs above `floor`."""

    store: LabelStore
    vectors: Array
    pairs: Pairs
    values: Array
    floor: float

    @classmethod
    def of(cls, store: LabelStore, vectors: Array, scale: float) -> "LiftedMap":
        pairs, chord = listed_pairs(store), FARTHEST_THRESHOLD * scale
        if store.rest == LOW:
            tree = KDTree(vectors)
            n_bytes = 50.0 * tree.count_neighbors(tree, chord)
            require_memory(n_bytes, "Listing the close pairs of this map", "Lower the rank.")
            first, second = tree.query_pairs(chord, output_type="ndarray").T
            close = Pairs(first, second, np.zeros(len(first), np.int8), np.ones(len(first)))
            pairs = Pairs.join([pairs, close[~store.find(first, second)[0]]])
        values = pair_products(vectors, pairs.first, vectors, pairs.second)
        return cls(store, vectors, pairs, values, 1 - chord**2 / 2)

    def thresholds(self) -> Array:
        """Cut where as many pairs lie above as the labels put there."""
        ranked = np.concatenate([[1.0], np.sort(self.values)[::-1], [self.floor]])
        n_above = np.cumsum(self.store.counts[::-1])[::-1][1:]
        cuts = (ranked[n_above] + ranked[n_above + 1]) / 2
        if n_above[0] == n_above[-1]:
            # With no pair between a and b, they part as far as they can.
            cuts = np.linspace(ranked[n_above[0] + 1], ranked[n_above[0]], len(cuts))
        return np.sort(np.clip(cuts, self.floor, 1))

    def excess(self, thresholds: Array) -> Array:
        lower, upper = (ends[self.pairs.codes] for ends in Thresholds.fixed(thresholds).edges(0.0))
        excess = np.abs(self.values - np.clip(self.values, lower, upper))
        return np.where(excess < 1e-14, 0, excess)

    def measure(self, thresholds: Array, C: float | None) -> Measures:
        store, vectors, pairs = self.store, self.vectors, self.pairs
        excess = self.excess(thresholds)
        first, second = store.listed()
        listed_values = pair_products(vectors, first, vectors, second)
        signs = np.append(store.scale.signs, 0)[store.codes]
        objective = 2 * (signs * store.listed_weights) @ listed_values
        if store.rest == LOW:
            everything = np.square(vectors.sum(axis=0)).sum() - len(vectors)
            objective -= everything - 2 * listed_values.sum()
        objective += thresholds[-1] - thresholds[0] - 2 * (C or 0) * pairs.weights @ excess
        violation = float(excess.max(initial=0))
        return Measures(float(objective), violation, violation if C is None else 0.0)


def solve_map(
    store: LabelStore,
    rank: int,
    wanted: Array | None,
    C: float | None,
    budget: Budget,
    rng: np.random.Generator,
    last: Array | None = None,
) -> Outcome:
    instead = "If the numbers in the pairs are identifiers, build the labels with names='ids'."
    require_memory(
        BYTES_PER_OBJECT * store.n_objects, f"A map of {store.n_objects:,} objects", instead
    )
    fit = MapFit(store, budget, rng, wanted, C or 1.0)
    n_dimensions = min(rank, store.n_objects) - 1
    layout = (
        fit.layout_from(last)
        if last is not None and last.shape[1] == n_dimensions
        else fit.layout(n_dimensions)
    )
    points = layout.points - layout.points.mean(axis=0)
    scale = scale_for_sphere(points)
    points = scale * points @ principal_axes(points, centred=False)
    vectors = onto_sphere(points)
    lifted = LiftedMap.of(fit.store, vectors, scale)
    thresholds = lifted.thresholds()
    solution = Solution(vectors, 0.0, layout.n_iter, is_stationary=layout.converged)
    return Outcome(Thresholds.fixed(thresholds), solution, lifted.measure(thresholds, C))


def count_met(store: LabelStore, vectors: Array, thresholds: Array) -> Array:
    """Return how many labels of each level lie in their intervals."""
    store = store if store.classes is None else all_listed(store)
    lifted = LiftedMap.of(store, vectors, np.sqrt(max(2 - 2 * thresholds[0], 0)))
    broken = lifted.pairs.codes[lifted.excess(thresholds) > 0]
    return store.counts - np.bincount(broken, minlength=store.scale.size)
