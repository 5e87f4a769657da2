"""A map with features: learn the metric, lay out its neighbours, and place objects among them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._judging.evidence import Evidence
from .._judging.trials import Trial
from .._labels.groups import linked_groups
from .._labels.levels import LOW
from .._labels.sampling import listed_pairs
from .._labels.store import LabelStore
from .._metric.batches import Batch
from .._metric.coordinates import Rows
from .._metric.fit import MetricFit
from .._metric.landmarks import reach_of, remoteness
from .._metric.model import Metric, batches_of_rows
from .._numerics.vectors import unit_rows
from .._runtime.batches import row_batches
from .._runtime.memory import require_memory
from .._runtime.model import Fit, Settings
from .._storage.format import stored_as
from .._typing import Array
from .graph import neighbour_graph
from .layout import MapFit
from .pieces import arrange_pieces
from .solve import PATCH_RADIUS, onto_sphere, scale_for_sphere

# This many objects are laid out, besides those in listed similar pairs. The rest are placed.
MAX_LAID_OUT = 3000
N_VOTERS = 10
# A neighbour's vote falls with this power of its distance in the metric.
VOTE_POWER = 14
# Neighbours within about this distance on the map, in links, vote for the same place.
VOTE_RADIUS = 1.6
# A tested pair's label has still moved its neighbours on the map, which flatters the test.
TRUST = 0.8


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
    reach: float = np.inf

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
        batches = (self.metric.rows(X[batch]) for batch in batches_of_rows(X, X.shape[0]))
        return onto_sphere(np.vstack([*map(self._place_rows, batches)]))

    def _place_rows(self, rows: Rows) -> Array:
        """An outlier has nearest neighbours too, so it is moved from them, out of the map."""
        placed = self.place(self.metric.vectors_of(rows))
        outward = 2 * PATCH_RADIUS * (1 - 1 / remoteness(rows.points, self.reach))
        return placed + outward[:, None] * unit_rows(placed)


def _objects_to_lay_out(store: LabelStore, rng: np.random.Generator) -> Array:
    listed = listed_pairs(store)
    links = listed[listed.codes > LOW]
    order = rng.permutation(store.n_objects)
    if store.classes is not None:
        # Each class gets a place, however small it is.
        order = np.append(order[np.unique(store.classes[order], return_index=True)[1]], order)
    return np.unique(np.concatenate([links.first, links.second, order[:MAX_LAID_OUT]]))


def _as_placed(fold: Trial, model: FeatureMap, points: Array) -> Trial:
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


def fit_feature_map(X: Any, store: LabelStore, settings: Settings) -> Fit:
    assert settings.rank is not None
    fit = MetricFit(X, store, replace(settings, rank=None))
    metric = fit.metric

    chosen = Batch.of(store, _objects_to_lay_out(store, settings.rng))
    n_bytes = 30.0 * fit.metric.outputs(fit.rows[:1])[0].shape[1] * len(chosen.objects)
    require_memory(n_bytes, f"A map of {len(chosen.objects):,} linked objects", "Fit a subset.")
    known, features = metric.vectors(X[chosen.objects]), metric.rows(X[chosen.objects]).points
    graph = neighbour_graph(known, features, chosen.store)
    layout = MapFit(graph, settings.budget, settings.rng, C=settings.C).layout(settings.rank - 1)
    points = arrange_pieces(layout.points, linked_groups(listed_pairs(graph), len(known)), features)
    points -= points.mean(axis=0)
    scale = scale_for_sphere(points)
    model = FeatureMap(metric, known, scale * points, scale * VOTE_RADIUS, reach=reach_of(features))

    vectors = model.vectors(X)
    placed = vectors[:, 1:] / vectors[:, :1]
    evidence = fit.teaching.evidence(
        [_as_placed(trial, model, placed) for trial in fit.trials(MAX_LAID_OUT)]
    )
    evidence, complaints = replace(evidence, trust=TRUST), fit.complaints
    if not layout.converged:
        complaints.append(
            f"The map did not converge in {layout.n_iter} iterations. Raise max_iter."
        )
    cuts = evidence.cuts()
    thresholds = np.ones(store.scale.size - 1) if cuts is None else cuts
    return Fit(replace(model, held_out=evidence), vectors, thresholds, layout.n_iter, complaints)
