"""A map with features: learn the metric, lay out its neighbours, and place objects among them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.neighbors import NearestNeighbors

from .._judging.evidence import Evidence
from .._labels.groups import linked_groups
from .._labels.levels import LOW
from .._labels.sampling import listed_pairs
from .._labels.store import LabelStore
from .._metric.coordinates import Rows
from .._metric.fit import learn_metric
from .._metric.model import RowFunction, batches_of_rows
from .._numerics.vectors import pair_products, unit_rows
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
# Past this many times the data's extent an object is an outlier.
REACH = 2.0


def reach_of(points: Array) -> float:
    return REACH * max(float(np.quantile(np.linalg.norm(points, axis=1), 0.99, method="lower")), 1)


def remoteness(points: Array, reach: float) -> Array:
    """Return 1 within reach of the data, and beyond it the square of the times exceeded."""
    return np.maximum(np.square(points).sum(axis=1) / reach**2, 1)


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
    """`known` holds the objects laid out at `points`: the metric's vectors, or sparse rows of X."""

    metric: RowFunction
    known: Any
    points: Array
    radius: float
    power: float = VOTE_POWER
    held_out: Evidence | None = None
    reach: float = np.inf

    def evidence(self) -> Evidence | None:
        return self.held_out or self.metric.evidence()

    @property
    def judged(self) -> Any:
        """The model whose similarities the evidence is about.

        The layout saw every label, so only the metric has held-out pairs. Maps of formats 2 and 3
        have evidence of their own.
        """
        return self if self.held_out else self.metric

    @cached_property
    def _known(self) -> Array:
        return self.metric.vectors(self.known) if sparse.issparse(self.known) else self.known

    def place(self, vectors: Array) -> Array:
        placed = np.empty((len(vectors), self.points.shape[1]))
        for batch in row_batches(len(vectors), 16 * len(self.points) + 8000):
            placed[batch] = place_among(
                vectors[batch], self._known, self.points, self.radius, self.power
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


def _objects_to_lay_out(
    store: LabelStore, classes: Array | None, rng: np.random.Generator
) -> Array:
    listed = listed_pairs(store)
    links = listed[listed.codes > LOW]
    order = rng.permutation(store.n_objects)
    if classes is not None:
        # Each class gets a place, however small it is.
        order = np.append(order[np.unique(classes[order], return_index=True)[1]], order)
    return np.unique(np.concatenate([links.first, links.second, order[:MAX_LAID_OUT]]))


def _voted_classes(vectors: Array, classes: Array) -> Array:
    """Return the class that each row with one would be given by the others, if it were new."""
    rows, voted = np.flatnonzero(classes >= 0), classes.copy()
    if len(rows) > 1:
        search = NearestNeighbors(n_neighbors=min(N_VOTERS, len(rows) - 1), algorithm="brute")
        distances, voters = search.fit(vectors[rows]).kneighbors()
        votes = ((distances[:, :1] + 1e-9) / (distances + 1e-9)) ** 2
        said = classes[rows][voters]
        support = np.einsum("nij,nj->ni", said[:, :, None] == said[:, None], votes)
        voted[rows] = said[np.arange(len(rows)), support.argmax(axis=1)]
    return voted


def _thresholds(vectors: Array, evidence: Evidence) -> Array:
    """Cut the map's similarities so that the levels get the shares that they have in the labels."""
    values = pair_products(vectors, evidence.pairs.first, vectors, evidence.pairs.second)
    return replace(evidence, values=values).thresholds(
        None, None, np.ones(len(evidence.shares) - 1)
    )


def fit_feature_map(X: Any, store: LabelStore, settings: Settings) -> Fit:
    assert settings.rank is not None
    learned = learn_metric(X, store, replace(settings, rank=None), for_map=True)
    learned.warn_if_plain()
    metric, complaints, rng = learned.metric, learned.complaints, learned.task.rng("map")
    # A row's own class or target must not place it, or the map would part any classes at all.
    told = LabelStore(store.n_objects, scale=store.scale)
    if learned.trusts_labels and not store.is_by_row:
        told = replace(store, classes=None, names=None)
    chosen = _objects_to_lay_out(told, store.classes, rng)
    n_bytes = 30.0 * metric.vectors(X[:1]).shape[1] * len(chosen)
    require_memory(n_bytes, f"A map of {len(chosen):,} linked objects", "Fit a subset.")
    known, features = metric.vectors(X[chosen]), metric.rows(X[chosen]).points
    told = told.subset(chosen)
    if learned.trusts_labels and store.classes is not None:
        told = replace(told, classes=_voted_classes(known, store.classes[chosen]))
    graph = neighbour_graph(known, features, told)
    layout = MapFit(graph, settings.budget, rng, C=settings.C).layout(settings.rank - 1)
    points = arrange_pieces(layout.points, linked_groups(listed_pairs(graph), len(known)), features)
    points -= points.mean(axis=0)
    scale = scale_for_sphere(points)
    stored = X[chosen] if sparse.issparse(X) else known
    model = FeatureMap(
        metric, stored, scale * points, scale * VOTE_RADIUS, reach=reach_of(features)
    )
    if not (layout.converged or settings.budget.was_stopped):
        complaints.append(
            f"The map did not converge in {layout.n_iter} iterations. Raise max_iter."
        )
    assert metric.held_out is not None
    vectors = model.vectors(X)
    return Fit(model, vectors, _thresholds(vectors, metric.held_out), layout.n_iter, complaints)
