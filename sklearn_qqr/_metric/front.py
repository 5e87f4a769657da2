"""What the default kernel does to the features before it measures distance."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Array

WARP_WIDTHS = (3.0, 1.0, 0.3)
# A standardised value this large is far from everything already, and larger ones overflow.
FAR = 1e6
# With this many labels, the warp has half its full strength.
HALF_WARP_AMOUNT = 60
LEAST_SHRINKAGE = 0.3
# With more labels the fit learns correlations better itself, and whitening only lifts noise.
MAX_WHITENED_AMOUNT = 3000


def dense(X: Any) -> Array:
    return np.asarray(X.toarray() if sparse.issparse(X) else X, dtype=float)


@dataclass(frozen=True)
class Standardiser:
    """Constant columns get a scale of 0, so that they never count."""

    mean: Array
    scale: Array

    @classmethod
    def fit(cls, X: Array) -> "Standardiser":
        mean, size = X.mean(axis=0), np.abs(X).max(axis=0)
        size[size == 0] = 1
        spread = size * ((X - mean) / size).std(axis=0)
        varies = spread > 1e-13 * size
        return cls(mean, varies / np.where(varies, spread, 1))

    def __call__(self, X: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.clip((X - self.mean) * self.scale, -FAR, FAR)


@dataclass(frozen=True)
class Warp:
    """Draws in each column's long tail by the arcsinh that makes the column most Gaussian."""

    centre: Array
    width: Array
    curved: Array
    straight: Array

    @classmethod
    def fit(cls, X: Array, strength: float) -> "Warp":
        """`X` is standardised."""
        best, centre, width = np.zeros(X.shape[1]), np.median(X, axis=0), np.ones(X.shape[1])
        graded = ((X.min(axis=0) < X) & (X.max(axis=0) > X)).any(axis=0)
        for candidate in WARP_WIDTHS:
            reduced = (X - centre) / candidate
            spread = np.maximum(np.arcsinh(reduced).std(axis=0), 1e-30)
            likelihood = -np.log(candidate * spread) - np.log1p(reduced**2).mean(axis=0) / 2
            wins = graded & (likelihood > best + 1e-3)
            best[wins], width[wins] = likelihood[wins], candidate
        share = strength * (best > 0)
        curved = share * Standardiser.fit(np.arcsinh((X - centre) / width)).scale
        return cls(centre, width, curved, 1 - share)

    def __call__(self, X: Array) -> Array:
        return self.curved * np.arcsinh((X - self.centre) / self.width) + self.straight * X


def _whitening(differences: Array, amount: int) -> Array | None:
    """Return the map that undoes the correlations within similar pairs, as far as known."""
    n_features = differences.shape[1]
    shrinkage = max(LEAST_SHRINKAGE + 5 * n_features / amount, amount / MAX_WHITENED_AMOUNT)
    if shrinkage >= 1 or len(differences) < 2:
        return None
    unit = differences / (np.linalg.norm(differences, axis=0) + 1e-12)
    values, vectors = np.linalg.eigh(unit.T @ unit)
    return (vectors / np.sqrt((1 - shrinkage) * values + shrinkage)) @ vectors.T


@dataclass(frozen=True)
class Front:
    """Standardise, warp, decorrelate, and weight. The output's total variance is 1."""

    before: Standardiser
    warp: Warp
    whitening: Array | None
    after: Standardiser
    weights: Array

    @classmethod
    def fit(cls, X: Array, similar: tuple[Array, Array], amount: int) -> "Front":
        """`similar` holds the rows of the first and second objects of the high pairs."""
        before = Standardiser.fit(X)
        warp = Warp.fit(before(X), amount / (amount + HALF_WARP_AMOUNT))
        warped = warp(before(X))
        rescale = Standardiser.fit(warped).scale
        first, second = (warp(before(rows)) for rows in similar)
        whitening = _whitening((first - second) * rescale, min(amount, 2 * len(first)) or 1)
        if whitening is not None:
            whitening = rescale[:, None] * whitening * (rescale > 0)
            warped = warped @ whitening
        after = Standardiser.fit(warped)
        return cls(before, warp, whitening, after, np.empty(0)).weighted(np.ones(X.shape[1]))

    def weighted(self, weights: Array) -> "Front":
        varies = self.after.scale > 0
        weights = weights * (varies if weights.ndim == 1 else np.outer(varies, varies))
        return replace(self, weights=weights / (np.linalg.norm(weights) or 1))

    def weigh(self, X: Array) -> Array:
        return X * self.weights if self.weights.ndim == 1 else X @ self.weights

    def unweighted(self, X: Any) -> Array:
        X = self.warp(self.before(dense(X)))
        return self.after(X if self.whitening is None else X @ self.whitening)

    def __call__(self, X: Any) -> Array:
        return self.weigh(self.unweighted(X))


@dataclass(frozen=True)
class Rescaling:
    """The front for very wide data, which keeps sparse rows sparse."""

    scale: float
    mean: Array | None

    @classmethod
    def fit(cls, X: Any) -> "Rescaling":
        mean = None if sparse.issparse(X) else X.mean(axis=0)
        if mean is None:
            variance = X.multiply(X).sum() / X.shape[0] - np.square(X.mean(axis=0)).sum()
        else:
            variance = X.var(axis=0).sum()
        return cls(float(variance) ** -0.5 if variance > 0 else 1.0, mean)

    def __call__(self, X: Any) -> Any:
        return (X.astype(float) if self.mean is None else dense(X) - self.mean) * self.scale
