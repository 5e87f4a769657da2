"""Moving an object toward the training objects that it most resembles.

A smooth function leaves new objects between the groups. This is query expansion against the
training set, so it does not depend on the batch. The learned part is first shortened, and so only
an object that is sure of its group gets the full weight of the labels.
"""

from dataclasses import dataclass

import numpy as np

from .._numerics.vectors import shrink_leading, unit_rows
from .._storage.format import stored_as
from .._typing import Array

STRENGTH, SHARPNESS, SHRINKAGE = 0.6, 20.0, 0.5
# The move falls with these powers of the best similarity and of the familiarity, so that objects
# of new classes stay where they are.
SIMILARITY_POWER, FAMILIARITY_POWER = 1.5, 5.0


@stored_as("attraction")
@dataclass(frozen=True, eq=False)
class Attraction:
    """`known` holds vectors of training objects, or None for those of the metric's landmarks.

    The first `n_learned` columns of a vector are the kernel part's.
    """

    known: Array | None
    n_learned: int
    strength: float = STRENGTH
    sharpness: float = SHARPNESS
    shrinkage: float = SHRINKAGE
    powers: tuple[float, float] = (SIMILARITY_POWER, FAMILIARITY_POWER)

    def __call__(self, vectors: Array, known: Array, familiarity: Array) -> Array:
        votes = vectors @ known.T
        best = votes.max(axis=1)
        votes -= best[:, None]
        votes *= self.sharpness
        np.exp(votes, out=votes)
        sureness = np.maximum(best, 0) ** self.powers[0] * familiarity ** self.powers[1]
        moves = votes @ known * (self.strength * sureness / votes.sum(axis=1))[:, None]
        return unit_rows(shrink_leading(vectors, self.n_learned, self.shrinkage) + moves)
