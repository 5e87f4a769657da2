"""Anderson acceleration over rounds of steps: where the iterates circle or crawl, jump ahead."""

import numpy as np

from ...._numerics.blas import add_scaled, inner
from ...._typing import Array

MEMORY, ROUNDS_PER_JUMP, LONGEST_REST = 7, 2, 16
MAX_BYTES = 4e8
RIDGE = 5e-5


class Anderson:
    """Mixes the ends of the last rounds, with the weights that best cancel their moves.

    A jump is undone unless the rounds after it move less, and each such failure doubles the rest
    before the next try.
    """

    def __init__(self, n_bytes: int) -> None:
        self.memory = int(min(MEMORY, MAX_BYTES // (2 * n_bytes)))
        self.rest, self.resting = 1, 0
        self.forget()

    def forget(self) -> None:
        self.ends: list[Array] = []
        self.moves: list[Array] = []
        self.products = np.empty((0, 0))
        self.start: Array | None = None

    def begin_round(self, point: Array) -> None:
        self.resting -= 1
        if self.start is None and self.memory > 1 and self.resting < 0:
            self.start, self.n_rounds, self.n_steps = point.copy(), 0, 0

    def end_round(self, point: Array, n_steps: int) -> bool:
        """Return whether it was time to jump, which changes `point` in place."""
        if self.start is None:
            return False
        self.n_rounds, self.n_steps = self.n_rounds + 1, self.n_steps + n_steps
        if self.n_rounds < ROUNDS_PER_JUMP:
            return False
        move, self.start = (point - self.start) / self.n_steps, None
        self._jump(point, move)
        return True

    def _jump(self, end: Array, move: Array) -> None:
        row = np.array([inner(move, other) for other in [*self.moves, move]])
        if len(self.ends) > 1 and row[-1] > self.products[-1, -1]:
            end[:] = self.ends[-1]
            self.forget()
            self.resting, self.rest = self.rest, min(2 * self.rest, LONGEST_REST)
            return
        products = np.pad(self.products, (0, 1))
        products[-1] = products[:, -1] = row
        kept = slice(-self.memory, None)
        self.ends, self.moves = [*self.ends, end.copy()][kept], [*self.moves, move][kept]
        self.products = products[kept, kept]
        if len(self.ends) < 2 or not row[-1]:
            return
        basis = np.vstack([np.eye(len(self.ends) - 1), -np.ones(len(self.ends) - 1)])
        normal = basis.T @ self.products @ basis
        normal += RIDGE * (normal.diagonal().mean() + row[-1]) * np.eye(len(normal))
        weights = np.linalg.solve(normal, -basis.T @ self.products[-1])
        for weight, earlier in zip(weights, self.ends, strict=False):
            add_scaled(end, weight, earlier - self.ends[-1])
