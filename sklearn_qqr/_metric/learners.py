"""Column weights and a linear map, as `descent` trains them."""

from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Array
from .descent import Backward, BackwardAmong

# A step moves a typical row by about this share of its length.
LINEAR_STRIDE, COLUMN_STRIDE, RARITY_STRIDE = 0.05, 0.012, 0.04
MAX_LOG_WEIGHT, MAX_KEPT_BATCHES = 4, 64


class LinearLearner:
    """`rows @ matrix`."""

    def __init__(self, rows: Array, matrix: Array) -> None:
        self.rows, self.start = rows, [matrix.astype(np.float32)]
        some = rows[:: len(rows) // 400 + 1]
        some = some / np.maximum(np.linalg.norm(some, axis=1, keepdims=True), 1)
        among = (some @ some.T)[np.triu_indices(len(some), 1)]
        # The root mean square of a row's part along a typical direction of the data.
        along = np.sqrt(np.mean(among**2) / (np.square(some).sum(axis=1).mean() + 1e-9) + 1e-4)
        self.strides = [float(LINEAR_STRIDE / along) if len(among) else 0.0]

    def columns(self, parameters: list[Array]) -> Array:
        return self.rows @ parameters[0]

    def forward(self, parameters: list[Array], ends: Array) -> tuple[Array, Array, Backward]:
        inputs = self.rows[ends.ravel()]
        outputs = (inputs @ parameters[0]).reshape(*ends.shape, parameters[0].shape[1])

        def backward(by_products: Array, by_squares: Array) -> list[Array]:
            slopes = by_products[:, None] * outputs[::-1] + 2 * by_squares[..., None] * outputs
            return [inputs.T @ slopes.reshape(len(inputs), outputs.shape[2])]

        products = np.einsum("ij,ij->i", *outputs)
        return products, np.einsum("kij,kij->ki", outputs, outputs), backward

    def among(self, parameters: list[Array], rows: Array) -> tuple[Array, BackwardAmong]:
        inputs = self.rows[rows]
        outputs = inputs @ parameters[0]
        return outputs @ outputs.T, lambda slopes: [inputs.T @ (slopes @ outputs)]


class FixedColumns:
    """Columns that count in the similarity, and do not change."""

    def __init__(self, rows: Array) -> None:
        self.rows, self.squares = rows, np.einsum("ij,ij->i", rows, rows)
        self.start: list[Array] = []
        self.strides: list[float] = []

    def columns(self, parameters: list[Array]) -> Array:
        return self.rows

    def forward(self, parameters: list[Array], ends: Array) -> tuple[Array, Array, Backward]:
        return np.einsum("ij,ij->i", *self.rows[ends]), self.squares[ends], lambda *_: []

    def among(self, parameters: list[Array], rows: Array) -> tuple[Array, BackwardAmong]:
        return self.rows[rows] @ self.rows[rows].T, lambda _: []


class ColumnLearner:
    """A weight for each sparse column: its own factor, times a curve in how rare the column is.

    The curve carries over to words that no labelled pair had.
    """

    def __init__(self, rows: Any, boldness: float = 1.0) -> None:
        self.rows, self.squared = rows, rows.power(2)
        self._batches: dict[bytes, Any] = {}
        shares = self.squared.sum(axis=0) / (self.squared.sum() or 1)
        rarity = np.log1p(np.bincount(rows.indices, minlength=rows.shape[1]))
        rarity -= rarity @ shares
        rarity /= max(np.sqrt(rarity**2 @ shares), 0.5)
        self.terms = np.column_stack([rarity, rarity**2]).astype(np.float32)
        self.start = [np.zeros(rows.shape[1], np.float32), np.zeros(2, np.float32)]
        own_stride = boldness * COLUMN_STRIDE / (np.linalg.norm(shares) or 1)
        self.strides = [float(own_stride), RARITY_STRIDE]

    def weights(self, parameters: list[Array]) -> Array:
        logs = parameters[0] + self.terms @ parameters[1]
        return np.exp(np.clip(logs, -MAX_LOG_WEIGHT, MAX_LOG_WEIGHT))

    def columns(self, parameters: list[Array]) -> Any:
        return weighted(self.rows, self.weights(parameters))

    def forward(self, parameters: list[Array], ends: Array) -> tuple[Array, Array, Backward]:
        factors, key = self.weights(parameters) ** 2, ends.tobytes()
        if (terms := self._batches.get(key)) is None:
            shared = self.rows[ends[0]] * self.rows[ends[1]]
            terms = sparse.vstack([shared, self.squared[ends.ravel()]], format="csr")
            if len(self._batches) < MAX_KEPT_BATCHES:
                self._batches[key] = terms

        def backward(by_products: Array, by_squares: Array) -> list[Array]:
            slopes = 2 * factors * (terms.T @ np.append(by_products, by_squares))
            return [slopes, slopes @ self.terms]

        sums = (terms @ factors).reshape(3, -1)
        return sums[0], sums[1:], backward

    def among(self, parameters: list[Array], rows: Array) -> tuple[Array, BackwardAmong]:
        outputs = weighted(self.rows[rows], self.weights(parameters))
        used = np.unique(outputs.indices)
        filled = outputs[:, used]

        def backward(by_products: Array) -> list[Array]:
            slopes = np.zeros(outputs.shape[1], np.float32)
            slopes[used] = (filled.T * (filled.T @ by_products)).sum(axis=1)
            return [slopes, slopes @ self.terms]

        return (filled @ filled.T).toarray(), backward


def weighted(rows: Any, weights: Array) -> Any:
    arrays = rows.data * weights[rows.indices], rows.indices, rows.indptr
    return sparse.csr_array(arrays, rows.shape)
