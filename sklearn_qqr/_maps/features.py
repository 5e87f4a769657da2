"""A map with features: learn the metric, lay out its neighbours, and place objects among them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._labels.cells import LOW
from .._labels.evidence import Evidence
from .._labels.groups import linked_groups
from .._labels.sampling import listed_pairs
from .._labels.store import LabelStore
from .._metric.batches import Batch, Fold
from .._metric.fit import MetricFit, complaints_about
from .._metric.model import Metric
from .._runtime.batches import row_batches
from .._runtime.memory import require_memory
from .._runtime.model import Fit, Settings
from .._storage.format import stored_as
from .._typing import Array
from .graph import neighbour_graph
from .layout import MapFit
from .pieces import arrange_pieces
from .solve import onto_sphere, scale_for_sphere

# This many objects are laid out, besides those in listed similar pairs. The rest are placed.
MAX_LAID_OUT = 3000
N_VOTERS = 10
# A neighbour's vote falls with this power of its distance in the metric.
VOTE_POWER = 14
# Neighbours within about this distance on the map, in links, vote for the same place.
VOTE_RADIUS = 1.6


def place_among(vectors: Array, known: Array, points: Array, radius: float, power: float) -> Array:
    """Put each vector where most of its nearest `known` ones lie, not at their mean."""
    n_voters = min(N_VOTERS, len(known))
    products = vectors @ known.T
    voters = np.argpartition(products, -n_voters)[:, -n_voters:]
    squares = np.maximum(2 - 2 * np.take_along_axis(products, voters, 1), 1e-12)
    votes, spots = (squares.min(axis=1, keepdims=True) / squares) ** (power / 2), points[voters]
    agreement = np.exp(-np.square((spots[:, :, None] - spots[:, None]) / radius).sum(axis=3))
    rows = np.arange(len(vectors))
    winners = np.einsum("nij,nj->ni", agreement, votes).argmax(axis=1)
    weights = votes**2 * agreement[rows, winners] ** 2
    return np.einsum("ni,nij->nj", weights, spots) / weights.sum(axis=1, keepdims=True)


@stored_as("feature map")
@dataclass(frozen=True, eq=False)
class FeatureMap:
    """`known` holds the metric's vectors of the objects that were laid out, at `points`."""

    metric: Metric
    known: Array
    points: Array
    radius: float
    power: float = VOTE_POWER
    held_out: Evidence | None = None

    def evidence(self) -> Evidence | None:
        return self.held_out

    def place(self, vectors: Array) -> Array:
        placed = np.empty((len(vectors), self.points.shape[1]))
        for batch in row_batches(len(vectors), 16 * len(self.known) + 8000):
            placed[batch] = place_among(
                vectors[batch], self.known, self.points, self.radius, self.power
            )
        return placed

    def vectors(self, X: Any) -> Array:
        batches = self.metric.batches(X, X.shape[0])
        return onto_sphere(
            np.vstack([self.place(self.metric.vectors(X[rows])) for rows in batches])
        )


def _objects_to_lay_out(store: LabelStore, rng: np.random.Generator) -> Array:
    listed = listed_pairs(store)
    links = listed[listed.codes > LOW]
    order = rng.permutation(store.n_objects)
    if store.classes is not None:
        # Each class gets a place, however small it is.
        order = np.append(order[np.unique(store.classes[order], return_index=True)[1]], order)
    return np.unique(np.concatenate([links.first, links.second, order[:MAX_LAID_OUT]]))


def _as_placed(fold: Fold, model: FeatureMap, points: Array) -> Fold:
    """Place the objects of a fold's pairs as new ones: among the others that the fold's fit saw.

    The layout saw every label, so neither end of a tested pair may keep its own place.
    """
    points, seen = points[fold.objects], np.flatnonzero(~fold.held_out)
    placed = points.copy()
    ends = np.append(fold.pairs.first, fold.pairs.second)
    new, even, odd = np.flatnonzero(fold.held_out), seen[::2], seen[1::2]
    for objects, voters in ((new, seen), (even, odd), (odd, even)) if len(odd) else ():
        tested = np.intersect1d(ends, objects)
        among = replace(model, known=fold.vectors[voters], points=points[voters])
        placed[tested] = among.place(fold.vectors[tested])
    return replace(fold, vectors=onto_sphere(placed))


def _thresholds(evidence: Evidence, n_levels: int) -> Array:
    """Cut where held-out pairs of each level are about as many as the labels say."""
    codes, order = evidence.pairs.codes, np.argsort(evidence.values)
    if not len(codes):
        return np.ones(n_levels - 1)
    totals = np.bincount(codes, evidence.pairs.weights, n_levels)
    weights = evidence.pairs.weights / totals[codes] * evidence.shares[codes]
    below = np.cumsum(weights[order]) / weights.sum()
    return np.interp(np.cumsum(evidence.shares)[:-1], below, evidence.values[order])


def fit_feature_map(X: Any, store: LabelStore, settings: Settings) -> Fit:
    assert settings.rank is not None
    fit = MetricFit(X, store, replace(settings, rank=None))
    metric, found, folds = fit.learn()

    chosen = Batch.of(store, _objects_to_lay_out(store, settings.rng))
    n_bytes = 30.0 * metric.width * len(chosen.objects)
    require_memory(n_bytes, f"A map of {len(chosen.objects):,} linked objects", "Fit a subset.")
    known, features = metric.vectors(X[chosen.objects]), metric.coordinates(X[chosen.objects])
    graph = neighbour_graph(known, features, chosen.store)
    layout = MapFit(graph, settings.budget, settings.rng, C=settings.C).layout(settings.rank - 1)
    points = arrange_pieces(layout.points, linked_groups(listed_pairs(graph), len(known)), features)
    points -= points.mean(axis=0)
    scale = scale_for_sphere(points)
    model = FeatureMap(metric, known, scale * points, scale * VOTE_RADIUS, VOTE_POWER)

    vectors = model.vectors(X)
    placed = vectors[:, 1:] / vectors[:, :1]
    evidence = fit.evidence([_as_placed(fold, model, placed) for fold in folds])
    complaints = complaints_about(found)
    if not layout.converged:
        complaints.append(
            f"The map did not converge in {layout.n_iter} iterations. Raise max_iter."
        )
    thresholds = _thresholds(evidence, store.scale.size)
    return Fit(replace(model, held_out=evidence), vectors, thresholds, layout.n_iter, complaints)
