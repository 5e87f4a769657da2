"""The pairs that are worth weighing, found without listing all the pairs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._labels.store import distinct_keys
from .._typing import Array
from .fields import Field
from .neighbours import in_batches, nearest
from .pairs import keys_of, ranks_within
from .tokens import cosines

N_NEAREST, N_NEAREST_VALUES, N_FELLOWS = 10, 3, 2
# Further copies of a row would crowd out its other neighbours.
SEARCHED_COPIES = 3
PAIRS_PER_BATCH = 10_000


@dataclass(frozen=True, eq=False)
class View:
    """A unit row for every record, and how much their cosines count in a pair's likeness.

    One that holds only a `share` of the cells gives that share of the usual neighbours.
    """

    units: Any
    weight: float
    share: float = 1.0


def _mean_cosines(pairs: Array, views: list[View]) -> Array:
    values = [cosines(view.units, *pairs.T) for view in views]
    return np.asarray(np.average(values, axis=0, weights=[view.weight for view in views]))


def _beside_in_order(field: Field, queries: Array, targets: Array) -> Array:
    """Pair each query that has a number with the targets next below and next above it."""
    queries, targets = (rows[np.isfinite(field.numbers[rows])] for rows in (queries, targets))
    if not len(targets):
        return np.empty((0, 2), np.int64)
    targets = targets[np.argsort(field.numbers[targets], kind="stable")]
    known, asked = field.numbers[targets], field.numbers[queries]
    places = np.append(np.searchsorted(known, asked) - 1, np.searchsorted(known, asked, "right"))
    return np.column_stack([np.tile(queries, 2), targets[places.clip(0, len(targets) - 1)]])


def _holders(field: Field, rows: Array, codes: Array, rng: np.random.Generator) -> Array:
    """Draw for each of the `codes` one of the `rows` that has it."""
    rows = rows[np.argsort(field.codes[rows], kind="stable")]
    start, stop = (np.searchsorted(field.codes[rows], codes, side) for side in ("left", "right"))
    return np.asarray(rows[rng.integers(start, stop)])


class Search:
    """Pairs have shape (n_pairs, 2)."""

    def __init__(self, views: list[View], sides: Array, copies: Array, n_jobs: int | None) -> None:
        self.views, self.sides, self.n_jobs, self.has_two = views, sides, n_jobs, bool(sides.any())
        copies = copies[: len(sides)]
        # How many earlier rows of its own table each record is a copy of.
        self.copy_ranks = ranks_within(2 * copies + sides, np.zeros(len(sides)))
        self.rows = np.flatnonzero((self.copy_ranks < SEARCHED_COPIES) & (copies >= 0))
        first, second = self.rows[~sides[self.rows]], self.rows[sides[self.rows]]
        self._directions = [(first, second), (second, first)] if self.has_two else [(first, first)]

    def distinct(self, *pairs: Array) -> Array:
        """Return each pair that could be a match once, in order."""
        n = len(self.sides)
        found = np.column_stack(np.divmod(distinct_keys(keys_of(np.vstack(pairs), n)), n))
        ends = self.sides[found] if self.has_two else found
        return found[ends[:, 0] != ends[:, 1]]

    def nearest_to(self, queries: Array, targets: Array) -> Array:
        counts = [(view.units, round(N_NEAREST * view.share)) for view in self.views]
        return np.vstack([nearest(units, queries, targets, k, self.n_jobs) for units, k in counts])

    @cached_property
    def neighbours(self) -> Array:
        return self.distinct(*(self.nearest_to(*direction) for direction in self._directions))

    @cached_property
    def likeness(self) -> Array:
        """The mean cosine of each pair of `neighbours`."""
        return in_batches(_mean_cosines, self.neighbours, PAIRS_PER_BATCH, self.n_jobs, self.views)

    @cached_property
    def mutual(self) -> tuple[Array, Array]:
        """The records that are each other's nearest, and each such pair's lead.

        A lead is the share of the way from their usual neighbours to an exact copy.
        """
        ends, values = self.neighbours.ravel(), self.likeness.repeat(2)
        ranks, usual = ranks_within(ends, values), np.zeros(len(self.sides))
        usual[ends[ranks == N_NEAREST - 1]] = values[ranks == N_NEAREST - 1]
        is_mutual = ~ranks.reshape(-1, 2).any(axis=1)
        usual = usual[self.neighbours[is_mutual]].mean(axis=1)
        leads = (self.likeness[is_mutual] - usual) / np.maximum(1 - usual, 1e-6)
        return self.neighbours[is_mutual], leads

    def near_in(self, field: Field, rng: np.random.Generator) -> Array:
        """Pair records that have one value of a field, or near ones. That ties up large groups."""
        found = []
        for queries, targets in self._directions:
            own, theirs = (np.setdiff1d(field.codes[rows], 0) for rows in (queries, targets))
            near = nearest(field.letters, own, theirs, N_NEAREST_VALUES, self.n_jobs)
            sharing = queries[np.isin(field.codes[queries], theirs)].repeat(N_FELLOWS)
            first = np.append(sharing, _holders(field, queries, near[:, 0], rng))
            second = _holders(field, targets, np.append(field.codes[sharing], near[:, 1]), rng)
            found.append(np.column_stack([first, second]))
            found.append(_beside_in_order(field, queries, targets))
        return np.vstack(found)

    def at_random(self, count: int, rng: np.random.Generator) -> Array:
        count = count if all(map(len, self._directions[0])) else 0
        return self.distinct(np.column_stack([rng.choice(v, count) for v in self._directions[0]]))
