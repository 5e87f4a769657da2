"""Held-out similarities, put on the scale of the final fit."""

from dataclasses import dataclass, replace

import numpy as np

from .._labels.sampling import Pairs
from .._numerics.vectors import pair_products, unit_rows
from .._typing import Array

MAX_MATCHED, CUT_RIDGE = 300, 0.1


@dataclass(frozen=True)
class Trial:
    """The vectors of some objects, from a fit that saw neither the `held_out` ones nor `pairs`."""

    objects: Array
    held_out: Array
    pairs: Pairs
    vectors: Array

    def cut_like(self, final: Array) -> "Trial":
        """Turn the vectors onto fewer columns, in which the seen objects lie at `final`."""
        seen = ~self.held_out
        known = self.vectors[seen].astype(float)
        gram = known @ known.T + CUT_RIDGE * np.eye(len(known))
        turn = known.T @ np.linalg.solve(gram, final[self.objects[seen]])
        return replace(self, vectors=unit_rows(self.vectors @ turn))

    def similarities(self, final: Array | None) -> Array:
        """Return the pairs' values, as the `final` vectors would give them between new objects.

        A fold's fit is cut short, and a pair with one fitted object is further apart than a pair
        of two new ones. Both shifts show among all pairs, so measuring them needs no labels.
        """
        pairs, vectors = self.pairs, self.vectors
        values = pair_products(vectors, pairs.first, vectors, pairs.second)
        new, seen = (np.flatnonzero(side)[:MAX_MATCHED] for side in (self.held_out, ~self.held_out))
        if final is None or min(len(new), len(seen)) < 3:
            return values
        mixed = self.held_out[pairs.first] != self.held_out[pairs.second]
        values[mixed] = _rescale(
            values[mixed], vectors[new] @ vectors[seen].T, _among(vectors[new])
        )
        return _rescale(values, _among(vectors[seen]), _among(final[self.objects[seen]]))


def _among(vectors: Array) -> Array:
    return (vectors @ vectors.T)[np.triu_indices(len(vectors), 1)]


def _rescale(values: Array, source: Array, target: Array) -> Array:
    """Apply the line that gives `source` the mean and the spread of `target`.

    The line says nothing of values far above the rest, such as duplicates. There 1 stays 1.
    """
    slope = (target.std() + 1e-6) / (source.std() + 1e-6)
    rescaled = target.mean() + slope * (values - source.mean())
    top, new_top = (side.mean() + 2 * side.std() for side in (source, target))
    if max(top, new_top) < 1:
        rescaled = np.where(values > top, np.interp(values, [top, 1], [new_top, 1]), rescaled)
    return rescaled


def judged(trials: list[Trial], final: Array | None = None) -> tuple[Array, Pairs]:
    """Return the similarities of the trials' pairs, and those pairs as rows of X."""
    values = [trial.similarities(final) for trial in trials]
    parts = [
        replace(t.pairs, first=t.objects[t.pairs.first], second=t.objects[t.pairs.second])
        for t in trials
    ]
    found, pairs = np.concatenate(values).astype(float), Pairs.join(parts)
    # A sample from few objects draws each pair many times, and all of it would be stored.
    rows = np.column_stack([pairs.first, pairs.second, found])
    _, once, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return found[once], replace(pairs[once], weights=np.bincount(which.ravel(), pairs.weights))
