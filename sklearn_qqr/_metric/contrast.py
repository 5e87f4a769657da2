"""The loss for must-links alone: each object should be nearer to its partner than to the others.

With s the cosines within a batch of links, an object i finds its partner j with the chance

    p[i] = exp(SHARPNESS * s[i, j]) / sum over the others k of exp(SHARPNESS * s[i, k])

and the loss is the mean over the links of `-log(p[i] + p[j])`. Low pairs that are made up at random
are easy, and teach little; this weighs the nearest ones most. It is enough that one end finds the
other, since a link may join a query, which searches, to a document, which does not.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np
from scipy import sparse
from scipy.special import softmax

from .._labels.levels import LOW
from .._labels.sampling import Pairs
from .._typing import Array
from .descent import PAIRS_PER_STEP, Learner, Parameters

SHARPNESS = 20


class Contrast:
    """`pairs` are rows of the learners. Only the links among them are used."""

    def __init__(self, learners: Sequence[Learner], pairs: Pairs) -> None:
        self.learners, self.pairs = learners, pairs[pairs.codes > LOW]
        self.arrays: list[Array] = []
        self.batch_size = PAIRS_PER_STEP
        first, second = self.pairs.first, self.pairs.second
        n = max(first.max(initial=0), second.max(initial=0)) + 1
        links = sparse.csr_array((np.ones(len(first), np.float32), (first, second)), (n, n))
        self._near = links + links.T + sparse.eye_array(n, dtype=np.float32)

    def slopes(self, parameters: Parameters, batch: Pairs) -> list[Array]:
        rows = np.append(batch.first, batch.second)
        own = np.arange(len(rows))
        partners = np.roll(own, len(batch))
        passes = [part.among(p, rows) for part, p in zip(self.learners, parameters, strict=True)]
        products = reduce(add, (found[0] for found in passes))
        shrinkage = (products.diagonal() + 1e-9) ** -0.5
        cosines = products * shrinkage * shrinkage[:, None]
        # Objects that are linked, or share a partner, are not set against each other.
        is_rival = (self._near[rows] @ self._near[rows].T).toarray() == 0
        is_rival[own, partners] = True
        slopes = softmax(np.where(is_rival, SHARPNESS * cosines, -np.inf), axis=1)
        found = slopes[own, partners] + 1e-30
        shares = found / (found + found[partners])
        slopes[own, partners] -= 1
        slopes *= (shares * np.tile(batch.weights, 2))[:, None] / len(batch)
        slopes += slopes.T.copy()
        by_products = slopes * shrinkage * shrinkage[:, None]
        by_products[own, own] -= (slopes * cosines).sum(axis=1) * shrinkage**2
        return [slope for _, back in passes for slope in back(by_products)]
