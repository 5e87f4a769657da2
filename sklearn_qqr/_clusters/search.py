"""The search for memberships: features and links take turns from many starts, which then vote."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

from .._labels.sampling import Pairs
from .._typing import Array
from .evidence import START_AXES, LeftOutEvidence, k_means
from .messages import Messages

N_ROUNDS, N_SWEEPS = 10, 4
# The sharpness turns evidence into log odds. Its prior is log-normal around this value.
USUAL_SHARPNESS, SHARPNESS_STEPS = 8.0, np.array([1 / 1.4, 1, 1.4], np.float32)
# The links' scores are not independent, so a start's vote follows only this share of their sum.
VOTE_SHARE = 0.25


@dataclass(frozen=True)
class Consensus:
    memberships: Array  # (n_clusters, n_points)
    sharpness: float
    price: float
    score: float


def _one_hot(labels: Array, n_clusters: int) -> Array:
    return np.equal.outer(np.arange(n_clusters), labels).astype(np.float32)


def _facing_anchors(memberships: Array, links: Pairs) -> Array:
    """Renumber the clusters, so that most seeds lie in those of their anchors."""
    n_clusters, n_points = memberships.shape
    seeds = links[links.second >= n_points]
    agreement = _one_hot(seeds.second - n_points, n_clusters) @ memberships[:, seeds.first].T
    return np.asarray(memberships[linear_sum_assignment(agreement, maximize=True)[1]])


def _starts(
    evidence: LeftOutEvidence, links: Pairs, shape: tuple[int, int, int], rng: np.random.Generator
) -> Array:
    """Every other start sees the plain view too."""
    n_clusters, n_starts, _ = shape
    learned, plain = (part[:, :START_AXES] for part in evidence.views.parts(evidence.points))
    views = learned, np.hstack([learned, plain])
    labels = (k_means(views[start % 2], n_clusters, rng) for start in range(n_starts))
    return np.stack([_facing_anchors(_one_hot(own, n_clusters), links) for own in labels], axis=1)


def _next_sharpness(messages: Messages, evidence: Array, sharpness: Array) -> Array:
    candidates = SHARPNESS_STEPS[:, None] * sharpness
    scores = [messages.score(own[:, None] * evidence) for own in candidates]
    best = np.argmax(scores - np.log(candidates / USUAL_SHARPNESS) ** 2 / 2, axis=0)
    return np.asarray(sharpness * SHARPNESS_STEPS[best])


def _vote(beliefs: Array, votes: Array, rng: np.random.Generator) -> Array:
    """Cluster the starts' beliefs, and return their mean once each is put in those terms."""
    n_clusters, _, n_points = beliefs.shape
    stacked = (beliefs * np.sqrt(votes)[:, None]).reshape(-1, n_points)
    counted = stacked[np.tile(votes > 0.01 * votes.max(), n_clusters)]
    agreed = _one_hot(k_means(counted.T, n_clusters, rng, n_init=3), n_clusters)
    overlaps = agreed @ stacked.T
    shares = overlaps / (overlaps.sum(axis=0) + 1e-9)
    return np.asarray(shares * np.tile(np.sqrt(votes), n_clusters) @ stacked)


def find_consensus(
    evidence: LeftOutEvidence,
    links: Pairs,
    n_clusters: int,
    prices: Array,
    rng: np.random.Generator,
) -> Consensus:
    """There is one start for each of the `prices` of breaking a link."""
    n_starts = len(prices)
    shape = n_clusters, n_starts, len(evidence.points)
    beliefs, messages = _starts(evidence, links, shape, rng), Messages(links, prices, shape)
    sharpness = np.full(n_starts, USUAL_SHARPNESS, np.float32)
    for _ in range(N_ROUNDS):
        found = evidence(beliefs)
        messages.pass_on(sharpness[:, None] * found, N_SWEEPS)
        sharpness = _next_sharpness(messages, found, sharpness)
        beliefs = messages.beliefs(sharpness[:, None] * found)
    scores = messages.score(sharpness[:, None] * found)
    votes = softmax(VOTE_SHARE * scores).astype(np.float32)
    memberships = _facing_anchors(_vote(beliefs, votes, rng), links)
    return Consensus(memberships, *(float(votes @ own) for own in (sharpness, prices, scores)))
