"""A table that is ready to compare: its fields, its copies, and the terms of any pair."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize

from .._numerics.vectors import distinct_rows
from .._typing import Array
from .candidates import PAIRS_PER_BATCH, Search
from .comparisons import Comparison, RecordComparison, VectorComparison, compare_fields
from .fields import joined, pair_columns, read_column, telling_columns
from .neighbours import in_batches
from .pairs import distinct_keys, keys_of, places_in


def _terms(pairs: Array, comparisons: list[Comparison]) -> Array:
    terms = [term for one in comparisons for term in one.terms(pairs[:, 0], pairs[:, 1])]
    return np.array([*terms, np.ones(len(pairs))], np.float32).T


class Table:
    """`cells` has shape (n_records, n_columns). `features` has a row for each record, or is None.

    `sides` has a flag for each fitted record, all False for one table. Any records after those
    are new: they are compared as the others are, but change no statistic. `field_of` has the
    number of each column's field, or -1, and is found from the content if it is not given.
    """

    def __init__(
        self,
        cells: Array,
        features: Any,
        sides: Array,
        n_jobs: int | None,
        field_of: Array | None = None,
    ) -> None:
        self.cells, self.features, self.sides, self.n_jobs = cells, features, sides, n_jobs
        columns = [read_column(at, own, sides) for at, own in enumerate(cells.T)]
        self.comparisons: list[Comparison] = []
        views = []
        if columns:
            whole = RecordComparison(telling_columns(columns))
            self.comparisons, views = [whole], [whole.letters, whole.words]
            self.is_blank = np.all([one.codes == 0 for one in telling_columns(columns)], axis=0)
        if features is not None:
            units = normalize(features).astype(np.float32)
            views.append(sparse.csr_array(units) if sparse.issparse(units) else units)
            self.comparisons.append(VectorComparison(views[-1]))
        if not columns:
            self.is_blank = abs(views[-1]).sum(axis=1) == 0
        self.search = Search(views, sides, self.copies, n_jobs)
        if field_of is None:
            field_of = pair_columns(columns, sides, self.search.mutual[0]) if columns else sides[:0]
        self.field_of = field_of
        self.fields = [
            joined([columns[at] for at in np.flatnonzero(field_of == number)])
            for number in np.unique(field_of[field_of >= 0])
        ]
        self.comparisons += compare_fields(self.fields)
        self.sources = np.array([source for one in self.comparisons for source in one.sources])
        self._keys = self._slots = np.empty(0, np.int64)
        self._known = np.empty((0, len(self.sources) + 1), np.float32)

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def copies(self) -> Array:
        """A number for each record that only its exact copies share, and -1 if it is blank."""
        vectors = np.zeros(len(self)) if self.features is None else distinct_rows(self.features)
        seen: dict[Any, int] = {}
        rows = zip(vectors.tolist(), *self.cells.T.tolist(), strict=True)
        return np.where(self.is_blank, -1, [seen.setdefault(row, len(seen)) for row in rows])

    def keys(self, pairs: Array) -> Array:
        return keys_of(pairs, len(self))

    def _remember(self, keys: Array) -> None:
        n_known, n_all = len(self._keys), len(self._keys) + len(keys)
        if n_all > len(self._known):
            # Memory that is never written costs nothing, so there is room to grow.
            known, self._known = (
                self._known,
                np.empty((2 * n_all, self._known.shape[1]), np.float32),
            )
            self._known[:n_known] = known[:n_known]
        pairs = np.column_stack(np.divmod(keys, len(self)))
        found = in_batches(_terms, pairs, PAIRS_PER_BATCH, self.n_jobs, self.comparisons)
        self._known[n_known:n_all], gaps = found, np.searchsorted(self._keys, keys)
        self._keys = np.insert(self._keys, gaps, keys)
        self._slots = np.insert(self._slots, gaps, np.arange(n_known, n_all))

    def terms(self, pairs: Array) -> Array:
        """Return shape (n_pairs, n_terms), the last term 1. Each pair is compared only once."""
        keys = self.keys(pairs)
        places = places_in(self._keys, keys)
        if (places < 0).any():
            self._remember(distinct_keys(keys[places < 0]))
            places = places_in(self._keys, keys)
        return self._known.take(self._slots[places], axis=0)
