"""The iterate of the splitting, and its step.

One matrix X holds the whole state. Its positive part is W, and its negative part is the cone's
multiplier over the penalty:

    W = cone(X),    B = box(2 W - X + gains / penalty),    X += RELAXATION * (B - W)
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import LinAlgError, cholesky

from ...._numerics.blas import add_scaled, inner
from ...._numerics.vectors import gram_of, square_root, unit_rows
from ...._runtime.threads import Crew
from ...._typing import Array, Precision
from ...problem import Measures, Problem, Solution
from ..box import BoxProjector
from .cone import Part, Tracked, decompose, guess

RELAXATION = 1.7
FIRST_PENALTY = 15.0
# The first iterates have a high rank that soon falls. From this size, so many steps ignore it.
MIN_GUESSED_OBJECTS, GUESSED_STEPS = 800, 120


@dataclass(frozen=True)
class Multiplier:
    """A matrix that is nearly PSD, and the directions in which it should vanish."""

    matrix: Array
    null: Array

    def factor(self) -> Array:
        """Return the factor of an exactly PSD matrix close by, in double precision."""
        matrix, null = self.matrix.astype(float), np.linalg.qr(self.null.astype(float))[0]
        image = matrix @ null
        image -= null @ (null.T @ image) / 2
        matrix -= np.hstack([image, null]) @ np.hstack([null, image]).T
        matrix.flat[:: len(matrix) + 1] += 1e-10 * abs(np.trace(matrix)) / len(matrix)
        try:
            return np.asarray(cholesky(matrix, lower=True, check_finite=False))
        except LinAlgError:
            return square_root(matrix)


class Iterate:
    def __init__(
        self, problem: Problem, start: Solution | None, dtype: Precision, crew: Crew
    ) -> None:
        self.problem, self.crew = problem, crew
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
        self.B, self.W = np.empty_like(self.X), np.empty_like(self.X)
        self.n_guessed = GUESSED_STEPS * (start is None and len(self.X) >= MIN_GUESSED_OBJECTS)
        self.spectrum = (guess if self.n_guessed else decompose)(self.X, crew)
        self._write(self.spectrum.positive_part())

    def _write(self, part: Part) -> None:
        self.crew.each_block(lambda rows: np.copyto(self.W[rows], part.projection(self.X, rows)))

    def _reflect(self, W: Array, rows: slice, out: Array | None) -> Array:
        B = np.subtract(self.scaled_gains[rows], self.X[rows], out=out)
        B += W
        B += W
        return B

    def _move(self, W: Array, B: Array, rows: slice) -> None:
        self.box.clip(B, self.penalty, rows)
        B -= W
        B *= RELAXATION
        self.X[rows] += B

    def _reflect_all(self) -> None:
        self.crew.each_block(lambda rows: self._reflect(self.W[rows], rows, self.B[rows]))
        self.box.move_thresholds(self.B, self.penalty)

    def _step_block(self, part: Part, rows: slice) -> None:
        W = part.projection(self.X, rows)
        self._move(W, self._reflect(W, rows, None), rows)

    def advance(self, n_steps: int) -> None:
        """Take some steps. `project` must come next."""
        self.n_guessed -= n_steps
        for step in range(n_steps):
            if step:
                part = self.spectrum.follow(self.X)
                if not self.box.learns:
                    # No block depends on another, so W and B need never leave the cache.
                    self.crew.each_block(partial(self._step_block, part))
                    continue
                self._write(part)
            self._reflect_all()
            self.crew.each_block(lambda rows: self._move(self.W[rows], self.B[rows], rows))

    def project(self) -> None:
        if isinstance(self.spectrum, Tracked):
            self.spectrum.follow(self.X)
        if self.n_guessed <= 0:
            self.spectrum = decompose(self.X, self.crew, self.spectrum)
        self._write(self.spectrum.positive_part())

    def scale_penalty(self, factor: float) -> None:
        """Keep W and the multiplier as they are."""
        if not 1e-6 < self.penalty * factor / self.first_penalty < 1e8:
            return
        self.penalty *= factor
        self.scaled_gains /= factor
        self.X /= factor
        add_scaled(self.X, 1 - 1 / factor, self.W)
        self.spectrum = self.spectrum.with_negative_part_times(1 / factor)

    def multiplier(self) -> Multiplier:
        matrix, null = self.W - self.X, self.spectrum.vectors[:, self.spectrum.values > 0]
        matrix *= self.penalty
        # What tracking and rounding leave in these directions would flatter the bound.
        image = self.crew.multiply(matrix, null)
        image -= null @ (null.T @ image) / 2
        excess = Part(np.hstack([image, null]), np.vstack([null.T, image.T]), is_negative=True)
        self.crew.each_block(lambda rows: np.copyto(matrix[rows], excess.projection(matrix, rows)))
        return Multiplier(matrix, null)

    def estimate(self, multiplier: Array) -> tuple[Measures, float]:
        """Return measures, with a bound not yet proved, and the Lagrangian at B."""
        problem, rows = self.problem, unit_rows(self.spectrum.factor).astype(self.X.dtype)
        self._reflect_all()
        self.crew.each_block(lambda rows: self.box.clip(self.B[rows], self.penalty, rows))
        box = self.box.lower, self.box.upper
        # The product with W is zero but for rounding, which a large penalty magnifies.
        measures, bound, (lagrangian, rounding) = self.crew.run(
            lambda: problem.measure(rows @ rows.T, self.box.step, box=box),
            lambda: problem.bound(multiplier),
            lambda: (
                problem.objective(self.B, self.box.step, box) + inner(multiplier, self.B),
                inner(multiplier, self.W),
            ),
        )
        return replace(measures, bound=bound - rounding), lagrangian - rounding

    def solution(self, n_iter: int, multiplier: Multiplier) -> Solution:
        with self.crew.lent_to_blas():
            factors = unit_rows(self.spectrum.factor), multiplier.factor()
        return Solution(factors[0], self.box.step, n_iter, factors[1], self.penalty)
