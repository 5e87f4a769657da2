"""The eigenvalues and eigenvectors of the quantified values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import check_count
from .._labels.names import Names
from .._quantify.result import QQRResult
from .._storage.format import public_in
from .._typing import Array
from ._table import Table
from ._values import named_values


@public_in("sklearn_qqr.analysis")
@dataclass(frozen=True, eq=False, repr=False)
class Components(Table):
    """The principal components of W. It prints as the paper's Table 3.

    Attributes
    ----------
    eigenvalues : ndarray of shape (k,)
        Largest first.
    loadings : ndarray of shape (n, k)
        The unit eigenvectors, each with its first non-zero entry positive, as in the paper.
    shares : ndarray of shape (k,)
        Each eigenvalue over the trace.
    names : tuple or None
        The objects' names.
    """

    eigenvalues: Array
    loadings: Array
    shares: Array
    names: Names | None

    @property
    def coordinates(self) -> Array:
        """The objects' vectors, whose inner products approximate W."""
        return self.loadings * np.sqrt(np.maximum(self.eigenvalues, 0))

    def _layout(self) -> tuple[Sequence[Any], dict[str, Any]]:
        body = np.vstack([self.loadings, self.eigenvalues, self.shares])
        rows = [*(self.names or range(len(self.loadings))), "eigenvalue", "share"]
        return rows, {f"PC{number}": column for number, column in enumerate(body.T, 1)}


def components(result: Any, n_components: int | None = None) -> Components:
    """Decompose the quantified values.

    Parameters
    ----------
    result : QQRResult, or symmetric array-like of shape (n, n)
        The values.
    n_components : int, optional
        How many to keep. By default, as many as the rank.

    Returns
    -------
    Components
    """
    check_count("n_components", n_components, optional=True)
    if isinstance(result, QQRResult):
        vectors, lengths, _ = np.linalg.svd(result.factor, full_matrices=False)
        values, names = lengths**2, result.names
    else:
        gram, names = named_values(result)
        values, vectors = (part[..., ::-1] for part in np.linalg.eigh(gram))
    if (n_components or 0) > len(values):
        raise ValueError(
            f"n_components={n_components} is above the rank of the values, {len(values)}. Lower it."
        )
    loadings = vectors[:, :n_components]
    shares = values[:n_components] / values.sum()
    leading = loadings[np.argmax(np.abs(loadings) > 1e-6, axis=0), np.arange(len(shares))]
    return Components(values[:n_components], loadings * np.sign(leading), shares, names)
