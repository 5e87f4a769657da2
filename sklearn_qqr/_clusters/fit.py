"""The fit of a clustering. With z the labels, it seeks the likeliest z under

    log P(z) = sharpness * sum over objects of evidence[z[i], i] - sum over broken links of price

where `evidence` comes from the other objects' memberships.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from sklearn.metrics import silhouette_score

from .._labels.groups import numbered_in_order
from .._labels.sampling import Pairs
from .._runtime.batches import row_batches
from .._runtime.budget import Budget
from .._runtime.memory import require_memory
from .._storage.format import stored_as
from .._typing import Array
from .evidence import MAX_LANDMARKS, FittedEvidence, LeftOutEvidence, Views
from .links import MUST, Links, are_broken
from .mending import mended
from .messages import HIGHEST_PRICE, Messages, chances
from .search import Consensus, find_consensus

# The search runs on at most so many linked objects, or fewer to try a number, and so many others.
MAX_LINKED, MAX_TRIAL_LINKED, MAX_UNLINKED = 10_000, 3000, 2000
# It has so many starts, and fewer if their arrays would pass this many cells.
N_STARTS, N_TRIAL_STARTS, MAX_CELLS = 16, 4, 2_000_000
# Of more links than this for each object, it sees a sample.
LINKS_PER_OBJECT = 16
N_LAST_SWEEPS = 20
# Even hard links may be wrong. Half of the starts allow for that, so that a wrong link moves only
# its own objects in the end, and not the clusters.
PRICES = HIGHEST_PRICE, HIGHEST_PRICE, 3.0, 3.0
# The numbers of clusters that are tried grow by this factor, until so many in a row gain nothing.
GROWTH, PATIENCE, MOST_CHOSEN = 1.35, 3, 100
# In choosing the number, a silhouette of 1 is worth this much log likelihood of the links.
SILHOUETTE_WORTH = 20
# The metric has seen the links, which flatters small clusters. So k clusters cost k + 3 log k, or a
# share of that below this many links.
FLATTERING_LINKS = 100
# The search takes its own clusters for true, so its log odds are too large. They are scaled by the
# first of these with no links, and by the second with that many.
TRUST = 0.45, 0.8

# Gives the metric's vectors, and the plain rows, of some objects.
Describe = Callable[[Array], tuple[Array, Array]]


@stored_as("cluster model")
@dataclass(frozen=True, eq=False)
class ClusterModel:
    evidence: FittedEvidence
    sharpness: float

    def field(self, describe: Describe, objects: Array, dtype: type = np.float64) -> Array:
        """Return the log odds by the features, of shape (n_clusters, n_objects)."""
        views = self.evidence.views
        batches = row_batches(len(objects), 32 * max(MAX_LANDMARKS, len(views.learned.mean)))
        found = [self.evidence(views(*describe(objects[own])).astype(dtype)) for own in batches]
        return self.sharpness * np.hstack([self.evidence.shares[:, :0], *found])

    def reordered(self, order: Array) -> "ClusterModel":
        parts = ("coefficients", "shares", "centres")
        reordered = {name: getattr(self.evidence, name)[order] for name in parts}
        return replace(self, evidence=replace(self.evidence, **reordered))


@dataclass(frozen=True)
class Clustering:
    """`together` is each anchored link's chance of sharing a cluster, by all but that link."""

    model: ClusterModel
    labels: Array
    probabilities: Array  # (n_objects, n_clusters)
    together: Array


