"""Labels drawn from a known truth."""

from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._checks import check_count, make_generator
from .._numerics.vectors import gram_of, unit_rows
from .._runtime.memory import require_memory
from .._tables.pair_labels import PairLabels


def make_cylinder(n_elevations: int = 5, n_azimuths: int = 18) -> PairLabels:
    """Label the views of an object from a grid of camera positions, as the paper does.

    Views one step apart in elevation or in azimuth are high, and all others are low. Azimuth
    wraps round. View ``i`` has elevation ``i // n_azimuths`` and azimuth ``i % n_azimuths``.

    Parameters
    ----------
    n_elevations : int, default=5
        The rings of the cylinder.
    n_azimuths : int, default=18
        The views in a ring, at least 3.

    Returns
    -------
    PairLabels
    """
    check_count("n_elevations", n_elevations)
    check_count("n_azimuths - 2", n_azimuths - 2)
    views = np.arange(n_elevations * n_azimuths).reshape(n_elevations, n_azimuths)
    around = np.column_stack([views.ravel(), np.roll(views, 1, axis=1).ravel()])
    upward = np.column_stack([views[:-1].ravel(), views[1:].ravel()])
    return PairLabels.from_pairs(views.size, must_link=np.vstack([around, upward]), rest="low")


def make_planted(
    n_objects: int = 100,
    rank: int = 5,
    *,
    observed: float = 1.0,
    flipped: float = 0.0,
    random_state: Any = None,
) -> Bunch:
    """Cut a hidden low-rank similarity matrix into equal thirds of low, moderate and high.

    Parameters
    ----------
    n_objects : int, default=100
        The number of objects, at least 2.
    rank : int, default=5
        The rank of the hidden matrix, which has a unit diagonal and no negative entry.
    observed : float, default=1.0
        The chance that a pair is labelled.
    flipped : float, default=0.0
        The chance that a label is changed to one of the other two.
    random_state : int, RandomState or None, default=None
        The seed.

    Returns
    -------
    Bunch
        With `labels` (a PairLabels), the hidden `gram`, and the thresholds `a` and `b`.
    """
    check_count("n_objects - 1", n_objects - 1)
    check_count("rank", rank)
    if not (0 <= observed <= 1 and 0 <= flipped <= 1):
        raise ValueError(f"observed and flipped must lie in [0, 1]; got {observed} and {flipped}.")
    require_memory(80.0 * n_objects**2, f"Planting {n_objects:,} objects", "Plant fewer.")
    rng = make_generator(random_state)
    gram = gram_of(unit_rows(np.abs(rng.normal(size=(n_objects, rank)))))
    pairs = np.column_stack(np.triu_indices(n_objects, 1))
    values = gram[pairs[:, 0], pairs[:, 1]]
    a, b = np.quantile(values, [1 / 3, 2 / 3])
    codes = (values >= a).astype(int) + (values > b)
    codes += (rng.random(len(codes)) < flipped) * rng.integers(1, 3, len(codes))
    seen = rng.random(len(codes)) < observed
    low, moderate, high = (pairs[seen & (codes % 3 == code)] for code in range(3))
    labels = PairLabels.from_pairs(n_objects, must_link=high, cannot_link=low, moderate=moderate)
    return Bunch(labels=labels, gram=gram, a=float(a), b=float(b))
