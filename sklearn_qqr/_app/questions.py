"""Which pair of pictures to ask about next.

A map needs to know how all the pictures lie, and pairs at random tell it that better than the
pairs that a fit is least sure of. Where the pictures are of many kinds, random pairs are nearly
all noes, and then neighbours make up the yeses.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import chain, takewhile

import numpy as np
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import normalize

from .._numerics.vectors import pair_products
from .._typing import Array
from .answers import NO, YES, Answers, Pair, ordered

N_NEAREST, MAX_SEARCHED, N_RANDOM_PAIRS = 5, 5000, 20_000
# Yeses are rare if random pairs bring fewer than this share of them.
RARE_SHARE = 0.2


def _neighbours(X: Array, rng: np.random.Generator) -> Array:
    """Return the three nearest pairs, and then pairs of neighbours in random order."""
    units, rows = normalize(X), np.arange(len(X))[:: len(X) // MAX_SEARCHED + 1]
    search = NearestNeighbors(n_neighbors=min(N_NEAREST + 1, len(X))).fit(units)
    nearest = search.kneighbors(units[rows], return_distance=False)
    pairs = np.column_stack([rows.repeat(nearest.shape[1]), nearest.ravel()])
    pairs = np.unique(np.sort(pairs, axis=1), axis=0)
    cosines = pair_products(units, pairs[:, 0], units, pairs[:, 1])
    is_open = (cosines < 1 - 1e-6) & (pairs[:, 0] != pairs[:, 1])  # exact copies need no question
    pairs, cosines = pairs[is_open], cosines[is_open]
    # In order of nearness they would all be of one kind.
    return np.vstack([pairs[np.argsort(-cosines, kind="stable")[:3]], rng.permutation(pairs)])


def _random_pairs(n: int, rng: np.random.Generator) -> Array:
    """Each picture is shown once before any is shown again."""
    n_rounds = -(-N_RANDOM_PAIRS // (n // 2))
    rounds = rng.permuted(np.tile(np.arange(n), (n_rounds, 1)), axis=1)
    return rounds[:, : n - n % 2].reshape(-1, 2)


class PictureQuestions:
    def __init__(self, X: Array) -> None:
        rng = np.random.default_rng(0)
        self.neighbours, self.random_pairs = _neighbours(X, rng), _random_pairs(len(X), rng)

    def lacks_yeses(self, answers: Answers) -> bool:
        """Where yeses are rare, near pairs are asked about until those are half of the answers."""
        asked = takewhile(answers.__contains__, (ordered(*pair) for pair in self.random_pairs))
        at_random, counts = Counter(answers[pair] for pair in asked), Counter(answers.values())
        are_rare = at_random[YES] < RARE_SHARE * (at_random[YES] + at_random[NO])
        return are_rare and counts[YES] <= counts[NO]

    def upcoming(self, answers: Answers) -> Iterator[Pair]:
        near = self.neighbours if self.lacks_yeses(answers) else ()
        pairs = (ordered(*pair) for pair in chain(near, self.random_pairs))
        return (pair for pair in pairs if pair not in answers)
