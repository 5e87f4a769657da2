"""Which pairs to ask about: those whose answers would settle the most."""

import numpy as np

from .._typing import Array
from .grouping import Joins

N_QUEUED = 1000


def queue_questions(
    joins: Joins, copies: Array, lacks_yes: bool, rng: np.random.Generator
) -> Array:
    """Return pairs of shape (n_questions, 2), the best first.

    A join is drawn by the square of its doubt times the pairs that it decides. Drawing, unlike
    ranking, also checks some joins that seem sure.
    """
    worth = joins.chance * (1 - joins.chance) * joins.n_pairs
    order = np.argsort(-2 * np.log(worth + 1e-300) - rng.gumbel(size=len(worth)))
    if lacks_yes:
        # The guess may be far too hopeful, so every third question is of the likeliest.
        turns = np.append(np.arange(len(order)), 2 * np.arange(len(order)) - 0.5)
        order = np.append(order, np.argsort(-joins.chance))[np.argsort(turns)]
    pairs = np.sort(joins.link[order[: 2 * N_QUEUED]], axis=1)
    kinds = np.sort(copies[pairs], axis=1)
    firsts = np.sort(np.unique(kinds, axis=0, return_index=True)[1])
    return pairs[firsts[:N_QUEUED]]
