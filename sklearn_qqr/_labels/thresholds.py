"""The thresholds between levels, given or learned, in units of R."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import check_non_negative
from .._storage.format import stored_as
from .._typing import Array


@stored_as("thresholds")
@dataclass(frozen=True)
class Thresholds:
    """Thresholds `start + step * direction`, where the solver picks `step` from 0 to 1.

    One step covers every case: a and b moving apart, one of them moving alone, and all of them
    growing together as R shrinks. The objective gains `step * reward`.
    """

    start: Array
    direction: Array
    reward: float = 0.0

    @classmethod
    def fixed(cls, values: Array) -> "Thresholds":
        return cls(values, np.zeros_like(values))

    @property
    def are_learned(self) -> bool:
        return bool(self.direction.any())

    def at(self, step: float) -> Array:
        return self.start + step * self.direction

    def edges(self, step: float) -> tuple[Array, Array]:
        """Return the lower and upper ends of each level. Index -1, unknown, spans 0 to 1."""
        values = self.at(step)
        return np.concatenate([[0], values, [0]]), np.concatenate([values, [1, 1]])

    def step_nearest(self, values: Array) -> float:
        if not self.are_learned:
            return 0.0
        along = (values - self.start) @ self.direction / (self.direction @ self.direction)
        return float(np.clip(along, 0, 1))


def given_thresholds(
    n_levels: int,
    a: float | None,
    b: float | None,
    a_plus_b: float | None = None,
    thresholds: Sequence[float] | None = None,
) -> Array | None:
    """Return all the thresholds if the arguments fix them, and None if some are learned."""
    for name, value in (("a", a), ("b", b), ("a_plus_b", a_plus_b)):
        check_non_negative(name, value, optional=True)
    if thresholds is not None:
        if (a, b, a_plus_b) != (None, None, None):
            raise ValueError("Give either thresholds, or a, b and a_plus_b, not both.")
        values = np.array(thresholds, float)
        if values.shape != (n_levels - 1,) or not (np.diff(values, prepend=0) >= 0).all():
            raise ValueError(
                f"Labels of {n_levels} levels need {n_levels - 1} thresholds, rising from 0; "
                f"got {thresholds!r}."
            )
        return values
    if a_plus_b is not None:
        if a is not None and b is not None and not np.isclose(a + b, a_plus_b):
            raise ValueError(f"a={a} and b={b} do not sum to a_plus_b={a_plus_b}. Leave it out.")
        if a is not None and b is None:
            b = a_plus_b - a
        elif b is not None and a is None:
            a = a_plus_b - b
            check_non_negative("a_plus_b - b", a)
    if a is None or b is None:
        return None
    if a > b:
        raise ValueError(f"a must not exceed b; got a={a:g} > b={b:g}. Use 0 <= a <= b <= R.")
    return np.linspace(a, b, n_levels - 1)


def check_within_range(name: str, value: float | None, R: float) -> None:
    if value is not None and value > R:
        raise ValueError(
            f"{name} must not exceed R; got {name}={value:g} > R={R:g}. Lower {name} or raise R."
        )


def learned_thresholds(
    n_levels: int, a: float | None, b: float | None, a_plus_b: float | None, R: float
) -> Thresholds:
    """Return thresholds that start equal, which is always feasible, and gain by parting."""
    check_within_range("a", a, R)
    check_within_range("b", b, R)
    if a is not None:
        start, lowest, highest = a / R, a / R, 1.0
    elif b is not None:
        start, lowest, highest = b / R, 0.0, b / R
    else:
        total = 1.0 if a_plus_b is None else a_plus_b / R
        check_within_range("a_plus_b / 2", total * R / 2, R)
        start, lowest, highest = total / 2, max(total - 1, 0.0), min(total, 1.0)
    widest = np.linspace(lowest, highest, n_levels - 1)
    return Thresholds(np.full(n_levels - 1, start), widest - start, reward=highest - lowest)
