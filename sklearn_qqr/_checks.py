"""Checks of scalar arguments.

scikit-learn's `check_scalar` lets NaN and True through, and raises a TypeError for the wrong type.
"""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state


def _is_finite_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) < np.inf


def _refuse(name: str, value: Any, expected: str, optional: bool) -> None:
    if not (optional and value is None):
        raise ValueError(f"{name} must be {expected}{', or None' * optional}; got {value!r}.")


def check_positive(name: str, value: Any, *, optional: bool = False) -> None:
    if not (_is_finite_number(value) and value > 0):
        _refuse(name, value, "a finite number above 0", optional)


def check_non_negative(name: str, value: Any, *, optional: bool = False) -> None:
    if not (_is_finite_number(value) and value >= 0):
        _refuse(name, value, "a finite number, 0 or more", optional)


def check_count(name: str, value: Any, *, optional: bool = False) -> None:
    if not (isinstance(value, Integral) and _is_finite_number(value) and int(value) >= 1):
        _refuse(name, value, "an integer, 1 or more", optional)


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not (isinstance(value, str) and value in choices):
        _refuse(name, value, "one of " + ", ".join(map(repr, choices)), False)


def check_price(C: Any) -> float | None:
    """Return None for hard labels, which an infinite C also means."""
    if C is None or (isinstance(C, Real) and np.inf == C):
        return None
    check_positive("C", C, optional=True)
    return float(C)


def make_generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.Generator):
        return random_state
    return np.random.default_rng(check_random_state(random_state).randint(2**31 - 1))
