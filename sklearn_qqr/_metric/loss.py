"""The soft QQR program: the one loss on pairs, and the similarities that it aims at.

A pair of similarity s should lie on one side of each threshold t, by a gap g. With side = 1 if its
level is above t and -1 if below, the loss is the weighted mean over the pairs of

    sum over thresholds of max(0, g - side * (s - t)) ** 2
"""

from dataclasses import dataclass

import numpy as np

from .._labels.sampling import Pairs
from .._typing import Array

# a and b, where they are not given.
WIDE_A, WIDE_B = 0.2, 0.8
# Pairs keep this far from a threshold, or all would gather on it. The kernel has room for more.
GAP, WIDE_GAP = 0.12, 0.5
# The kernel part lifts high pairs this far past b.
KERNEL_MARGIN = 0.25


@dataclass(frozen=True)
class IntervalLoss:
    """The mean squared violation of each threshold."""

    cuts: Array  # (n_levels - 1,)
    gap: float = WIDE_GAP

    @classmethod
    def starting_at(cls, values: Array, codes: Array, n_cuts: int, gap: float) -> "IntervalLoss":
        """The cuts start where they part the values as the labels do."""
        if not len(values):
            return cls(np.zeros(n_cuts, np.float32), gap)
        below = (codes[:, None] <= np.arange(n_cuts)).mean(axis=0)
        return cls(np.quantile(values, below).astype(np.float32), gap)

    def __call__(self, values: Array, pairs: Pairs) -> tuple[float, Array, Array]:
        """Return the loss, and its slopes in the values and in the cuts."""
        sides = 2 * (pairs.codes > np.arange(len(self.cuts))[:, None]).astype(values.dtype) - 1
        violations = np.maximum(self.gap - sides * (values - self.cuts[:, None]), 0)
        shares = violations * (pairs.weights / len(values))
        slopes = -2 * sides * shares
        return float(np.vdot(shares, violations)), slopes.sum(axis=0), -slopes.sum(axis=1)


@dataclass(frozen=True)
class Aims:
    """Thresholds at R = 1, and the lengths of the parts that meet them, beside a direction of 1.

    The shared axis lifts every pair to a, the kernel part lifts high pairs on to b, and the row's
    own direction has what is left.
    """

    thresholds: Array  # (n_levels - 1,)
    shared_length: float
    kernel_length: float

    @classmethod
    def of(cls, a: float | None, b: float | None, *, n_cuts: int, all_high: bool) -> "Aims":
        low = (WIDE_A if b is None else min(WIDE_A, b)) if a is None else a
        high = max(WIDE_B, low) if b is None else b
        thresholds = np.linspace(low, high, n_cuts, dtype=float)
        # No part may vanish: a far row has only its direction, and a central one only the axis.
        squares = [1 if all_high else low, high - low + KERNEL_MARGIN, 1 - high]
        shared, kernel, direction = np.maximum(squares, 0.01)
        return cls(
            thresholds=thresholds,
            shared_length=float(np.sqrt(shared / direction)),
            kernel_length=float(np.sqrt(kernel / direction)),
        )
