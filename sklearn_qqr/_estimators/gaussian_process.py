"""A similarity function as a kernel of `sklearn.gaussian_process`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from .._persistence import Versioned
from .._typing import Array


class FixedKernel(Versioned, Kernel):
    """Holds a function, not the estimator, because `clone` would forget an estimator's fit."""

    def __init__(self, similarity: Callable[[Any, Any], Array], R: float) -> None:
        self.similarity = similarity
        self.R = R

    def __call__(self, X: Any, Y: Any = None, eval_gradient: bool = False) -> Any:
        values = self.similarity(X, Y)
        return (values, np.empty((*values.shape, 0))) if eval_gradient else values

    def diag(self, X: Any) -> Array:
        return np.full(len(X), self.R)

    def is_stationary(self) -> bool:
        return False

    def __repr__(self) -> str:
        return f"QQR(R={self.R:.3g})"
