"""The fitted map from features to unit vectors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime.batches import row_batches
from .._typing import Array
from .kernels import LandmarkKernel
from .objective import unit_vectors


def kernel_outputs(
    kernel: LandmarkKernel,
    coefficients: Array,
    X: Any,
    out: Array,
    finish: Callable[[Array], Array] = np.asarray,
) -> Array:
    """Fill `out` with `finish(kernel(X) @ coefficients)`, a batch of rows at a time."""
    n_stored = X.shape[1] if isinstance(X, np.ndarray) else min(X.shape[1], 2000)
    for batch in row_batches(X.shape[0], 8 * (5 * n_stored + 3 * len(coefficients))):
        out[batch] = finish(kernel(X[batch]) @ coefficients)
    return out


def _finish(outputs: Array) -> Array:
    # An unbounded kernel gives outputs whose squares overflow, far from the training data.
    return unit_vectors(np.clip(outputs, -1e150, 1e150, out=outputs))


@dataclass(frozen=True, eq=False)
class FeatureModel:
    kernel: LandmarkKernel
    coefficients: Array

    def vectors(self, X: Any) -> Array:
        out = np.empty((X.shape[0], self.coefficients.shape[1] + 1))
        return kernel_outputs(self.kernel, self.coefficients, X, out, _finish)
