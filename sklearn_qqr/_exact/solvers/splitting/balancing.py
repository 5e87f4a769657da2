"""Moving the penalty, which trades the primal error against the dual one."""

import numpy as np

from ...._labels.levels import UNKNOWN
from ...problem import GAP_PER_TOL, Measures, Problem

# After this many moves the penalty begins to freeze, which convergence needs.
BOLD_MOVES = 20
# Each change costs the acceleration its history, so small ones wait until they add up.
SMALLEST_CHANGE = 0.25
DAMPING, RECOVERY, LARGEST_MOVE = 0.78, 1.1, 0.7
# Once the bound is within this share of its tolerance, the penalty is multiplied so many times,
# and then held. If so many checks do not halve the violation, it falls back.
CLOSE, BOOST, N_RISES, PATIENCE = 0.8, 2.0, 7, 20
VIOLATION_WEIGHT = 1.5


class Balancer:
    """First it brings the bound down, and then it turns to the violations alone."""

    def __init__(self, problem: Problem, tol: float) -> None:
        self.boldness, self.last_move, self.pending, self.n_moves = 1.0, 0.0, 0.0, 0
        self.tol, self.n_boosts, self.close = tol, 0, CLOSE
        self.mark, self.n_idle = np.inf, 0
        # The bound has an error in every entry, but only the labelled ones are violated.
        self.weight = VIOLATION_WEIGHT * float(np.mean(problem.codes != UNKNOWN))

    def factor(self, measures: Measures, best_bound: float, lagrangian: float) -> float:
        """The Lagrangian parts the gap into a primal and a dual share."""
        unit = GAP_PER_TOL * measures.size
        drift = abs(lagrangian - measures.objective) / unit
        left = (best_bound - lagrangian) / unit / self.tol
        is_close = left < 1 if self.n_boosts else left < self.close and drift < 2 * self.tol
        if not self.n_boosts or measures.hard_violation < self.mark / 2:
            self.mark, self.n_idle = measures.hard_violation, 0
        if is_close and self.n_idle < PATIENCE and measures.hard_violation > self.tol:
            self.n_boosts, self.n_idle = self.n_boosts + 1, self.n_idle + 1
            return BOOST if self.n_boosts <= N_RISES else 1.0
        if self.n_boosts:
            factor = BOOST ** -min(self.n_boosts, N_RISES)
            self.n_boosts, self.close = 0, CLOSE * self.close
            return factor
        primal = max(measures.hard_violation * self.weight, drift, 1e-12)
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
