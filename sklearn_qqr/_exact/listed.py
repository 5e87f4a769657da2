"""The program of `problem`, held as a list of its labelled pairs, with no n by n array."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import gen_batches

from .._labels.levels import UNKNOWN
from .._labels.sampling import all_listed
from .._labels.store import LabelStore, places_in
from .._labels.thresholds import Thresholds
from .._numerics.vectors import pair_products
from .._typing import Array
from .problem import Inequalities, Measures, Program, Solution, Support, threshold_rows

CELLS_PER_BLOCK = 2**21


def upper_blocks(factor: Array) -> Iterator[tuple[int, Array]]:
    """Yield blocks of W that cover its upper triangle. Each starts on the diagonal, at a row."""
    n = len(factor)
    for rows in gen_batches(n, min(CELLS_PER_BLOCK // n + 1, n // 4 + 1)):
        yield rows.start, factor[rows] @ factor[rows.start :].T


@dataclass(frozen=True)
class ListedProblem(Program):
    """Each labelled pair stands once, by its key. Its gain and price are those of one triangle."""

    n_objects: int
    keys: Array  # (n_pairs,), in order
    codes: Array
    gains: Array
    prices: Array | None
    thresholds: Thresholds

    @classmethod
    def of(cls, store: LabelStore, thresholds: Thresholds, C: float | None) -> "ListedProblem":
        store = all_listed(store)
        weights = store.listed_weights
        gains = store.scale.signs[store.codes] * weights
        prices = None if C is None else C * weights
        return cls(store.n_objects, store.keys, store.codes, gains, prices, thresholds)

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        return np.divmod(self.keys, self.n_objects)

    @cached_property
    def inequalities(self) -> Inequalities:
        """The thresholds' rows. The floor at 0 holds for all pairs, and is not listed."""
        prices = np.full(len(self.keys), np.inf) if self.prices is None else 2 * self.prices
        cuts = range(len(self.thresholds.start))
        groups = threshold_rows(self.codes, prices, self.thresholds, cuts)
        return Inequalities.of(*self.ends, groups)

    def measure(self, factor: Array, step: float, lowest: float, bound: float) -> Measures:
        """`lowest` is the least entry of all of W."""
        first, second = self.ends
        values = pair_products(factor, first, factor, second).astype(float)
        lower, upper = (edge[self.codes] for edge in self.thresholds.edges(step))
        excess = np.abs(values - np.clip(values, lower, upper))
        objective = 2 * float(self.gains @ values) + step * self.thresholds.reward
        below_floor = max(-lowest, 0.0)
        violation = max(float(excess.max()), below_floor)
        if self.prices is None:
            return Measures(objective, violation, violation, bound, self.unit)
        objective -= 2 * float(self.prices @ excess)
        return Measures(objective, violation, below_floor, bound, self.unit)

    def bound(self, multiplier: Any) -> float:
        """Return an upper bound on the optimum, which is valid if the sparse matrix is PSD."""
        return self._support(multiplier, self.gains, self.thresholds.reward)

    def is_refuted_by(self, multiplier: Any) -> bool:
        """Return whether this sparse PSD matrix proves that no W meets the labels."""
        margin = 1e-11 * float(multiplier.trace())
        return self.may_be_infeasible and self._support(multiplier, 0.0, 0.0) < -margin

    def entries_of(self, multiplier: Any) -> tuple[Array, Array, Array]:
        """Return the entries of the labelled pairs, and the keys and entries of the others."""
        upper = sparse.triu(multiplier, 1, format="coo")
        keys = upper.row.astype(np.int64) * self.n_objects + upper.col
        places = places_in(self.keys, keys)
        is_labelled = places >= 0
        labelled = np.zeros(len(self.keys))
        labelled[places[is_labelled]] = upper.data[is_labelled]
        return labelled, keys[~is_labelled], upper.data[~is_labelled].astype(float)

    def _support(self, multiplier: Any, gains: Array | float, reward: float) -> float:
        labelled, _, unlabelled = self.entries_of(multiplier)
        support = Support(self.thresholds, float(multiplier.trace()))
        prices = None if self.prices is None else 2 * self.prices
        support.add(self.codes, 2 * (labelled + gains), prices)
        support.add(np.full(len(unlabelled), UNKNOWN, np.int8), 2 * unlabelled, None)
        return support.maximum(reward)

    def judge(self, solution: Solution) -> Measures:
        """Measure the solution's own matrices over all pairs, in double precision."""
        factor, multiplier = solution.factor.astype(float), solution.sparse_multiplier
        lowest = min(float(block.min()) for _, block in upper_blocks(factor))
        bound = np.inf if multiplier is None else self.bound(multiplier)
        return self.measure(factor, solution.step, lowest, bound)
