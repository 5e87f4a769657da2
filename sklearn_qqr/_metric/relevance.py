"""Weighting the coordinates in the kernel by how much a fit uses them."""

from dataclasses import replace

import numpy as np

from .._numerics.axes import principal_axes
from .._typing import Array
from .landmarks import LandmarkKernel, distances_between
from .loss import IntervalLoss
from .regression import Regression

N_ROUNDS = 5
# Past this many labels the rounds are a small part of the fit, and each doubling buys more of them.
MANY_LABELS, ROUNDS_PER_DOUBLING = 20_000, 2
QUICK_STEPS = 12
QUICK_WIDTH = 24
# Outputs with less than this share of the leading variance are left out.
FAINT_OUTPUT = 0.03
MAX_PROBES = 2000
# With this many labels, and this many for each coordinate, the weights have half their say.
HALF_SAY_LABELS, HALF_SAY_PER_COORDINATE = 100, 3
# Beyond, the labels needed grow with the square of the width: few of many coordinates are noise.
WIDE = 10
# With this many labels for each coordinate or in all, mixtures of coordinates have half of theirs.
HALF_MIXING_PER_COORDINATE, HALF_MIXING_LABELS = 100, 5000
LEAST_SAY = 0.1
SATURATION = 0.03


def _say(n_labels: int, half: float) -> float:
    return n_labels**2 / (n_labels**2 + half**2)


def _slope_products(kernel: LandmarkKernel, points: Array, coefficients: Array) -> Array:
    """Return the summed outer product of the gradients of the main learned outputs."""
    weighted, landmarks = kernel.weigh(points), kernel.weighted_landmarks.astype(points.dtype)
    distances, values = distances_between(weighted, landmarks), kernel(points)
    outputs = values @ coefficients
    outputs -= outputs.mean(axis=0)
    axes = principal_axes(outputs, centred=False).astype(points.dtype)
    variances = np.square(outputs @ axes).sum(axis=0)
    axes = axes[:, variances >= FAINT_OUTPUT * variances[0]]
    # The kernel has a cusp at each landmark, where it has no slope.
    rates = np.where(distances > 1e-2, values / distances, 0)
    total = np.zeros((points.shape[1],) * 2)
    for direction in (coefficients @ axes).T:
        slopes = (rates * direction) @ landmarks - (rates @ direction)[:, None] * weighted
        total += slopes.T @ slopes
    return kernel.weigh(kernel.weigh(total).T)


def _weights_from(use: Array, say: float, mixing: float) -> Array:
    def tempered(uses: Array) -> Array:
        # Damped and saturating, so that a few coordinates cannot silence the other useful ones.
        uses = (np.maximum(uses, 0) / uses.mean()) ** 0.8
        return (uses / (1 + SATURATION * uses)) ** (say / 2)

    if mixing < LEAST_SAY:
        return tempered(use.diagonal())
    uses, axes = np.linalg.eigh(mixing * use + (1 - mixing) * np.diag(use.diagonal()))
    return (axes * tempered(uses)) @ axes.T


def learn_relevance(
    kernel: LandmarkKernel,
    points: Array,
    loss: IntervalLoss,
    n_labels: int,
    n_in_all: int,
    ridge: float,
) -> Array:
    """Fit, weight each coordinate by the fit's mean square slope along it, and repeat.

    `loss` holds `n_labels` labels, a sample of `n_in_all`.
    """
    width = points.shape[1]
    say = _say(n_labels, max(HALF_SAY_LABELS, width * max(HALF_SAY_PER_COORDINATE, width / WIDE)))
    mixing = _say(n_labels, min(HALF_MIXING_PER_COORDINATE * width, HALF_MIXING_LABELS))
    n_extra = ROUNDS_PER_DOUBLING * np.log2(max(n_in_all / MANY_LABELS, 1))
    for _ in range(round(N_ROUNDS * say + mixing + n_extra) if width > 1 else 0):
        features = kernel(points)
        regression = Regression.of(kernel, points, QUICK_WIDTH, ridge)
        found = regression.solve(features, loss, QUICK_STEPS, 0)
        probes = points[:: -(-len(points) // MAX_PROBES)]
        use = _slope_products(kernel, probes, regression.coefficients(found.point))
        if not use.any():
            break
        kernel = replace(kernel, relevance=_weights_from(use, say, mixing))
        # Medians, so that a wild row does not set the kernel's width.
        before, after = (
            np.median(np.linalg.norm(rows, axis=1))
            for rows in (kernel.landmarks, kernel.weighted_landmarks)
        )
        kernel = replace(kernel, relevance=kernel.relevance * (before / after if after else 1))
    return kernel.relevance
