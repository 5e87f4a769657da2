"""How much each column of a table counts: what the labels lose when it is shuffled."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._labels.sampling import Pairs
from .._numerics.vectors import pair_products
from .._runtime.model import Model
from .._storage.format import stored_as
from .._typing import Array

# Wider input is pixels, words or embeddings, and no table.
MAX_COLUMNS = 200
N_PAIRS, N_SHUFFLES = 300, 3


@stored_as("labelled sample")
@dataclass(frozen=True, eq=False)
class LabelledSample:
    """Some training rows, their `pairs`, and the column of X behind each of their columns."""

    rows: Array
    pairs: Pairs
    column_of: Array

    @classmethod
    def of(cls, rows: Any, pairs: Pairs, column_of: Array) -> "LabelledSample":
        """Each level gets a like number of pairs. With none, some rows are kept all the same."""
        rng, levels = np.random.default_rng(0), np.unique(pairs.codes)
        drawn = [
            rng.permutation(np.flatnonzero(pairs.codes == code))[: N_PAIRS // len(levels)]
            for code in levels
        ]
        pairs = pairs[np.concatenate([np.empty(0, int), *drawn])]
        others = rng.permutation(rows.shape[0])[: N_PAIRS * (len(levels) < 2)]
        objects, ends = np.unique(
            np.concatenate([pairs.first, pairs.second, others]), return_inverse=True
        )
        first, second = ends[: 2 * len(pairs)].reshape(2, -1)
        kept = rows[objects].toarray() if sparse.issparse(rows) else np.asarray(rows[objects])
        return cls(kept, replace(pairs, first=first, second=second), column_of)

    def shares(self, model: Model, n_columns: int) -> Array:
        """If the labels lose nothing by any column, the shares say how far each moves the rows."""
        pairs, rng, vectors = self.pairs, np.random.default_rng(0), model.vectors(self.rows)
        levels = pairs.codes - (pairs.codes.mean() if len(pairs) else 0)

        def agreement(found: Array) -> float:
            return float(levels @ pair_products(found, pairs.first, found, pairs.second))

        losses, moves = np.zeros((2, n_columns))
        for order in (rng.permutation(len(vectors)) for _ in range(N_SHUFFLES)):
            for column in np.unique(self.column_of):
                moved = model.vectors(
                    np.where(self.column_of == column, self.rows[order], self.rows)
                )
                losses[column] += agreement(vectors) - agreement(moved)
                moves[column] += np.square(moved - vectors).sum()
        shares = np.maximum(losses, 0) if losses.max() > 1e-9 else moves
        return np.asarray(shares / (shares.sum() or 1))
