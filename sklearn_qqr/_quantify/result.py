"""The result of `quantify`."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import gen_batches

from .._checks import check_count
from .._labels.levels import UNKNOWN
from .._labels.names import Names, name_of
from .._labels.thresholds import Thresholds
from .._maps.solve import count_met
from .._numerics.vectors import gram_of, pair_products
from .._storage.format import Versioned, public_in
from .._tables.export import check_form, level_names, long_frame, square_frame
from .._tables.pair_labels import PairLabels, store_of
from .._typing import Array


class Violation(NamedTuple):
    first: Any
    second: Any
    label: Any
    value: float
    violation: float


@public_in("sklearn_qqr")
@dataclass(frozen=True, eq=False, repr=False)
class QQRResult(Versioned):
    """Quantified pair labels, as :func:`quantify` returns them.

    Attributes
    ----------
    factor : ndarray of shape (n, rank)
        A vector of length ``sqrt(R)`` for each object, the largest component first.
    thresholds : ndarray of shape (n_levels - 1,)
        The thresholds between the levels, given or learned.
    R : float
        The value on the diagonal, which no entry exceeds.
    C : float or None
        The price of a violation. None for hard labels.
    objective : float
        The sum of high entries less the sum of low ones, over both triangles; plus ``b - a`` if
        a threshold was learned; less ``C`` times the violations. It is measured on `gram`.
    upper_bound : float
        A proved bound on the optimum. Infinite for a rank-limited fit, which is local.
    max_violation : float
        The furthest that an entry of `gram` lies outside its interval.
    converged : bool
        Whether hard constraints hold within ``tol * R``, and the objective is within a relative
        ``10 * tol`` of the bound (with a rank limit: has stopped rising).
    n_iter : int
        The solver's iterations.
    solver : str
        The solver that ran.
    labels : PairLabels
        The labels that were quantified.
    """

    factor: Array
    thresholds: Array
    R: float
    C: float | None
    objective: float
    upper_bound: float
    max_violation: float
    converged: bool
    n_iter: int
    solver: str
    labels: PairLabels
    _threshold_rule: Thresholds = field(kw_only=True)
    _dual_factor: Array | None = field(kw_only=True)
    _penalty: float | None = field(kw_only=True)
    _sparse_multiplier: Any = field(default=None, kw_only=True)

    @property
    def a(self) -> float:
        """The upper end of the lowest level."""
        return float(self.thresholds[0])

    @property
    def b(self) -> float:
        """The lower end of the highest level."""
        return float(self.thresholds[-1])

    @property
    def names(self) -> Names | None:
        """The objects' names, or None."""
        return self.labels.names

    @property
    def gram(self) -> Array:
        """The n x n quantified values, ``factor @ factor.T``, made on demand."""
        store_of(self.labels).require_square_memory(8, "The gram matrix", "Use rows of `factor`.")
        return gram_of(self.factor)

    def _values_of_labelled_pairs(self) -> Iterator[tuple[Array, Array, Array]]:
        """Yield batches of first objects, second objects and values. Some may have no label."""
        store, n = store_of(self.labels), len(self.factor)
        if not store.implied_counts.any():
            first, second = store.listed()
            yield first, second, pair_products(self.factor, first, self.factor, second)
            return
        for batch in gen_batches(n, max(2**20 // n, 1)):
            rows, second = np.nonzero(np.arange(n)[batch, None] < np.arange(n))
            yield rows + batch.start, second, (self.factor[batch] @ self.factor.T)[rows, second]

    def worst_pairs(self, n_pairs: int = 10) -> list[Violation]:
        """Return the labelled pairs that lie furthest outside their intervals, worst first.

        Each is a named tuple ``(first, second, label, value, violation)``.

        Parameters
        ----------
        n_pairs : int, default=10
            How many.

        Returns
        -------
        list of named tuples
            `violation` is the distance of `value` from the interval of `label`.
        """
        check_count("n_pairs", n_pairs)
        store = store_of(self.labels)
        lower, upper = Thresholds.fixed(self.thresholds / self.R).edges(0.0)
        worst: list[Violation] = []
        for first, second, values in self._values_of_labelled_pairs():
            codes, _ = store.look_up(first, second)
            excess = np.maximum(self.R * lower[codes] - values, values - self.R * upper[codes])
            outside = np.flatnonzero((excess > 1e-14 * self.R) & (codes != UNKNOWN))
            for at in outside[np.argsort(-excess[outside], kind="stable")[:n_pairs]]:
                pair = name_of(first[at], store.names), name_of(second[at], store.names)
                label = store.scale.names[codes[at]]
                worst.append(Violation(*pair, label, float(values[at]), float(excess[at])))
        return sorted(worst, key=lambda pair: -pair.violation)[:n_pairs]

    def to_frame(self, form: str = "square") -> Any:
        """Return the values as a named DataFrame.

        Parameters
        ----------
        form : {"square", "long"}, default="square"
            "long" has the columns first, second, label and value, and a row for every pair.

        Returns
        -------
        DataFrame
            This needs pandas.
        """
        if check_form(form) == "square":
            return square_frame(self.gram, self.names)
        store = store_of(self.labels)
        store.require_square_memory(50, "The long table", "Use rows of `factor`.")
        first, second = np.triu_indices(len(self.factor), 1)
        labels = level_names(store, store.look_up(first, second)[0])
        columns = {"label": labels, "value": self.gram[first, second]}
        return long_frame(first, second, self.names, columns)

    def _labels_met(self) -> str:
        store = store_of(self.labels)
        met = count_met(store, self.factor / np.sqrt(self.R), self.thresholds / self.R)
        levels = zip(store.scale.names, met, store.counts, strict=True)
        return (
            "meets "
            + " and ".join(f"{m:,} of {n:,} {name}" for name, m, n in levels if n)
            + " labels"
        )

    def __repr__(self) -> str:
        n_objects, rank = self.factor.shape
        if self.solver == "map":
            kind = f"map of {n_objects} objects in {rank - 1}-D"
            return f"QQRResult({kind}, {self._labels_met()}, converged={self.converged})"
        return (
            f"QQRResult({n_objects} objects, rank {rank}, a={self.a:.6g}, b={self.b:.6g}, "
            f"R={self.R:.7g}, objective={self.objective:.6g}, converged={self.converged})"
        )
