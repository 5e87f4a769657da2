"""Limited-memory BFGS on arrays of any shape and precision.

SciPy's works in double precision and spends more time on its own bookkeeping than these
objectives take.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._typing import Array

Objective = Callable[[Array], tuple[float, Array]]
Watch = Callable[[int, float], bool]  # True stops the steps
MEMORY = 8
ROUNDING = 1e-6


@dataclass(frozen=True)
class Minimum:
    point: Array
    value: float
    n_iter: int
    converged: bool


def _direction(gradient: Array, history: deque[tuple[Array, Array, float]]) -> Array:
    direction, shares = -gradient, []
    for move, change, curvature in reversed(history):
        shares.append(float(np.vdot(move, direction)) / curvature)
        direction -= shares[-1] * change
    _, change, curvature = history[-1]
    direction *= curvature / float(np.vdot(change, change))
    for (move, change, curvature), share in zip(history, reversed(shares), strict=True):
        direction += (share - float(np.vdot(change, direction)) / curvature) * move
    return direction


def minimise(
    objective: Objective,
    point: Array,
    max_iter: int,
    tol: float,
    first_move: float = 1.0,
    watch: Watch | None = None,
    patience: int = 10,
    memory: int = MEMORY,
    noise: float = 0.0,
) -> Minimum:
    """Stop when the value falls by less than `tol` a step, averaged over the last `patience`.

    A change of the value within `noise` says nothing, so the slopes then judge the step.
    """
    value, gradient = objective(point)
    history: deque[tuple[Array, Array, float]] = deque(maxlen=memory)
    values = deque([value], maxlen=patience + 1)
    reach = 1.0
    for n_iter in range(1, max_iter + 1):
        norm = float(np.linalg.norm(gradient))
        if norm == 0:
            return Minimum(point, value, n_iter, True)
        move = _direction(gradient, history) if history else gradient * (-first_move / norm)
        for _ in range(25):
            new_value, new_gradient = objective(point + move)
            slope = min(float(np.vdot(gradient, move)), 0.0)
            if new_value <= value + 1e-4 * slope:
                break
            if new_value < value + noise and np.vdot(new_gradient, move) < -0.8 * slope:
                break
            move *= 0.3
        else:
            if history:
                history.clear()  # the curvature was misleading, so go straight downhill
                continue
            # Rounding hides any descent near a minimum. Elsewhere the slope was wrong.
            # A step along it promises the square of the slope over the curvature last seen.
            promised = norm * min(norm * reach, first_move)
            return Minimum(point, value, n_iter, promised <= max(tol, ROUNDING * abs(value)))
        change = new_gradient - gradient
        curvature = float(np.vdot(move, change))
        if curvature > 1e-6 * float(np.linalg.norm(move) * np.linalg.norm(change)) > 1e-30:
            history.append((move, change, curvature))
            reach = curvature / float(np.vdot(change, change))
        elif history:
            history.popleft()
        point, value, gradient = point + move, new_value, new_gradient
        values.append(value)
        if len(values) > patience and values[0] - value <= patience * tol:
            return Minimum(point, value, n_iter, True)
        if watch is not None and watch(n_iter, value):
            return Minimum(point, value, n_iter, False)
    return Minimum(point, value, max_iter, False)
