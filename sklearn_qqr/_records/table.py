"""A table that is ready to compare: its fields, its copies, and the terms of any pair."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize

from .._labels.store import distinct_keys, places_in
from .._numerics.vectors import distinct_rows
from .._storage.format import stored_as
from .._typing import Array
from .candidates import PAIRS_PER_BATCH, Search, View
from .comparisons import (
    OFFSET,
    Comparison,
    Plan,
    RecordComparison,
    VectorComparison,
    compare_fields,
    plan_for,
)
from .fields import Field, fields_of, pair_columns, read_column, telling_columns
from .neighbours import in_batches
from .pairs import keys_of


def _terms(pairs: Array, comparisons: list[Comparison]) -> Array:
    terms = [term for one in comparisons for term in one.terms(pairs[:, 0], pairs[:, 1])]
    return np.array([*terms, np.ones(len(pairs))], np.float32).T


@stored_as("record layout")
@dataclass(frozen=True, eq=False)
class Layout:
    """`field_of` has the number of each column's field, or -1. `plan` compares the fields."""

    field_of: Array
    plan: Plan


def _shares_value(column: Field) -> Array:
    is_fitted = np.arange(len(column.codes)) < column.n_fitted
    return np.asarray(column.counts[column.codes] > is_fitted)


def _number_view(columns: list[Field]) -> list[View]:
    """Letters cannot tell that 0.99 is near 1.01, so a table of numbers is searched by those.

    Whole numbers may be codes, so only the share of measured ones says how alike two rows are.
    """
    numeric = [one for one in columns if one.kind == "number"]
    n_cells = sum(one.counts.sum() for one in columns)
    n_numbers = sum(one.counts.sum() for one in numeric)
    if len(numeric) < 2 or 3 * n_numbers < n_cells:
        return []
    n_measured = sum(np.sum(one.numbers[: one.n_fitted] % 1 > 0) for one in numeric)
    angles = np.pi * np.column_stack([one.quantiles for one in numeric])
    units = normalize(np.nan_to_num(np.hstack([np.cos(angles), np.sin(angles)])))
    return [View(units.astype(np.float32), n_measured / n_cells, n_numbers / n_cells)]


class ComparedTable:
    """`cells` has shape (n_records, n_columns). `features` has a row for each record, or is None.

    `sides` has a flag for each fitted record, all False for one table. Any records after those
    are new: they are compared as the others are, but change no statistic. The `layout` is found
    from the content if it is not given.
    """

    def __init__(
        self,
        cells: Array,
        features: Any,
        sides: Array,
        n_jobs: int | None,
        layout: Layout | None = None,
    ) -> None:
        self.cells, self.features, self.sides, self.n_jobs = cells, features, sides, n_jobs
        columns = [read_column(at, own, sides) for at, own in enumerate(cells.T)]
        self.comparisons: list[Comparison] = []
        self.columns = columns
        views = []
        if columns:
            telling = telling_columns(columns)
            whole, views = RecordComparison(telling), _number_view(telling)
            text_weight = 1 - sum(view.weight for view in views)
            views += [View(units, text_weight / 2) for units in (whole.letters, whole.words)]
            self.comparisons = [whole]
            self.has_keys_alone = np.all([one.codes == 0 for one in telling], axis=0)
            # A key tells only if another record has it too.
            has_shared_key = np.any([_shares_value(one) for one in columns], axis=0)
            self.is_blank = self.has_keys_alone & ~has_shared_key
        if features is not None:
            units = normalize(features).astype(np.float32)
            views.append(View(sparse.csr_array(units) if sparse.issparse(units) else units, 0.5))
            self.comparisons.append(VectorComparison(views[-1].units))
        if not columns:
            self.is_blank = self.has_keys_alone = abs(views[-1].units).sum(axis=1) == 0
        self.search = Search(views, sides, self.copies, n_jobs)
        if layout is not None:
            field_of = layout.field_of
        else:
            field_of = pair_columns(columns, sides, self.search.mutual[0]) if columns else sides[:0]
        self.fields = fields_of(columns, field_of)
        self.layout = layout or Layout(field_of, plan_for(self.fields))
        self.comparisons += compare_fields(self.fields, self.layout.plan)
        self.names = [*(name for one in self.comparisons for name in one.names), OFFSET]
        self.sources = np.array([source for source, _ in self.names])
        self._keys = self._slots = np.empty(0, np.int64)
        self._known = np.empty((0, len(self.names)), np.float32)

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
