"""Moving the penalty so that the primal and dual errors reach their tolerances together."""

import numpy as np

from ...problem import GAP_PER_TOL, Measures

# After this many moves the penalty begins to freeze, which convergence needs.
BOLD_MOVES = 20
# Each change costs the acceleration its history, so small ones wait until they add up.
SMALLEST_CHANGE = 0.25
DAMPING, RECOVERY, LARGEST_MOVE = 0.78, 1.1, 0.7


class Balancer:
    def __init__(self) -> None:
        self.boldness, self.last_move, self.pending, self.n_moves = 1.0, 0.0, 0.0, 0

    def factor(self, measures: Measures, lagrangian: float) -> float:
        """The Lagrangian parts the gap into a primal and a dual share."""
        unit = GAP_PER_TOL * measures.size
        primal = max(measures.hard_violation, abs(lagrangian - measures.objective) / unit, 1e-12)
        dual = max((measures.bound - lagrangian) / unit, 1e-12)
        move = 0.5 * np.log(primal / dual)
        # Without damping, the penalty swings for ever on sparse labels.
        self.n_moves += 1
        self.boldness *= DAMPING if move * self.last_move < 0 else RECOVERY
        self.boldness = min(self.boldness, (BOLD_MOVES / self.n_moves) ** 2, 1.0)
        self.last_move = move
        self.pending += self.boldness * np.clip(move, -LARGEST_MOVE, LARGEST_MOVE)
        if abs(self.pending) < SMALLEST_CHANGE:
            return 1.0
        factor, self.pending = float(np.exp(self.pending)), 0.0
        return factor
