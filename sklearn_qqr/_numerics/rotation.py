"""A rotation of very wide vectors that costs, in time and storage, a few of their columns."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from .._storage.format import stored_as
from .._typing import Array
from .axes import fixed_signs, leading_axes

N_LEADING = 96


@stored_as("rotation")
@dataclass(frozen=True, eq=False)
class Rotation:
    """`(I - reflectors @ mixing @ reflectors.T)[:, order] * scales`, to the right of `@`."""

    reflectors: Array
    mixing: Array
    order: Array
    scales: Array

    __array_ufunc__ = None

    @classmethod
    def onto_leading_axes(cls, points: Array) -> "Rotation":
        """The first columns are principal components, and all are in order of their variance."""
        (packed, taus), _ = linalg.qr(leading_axes(points, N_LEADING, centred=True), mode="raw")
        reflectors = (np.tril(packed, -1) + np.eye(*packed.shape))[:, taus != 0]
        among = reflectors.T @ reflectors
        mixing = np.linalg.inv(np.triu(among, 1) + np.diag(among.diagonal() / 2))
        plain = cls(reflectors, mixing, np.arange(len(packed)), np.ones(len(packed)))
        turned = plain._reflect(points)
        order = np.argsort(-turned.var(axis=0), kind="stable")
        return replace(plain, order=order, scales=fixed_signs(turned)[order])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.order), len(self.order)

    def _reflect(self, vectors: Array) -> Array:
        turned = vectors @ self.reflectors @ self.mixing @ self.reflectors.T
        return np.subtract(vectors, turned, out=turned)

    def __mul__(self, factor: float) -> "Rotation":
        return replace(self, scales=factor * self.scales)

    def __rmatmul__(self, vectors: Array) -> Array:
        turned = self._reflect(vectors).take(self.order, axis=-1)
        turned *= self.scales
        return turned