class Search:
    """The part of a fit that runs on a sample of the objects: the `core`."""

    def __init__(
        self,
        describe: Describe,
        links: Links,
        C: float | None,
        rng: np.random.Generator,
        most_linked: int,
    ) -> None:
        self.describe, self.links, self.C, self.rng = describe, links, C, rng
        # Each class has a seed there, so that the core numbers the anchors as the whole does.
        leaders = np.unique(links.classes, return_index=True)[1]
        unlinked = rng.permutation(np.flatnonzero(~links.is_linked))[:MAX_UNLINKED]
        self.core = np.union1d(np.append(leaders, unlinked), links.by_connection(rng)[:most_linked])
        self.described = describe(self.core)

    def _weighted(self, links: Links, n_clusters: int) -> Pairs:
        """Among hard links, weights only say which to trust more."""
        pairs = links.anchored(n_clusters)
        if self.C is not None or not len(pairs):
            return pairs
        return replace(pairs, weights=pairs.weights / np.median(pairs.weights))

    def evidence(self, n_clusters: int) -> LeftOutEvidence:
        views = Views.of(*self.described, n_clusters, self.rng)
        is_linked = self.links.is_linked[self.core]
        return LeftOutEvidence(views, views(*self.described), is_linked, self.rng)

    def consensus(self, evidence: LeftOutEvidence, n_clusters: int, n_starts: int) -> Consensus:
        pairs = self._weighted(self.links.among(self.core), n_clusters)
        pairs = pairs[self.rng.permutation(len(pairs))[: LINKS_PER_OBJECT * len(self.core)]]
        n_cells = n_clusters * (len(self.core) + 2 * len(pairs))
        n_starts = int(np.clip(MAX_CELLS // n_cells, N_TRIAL_STARTS, n_starts))
        prices = np.resize(self.C or PRICES, n_starts)
        return find_consensus(evidence, pairs, n_clusters, prices, self.rng)

    def choose_number(self, most: int, budget: Budget) -> int:
        """Return the number whose clusters foresee the links best, and stand apart best."""
        least = min(max(self.links.n_classes, 2), most)
        evidence, scores = self.evidence(max(least, 8)), {}
        some = self.rng.permutation(len(self.core))[:MAX_LANDMARKS]
        points = evidence.views.parts(evidence.points[some])[0]

        def attempt(n_clusters: int) -> None:
            found = self.consensus(evidence, n_clusters, N_TRIAL_STARTS)
            labels = found.memberships[:, some].argmax(axis=0)
            apart = silhouette_score(points, labels) if 1 < len(set(labels)) < len(some) else 0
            cost = min(len(self.links.pairs) / FLATTERING_LINKS, 1) * (
                n_clusters + 3 * np.log(n_clusters)
            )
            scores[n_clusters] = found.score + SILHOUETTE_WORTH * apart - cost
            budget.say(f"{n_clusters} clusters score {scores[n_clusters]:.1f}")

        def best() -> int:
            return max(scores, key=scores.__getitem__)

        attempt(number := least)
        while number < min(most, MOST_CHOSEN) and sum(k > best() for k in scores) < PATIENCE:
            attempt(number := min(max(round(GROWTH * number), number + 1), most, MOST_CHOSEN))
        # Halve the gaps on both sides of the best.
        for _ in range(2):
            tried, centre = sorted(scores), best()
            place = tried.index(centre)
            for neighbour in tried[max(place - 1, 0) : place + 2]:
                if abs(neighbour - centre) > 1:
                    attempt((neighbour + centre) // 2)
        return best()

    def clustering(self, n_clusters: int, budget: Budget) -> Clustering:
        n, pairs = self.links.n_objects, self._weighted(self.links, n_clusters)
        task = f"{n_clusters:,} clusters of {n:,} objects"
        require_memory(40.0 * n_clusters * (n + 2 * len(pairs)), task, "Ask for fewer clusters.")
        evidence = self.evidence(n_clusters)
        found = self.consensus(evidence, n_clusters, N_STARTS)
        budget.say(f"found {n_clusters} clusters among {len(self.core):,} objects")

        # Every object gets its evidence, and every link its say.
        model = ClusterModel(evidence.fitted_to(found.memberships), found.sharpness)
        field, others = np.empty((n_clusters, 1, n), np.float32), np.ones(n, bool)
        others[self.core] = False
        field[:, :, self.core] = found.sharpness * evidence(found.memberships[:, None])
        field[:, 0, others] = model.field(self.describe, np.flatnonzero(others), np.float32)
        messages = Messages(pairs, np.array([found.price]), field.shape)
        messages.pass_on(field, N_LAST_SWEEPS)
        beliefs = messages.beliefs(field)[:, 0]
        labels = mended(beliefs.argmax(axis=0), field[:, 0], pairs, self.C, self.rng)
        budget.say(f"placed all {n:,} objects")
        trust = float(np.interp(len(pairs), (0, FLATTERING_LINKS), TRUST))
        model = replace(model, sharpness=trust * model.sharpness)
        return _numbered(self.links, model, labels, beliefs**trust, messages.together(field)[0])


def _numbered(
    links: Links, model: ClusterModel, labels: Array, beliefs: Array, together: Array
) -> Clustering:
    """Drop empty clusters. The seeds' come first, and the others as their objects do."""
    # Where mending moved an object, its two clusters trade their chances.
    objects, likeliest = np.arange(len(labels)), beliefs.argmax(axis=0)
    beliefs = beliefs.astype(float) + 1e-30
    traded = beliefs[likeliest, objects] + 1e-9, beliefs[labels, objects]
    beliefs[likeliest, objects], beliefs[labels, objects] = traded[::-1]
    seeded = np.intersect1d(np.arange(links.n_classes), labels)
    numbers = numbered_in_order(np.append(seeded, labels))[len(seeded) :]
    order = labels[np.unique(numbers, return_index=True)[1]]
    probabilities = (beliefs[order] / beliefs[order].sum(axis=0)).T
    return Clustering(model.reordered(order), numbers, probabilities, together)


def _needs_more_clusters(links: Links, labels: Array) -> bool:
    """Return whether links are broken although none contradict each other."""
    groups, cannots = links.groups(), links.pairs[links.pairs.codes != MUST]
    is_consistent = (groups[cannots.first] != groups[cannots.second]).all()
    is_consistent &= len(np.unique(groups[links.seeds])) == links.n_classes
    return bool(is_consistent and are_broken(links.pairs, labels).any())


def fit_clusters(
    describe: Describe,
    links: Links,
    n_clusters: int | None,
    C: float | None,
    budget: Budget,
    rng: np.random.Generator,
) -> Clustering:
    search = Search(describe, links, C, rng, MAX_LINKED)
    if n_clusters is not None:
        return search.clustering(n_clusters, budget)
    trial = Search(describe, links, C, rng, MAX_TRIAL_LINKED)
    most = len(np.unique(links.groups()[trial.core])) if C is None else len(trial.core)
    number = trial.choose_number(max(most, links.n_classes), budget)
    found = search.clustering(number, budget)
    while C is None and number < most and _needs_more_clusters(links, found.labels):
        number = min(number + 1 + number // 20, most)
        found = search.clustering(number, budget)
    return found


def probabilities_of(model: ClusterModel, describe: Describe, n_objects: int) -> Array:
    return np.asarray(chances(model.field(describe, np.arange(n_objects))).T)
