"""A similarity function as a kernel of `sklearn.gaussian_process`."""

from operator import methodcaller
from typing import Any

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from .._storage.format import Versioned
from .._typing import Array


class FixedKernel(Versioned, Kernel):
    """Holds the bound `pairwise`, because `clone` would forget an estimator's fit."""

    def __init__(self, similarity: Any, R: float) -> None:
        self.similarity = similarity
        self.R = R

    def __call__(self, X: Any, Y: Any = None, eval_gradient: bool = False) -> Any:
        values, fitted = self.similarity(X, Y), self.similarity.__self__
        if fitted._familiarity is not None and np.ndim(values) == 2:
            sides = [
                fitted._checked(side, check_names=False) for side in (X, X if Y is None else Y)
            ]
            values = fitted._familiarity.faded(values, *sides, self.R)
        return (values, np.empty((*values.shape, 0))) if eval_gradient else values

    def diag(self, X: Any) -> Array:
        return np.full(len(X), self.R)

    def is_stationary(self) -> bool:
        return False

    def __reduce__(self) -> tuple[Any, ...]:
        # Stored as the public call that makes it.
        return methodcaller("as_gp_kernel"), (self.similarity.__self__,)

    def __repr__(self) -> str:
        return f"QQR(R={self.R:.3g})"
