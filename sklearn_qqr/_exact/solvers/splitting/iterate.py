"""The iterate of the splitting, and its step.

One matrix X holds the whole state. Its positive part is W, and its negative part is the cone's
multiplier over the penalty:

    W = cone(X),    B = box(2 W - X + gains / penalty),    X += RELAXATION * (B - W)
"""

from dataclasses import replace

import numpy as np

from ...._numerics.blas import add_scaled, inner, multiply
from ...._numerics.vectors import gram_of, unit_rows
from ...._typing import Array, Precision
from ...problem import Measures, Problem, Solution
from ..box import BoxProjector
from .cone import decompose, eigenpairs

RELAXATION = 1.7
FIRST_PENALTY = 15.0


class Iterate:
    def __init__(self, problem: Problem, start: Solution | None, dtype: Precision) -> None:
        self.problem = problem
        self.box = BoxProjector(problem, 0.0 if start is None else start.step, dtype)
        self.first_penalty = FIRST_PENALTY * problem.typical_gain
        self.penalty = (start and start.penalty) or self.first_penalty
        if start is None:
            self.X = (self.box.lower + self.box.upper) / 2
        else:
            self.X = gram_of(start.factor).astype(dtype)
            if start.dual_factor is not None:
                self.X -= gram_of(start.dual_factor) / self.penalty
        self.scaled_gains = (problem.gains / self.penalty).astype(dtype)
        self.B = np.empty_like(self.X)
        self.spectrum = decompose(self.X)
        self.W = self.spectrum.positive_part()

    def _reflect(self) -> None:
        np.subtract(self.scaled_gains, self.X, out=self.B)
        add_scaled(self.B, 2.0, self.W)
        self.box.project(self.B, self.penalty)

    def advance(self, n_steps: int) -> None:
        """Take some steps. `project` must come next."""
        for step in range(n_steps):
            if step:
                self.W = self.spectrum.follow(self.X)
            self._reflect()
            add_scaled(self.X, RELAXATION, self.B)
            add_scaled(self.X, -RELAXATION, self.W)

    def project(self) -> None:
        self.spectrum = decompose(self.X, self.spectrum)
        self.W = self.spectrum.positive_part()

    def scale_penalty(self, factor: float) -> None:
        """Keep W and the multiplier as they are."""
        if not 1e-6 < self.penalty * factor / self.first_penalty < 1e8:
            return
        self.penalty *= factor
        self.scaled_gains /= factor
        self.X /= factor
        add_scaled(self.X, 1 - 1 / factor, self.W)
        self.spectrum = self.spectrum.with_negative_part_times(1 / factor)

    def multiplier(self) -> Array:
        return self.penalty * (self.W - self.X)

    def estimate(self, multiplier: Array) -> tuple[Measures, float]:
        """Return measures, with a bound not yet proved, and the Lagrangian at B."""
        self._reflect()
        rows = unit_rows(self.spectrum.factor).astype(self.X.dtype)
        # This product is zero but for rounding, which a large penalty magnifies.
        rounding = inner(multiplier, self.W)
        measures = self.problem.measure(multiply(rows, rows.T), self.box.step)
        lagrangian = self.problem.objective(self.B, self.box.step) + inner(multiplier, self.B)
        bound = self.problem.bound(multiplier)
        return replace(measures, bound=bound - rounding), lagrangian - rounding

    def solution(self, n_iter: int) -> Solution:
        """Return both factors in double precision, as the certificate needs them."""
        values, vectors = eigenpairs(self.X.astype(float))
        vectors *= np.sqrt(np.abs(values) * np.where(values < 0, self.penalty, 1))
        factor, dual_factor = unit_rows(vectors[:, values > 0]), vectors[:, values < 0]
        return Solution(factor, self.box.step, n_iter, dual_factor, self.penalty)
