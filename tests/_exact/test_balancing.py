"""When the splitting holds its raised penalty, and when it gives it back."""

from types import SimpleNamespace

import numpy as np

from sklearn_qqr._exact.problem import Measures
from sklearn_qqr._exact.solvers.splitting.balancing import BOOST, N_RISES, PATIENCE, Balancer


def penalties(violations):
    """Return the penalty after each check of a run whose bound is already tight."""
    balancer = Balancer(SimpleNamespace(codes=np.zeros(1)), tol=1e-4)
    measures = (Measures(1.0, violation, violation, bound=1.0) for violation in violations)
    return np.cumprod([balancer.factor(own, 1.0, 1.0) for own in measures])


def test_the_penalty_is_held_for_as_long_as_the_violation_falls():
    assert (penalties(0.9 ** np.arange(80))[N_RISES:] == BOOST**N_RISES).all()


def test_the_penalty_falls_back_when_the_violation_stalls():
    assert penalties([0.01] * (PATIENCE + 1))[-2:].tolist() == [BOOST**N_RISES, 1]
