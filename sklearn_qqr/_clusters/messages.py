"""Belief propagation: what the links say about each object's cluster.

Arrays have the shape (n_clusters, n_starts, n_objects), so that all starts run at once. A `field`
holds the log odds that the features give.
"""

import numpy as np
from scipy import sparse

from .._labels.sampling import Pairs
from .._typing import Array
from .links import MUST

# Past this price a link is as good as hard, and the messages would only grow slow to change.
HIGHEST_PRICE = 9.0
# The field that holds an anchor to its own cluster.
ANCHORED = 1e4
# A message keeps this share of its last value, or those on a cycle would swing.
DAMPING = 0.3
# No link surprises by more than this odds, since it may be wrong.
LEAST_ODDS = 0.02


def chances(log_odds: Array) -> Array:
    found = np.exp(np.maximum(log_odds - log_odds.max(axis=0), -60))
    return np.asarray(found / found.sum(axis=0))


def with_anchors(field: Array) -> Array:
    n_clusters, n_starts, _ = field.shape
    anchors = ANCHORED * (np.eye(n_clusters, dtype=field.dtype) - 1)
    return np.concatenate([field, np.repeat(anchors[:, None], n_starts, axis=1)], axis=2)


class Messages:
    """A link sends a message each way. To break it costs its weight times the start's price."""

    def __init__(self, links: Pairs, prices: Array, shape: tuple[int, ...]) -> None:
        n_clusters, n_starts, self.n_objects = shape
        self.is_must, n_sent = links.codes == MUST, 2 * len(links)
        self.senders = np.append(links.first, links.second)
        ends = np.append(links.second, links.first), np.arange(n_sent)
        size = self.n_objects + n_clusters, n_sent
        self._inbox = sparse.csr_array((np.ones(n_sent, np.float32), ends), size)
        broken = np.exp(-np.minimum(np.outer(prices, links.weights), HIGHEST_PRICE))
        self._if_apart = np.tile(np.where(self.is_must, broken, 1), 2).astype(np.float32)
        self._if_together = np.tile(np.where(self.is_must, 1, broken), 2).astype(np.float32)
        self.values = np.zeros((n_clusters, n_starts, n_sent), np.float32)

    def _totals(self, field: Array) -> Array:
        n_clusters, n_starts, n_sent = self.values.shape
        received = self._inbox @ self.values.reshape(n_clusters * n_starts, n_sent).T
        return np.asarray(with_anchors(field) + received.T.reshape(n_clusters, n_starts, -1))

    def _without_own_link(self, totals: Array) -> Array:
        """Return each sender's chances, by all but the link that it sends on."""
        replies = np.roll(self.values, len(self.is_must), axis=2)
        return chances(totals.take(self.senders, axis=2) - replies)

    def pass_on(self, field: Array, n_sweeps: int) -> None:
        for _ in range(n_sweeps):
            together = self._without_own_link(self._totals(field))
            sent = np.log(self._if_apart * (1 - together) + self._if_together * together)
            self.values += (1 - DAMPING) * (sent - self.values)

    def beliefs(self, field: Array) -> Array:
        return chances(self._totals(field)[:, :, : self.n_objects])

    def together(self, field: Array) -> Array:
        """Return, by start and link, the chance that its ends share a cluster by all the rest."""
        first, second = np.split(self._without_own_link(self._totals(field)), 2, axis=2)
        return np.asarray((first * second).sum(axis=0))

    def score(self, field: Array) -> Array:
        """Return for each start the log of how much likelier the links are than random pairs."""
        at_random = np.square(self.beliefs(field).mean(axis=2)).sum(axis=0)[:, None]
        together, at_random = (own.clip(0.003, 0.997) for own in (self.together(field), at_random))
        odds = np.where(self.is_must, together / at_random, (1 - together) / (1 - at_random))
        return np.asarray(np.log(LEAST_ODDS + odds).sum(axis=1))
