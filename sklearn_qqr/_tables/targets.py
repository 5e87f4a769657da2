"""Any array `y` as pair labels: classes, continuous targets, or tags."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize

from .._labels.cells import as_cells, blanks, distinct_cells, is_blank, numbers_in
from .._labels.store import LabelStore, pair_keys
from .._typing import Array
from .classes import read_classes
from .scores import reading_of

TARGET_TYPES = ("auto", "classes", "continuous", "tags")
N_LEVELS = 5
# Each row gets this many partners, or more until there are so many pairs.
PARTNERS, MIN_PAIRS = 4, 20_000
# More tags than this are folded into this many columns, which keeps their overlaps on average.
MAX_TAG_COLUMNS = 192
# Past about this many deviations, a target counts by its logarithm.
TAIL = 3.0
# Longer targets would be pressed together at their ends, when the vectors are normalised.
LENGTH = 0.5


def _cells_of(y: Any) -> Array:
    try:
        return as_cells(y)
    except ValueError:  # NumPy refuses some ragged lists of arrays
        return np.fromiter(y, object)


def _holds_lists(cells: Array) -> bool:
    """Tuples and frozen sets are not among them, since each can name a class."""
    kinds = list | set | np.ndarray
    return cells.dtype == object and any(isinstance(cell, kinds) for cell in cells.flat)


def _type_of(cells: Array) -> str:
    if _holds_lists(cells):
        return "tags"
    floats = cells
    if cells.dtype == object:
        kinds = float | np.floating | Decimal | Fraction
        floats = np.array([float(cell) for cell in cells.flat if isinstance(cell, kinds)])
    if floats.dtype.kind == "f" and (np.modf(floats)[0] ** 2 > 0).any():
        return "continuous"
    return "tags" if cells.ndim == 2 and cells.shape[1] > 1 else "classes"


def refuse_whole_quantity(y: Any) -> None:
    """Refuse whole numbers that look like a quantity: too many, with gaps or in a bell."""
    cells = np.empty(0) if sparse.issparse(y) else _cells_of(y)
    if cells.dtype == object and all(type(cell) in (int, float, Decimal) for cell in cells.flat):
        cells = cells.astype(float)
    if cells.dtype.kind not in "iuf" or not cells.size or _type_of(cells) == "continuous":
        return
    for column in cells.reshape(len(cells), -1).T.astype(float):
        distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        if counts.sum() <= 20 or len(distinct) < 10:
            continue
        is_scattered = np.mean(counts == 1) > 0.25 and np.ptp(distinct) >= len(distinct)
        # Neighbouring values of a quantity are about as common, and its extremes are rare. Classes
        # that were numbered by size look so too, but they have no gaps.
        roots = np.sqrt(counts)
        is_smooth = (
            np.mean(np.diff(roots) ** 2) < 2 * roots.var() * (1 - 2 / len(roots) ** 0.5)
            and min(counts[[0, -1]]) <= 3
        )
        is_sorted = np.ptp(distinct) < len(distinct) and len({*np.sign(np.diff(counts))} - {0}) < 2
        if is_scattered or (is_smooth and not is_sorted):
            raise ValueError(
                f"y has {len(distinct):,} different whole numbers in {counts.sum():,} rows, which "
                'may be a quantity or classes. For a quantity, pass target_type="continuous". If '
                'they do name classes, pass target_type="classes", or "tags" for several columns.'
            )


def _continuous(cells: Array, unlabeled: Any) -> Array:
    """Return the columns in like units, with a mean square length of 1, and NaN for no label."""
    cells = cells.reshape(len(cells), -1)
    absent = blanks(cells)
    if unlabeled is not None:
        absent |= cells.astype(object) == unlabeled
    values = np.full(cells.shape, np.nan)
    values[~absent] = np.nan if _holds_lists(cells) else numbers_in(cells[~absent])
    for cell in cells[~absent & ~np.isfinite(values)][:1].tolist():
        raise ValueError(
            f"A continuous y must hold finite numbers, or NaN for an unlabelled row; got {cell!r}."
        )
    unknown = absent.any(axis=1)
    if n_partial := int((unknown & ~absent.all(axis=1)).sum()):
        raise ValueError(
            f"{n_partial:,} rows of y lack some targets but not all. Impute those, or make the "
            "whole row NaN to leave it unlabelled."
        )
    values[unknown] = np.nan
    if not unknown.all():
        known = values[~unknown] - np.median(values[~unknown], axis=0)
        # The mean deviation, since one wild value would own the variance.
        deviations = np.abs(known).mean(axis=0)
        known = np.arcsinh(known / np.where(deviations > 0, TAIL * deviations, 1))
        known /= np.where(deviations > 0, known.std(axis=0), 1)
        values[~unknown] = known / np.sqrt(np.count_nonzero(deviations) or 1)
    return values


def _tag_lists(y: Any, cells: Array) -> list[Any]:
    """Return each row's tags, or None. In a table, each column's classes are tags of its own."""
    if cells.ndim == 1:
        several = list | set | frozenset | tuple | np.ndarray
        return [c if isinstance(c, several) else None if is_blank(c) else [c] for c in cells]
    if isinstance(y, list) and any(isinstance(cell, str) for cell in cells.flat):
        return y
    known = ~blanks(cells)
    return [
        [(at, row[at]) for at in np.flatnonzero(own)] or None
        for row, own in zip(cells, known, strict=True)
    ]


def _tags(y: Any, unlabeled: Any) -> tuple[Any, Array]:
    """Return a sparse 0/1 matrix, and which rows are unlabelled."""
    if sparse.issparse(y):
        flags = sparse.csr_array(y, dtype=float, copy=True)
        flags.eliminate_zeros()
        if (flags.data != 1).any():
            raise ValueError("A sparse y must hold tags as 0 and 1. For quantities, make it dense.")
        return flags, np.zeros(flags.shape[0], bool)
    cells = _cells_of(y)
    if unlabeled is not None and not _holds_lists(cells):
        cells = np.where(cells.astype(object) == unlabeled, np.array(None), cells)
    if cells.ndim == 2 and not _holds_lists(cells):
        absent, numbers = blanks(cells), numbers_in(cells)
        if (np.isin(numbers, (0, 1)) | absent).all():
            return sparse.csr_array(numbers == 1, dtype=float), np.asarray(absent.all(axis=1))
    lists = _tag_lists(y, cells.ravel() if cells.shape[1:] == (1,) else cells)
    lengths = [0 if own is None else len(own) for own in lists]
    flat = np.fromiter((tag for own in lists if own is not None for tag in own), object)
    distinct, which = distinct_cells(flat)
    ends = np.repeat(np.arange(len(lists)), lengths), which
    flags = sparse.csr_array((np.ones(len(which)), ends), (len(lists), max(len(distinct), 1)))
    return flags.sign(), np.array([own is None for own in lists], bool)


def _draw_pairs(rows: Array, rng: np.random.Generator) -> Array:
    n_partners = max(PARTNERS, MIN_PAIRS // max(len(rows), 1))
    if len(rows) <= 2 * n_partners:
        return rows[np.array(np.triu_indices(len(rows), 1))]
    first = np.repeat(np.arange(len(rows)), n_partners)
    return rows[np.array([first, (first + rng.integers(1, len(rows), len(first))) % len(rows)])]


def _sharing_a_tag(flags: Any, rng: np.random.Generator) -> Array:
    """Pair each row by one of its tags, since random pairs seldom share any of many."""
    rows = np.flatnonzero(np.diff(flags.indptr))
    tags = flags.indices[rng.integers(flags.indptr[rows], flags.indptr[rows + 1])]
    order = np.lexsort((rng.random(len(rows)), tags))
    return np.array([rows[order[1:]], rows[order[:-1]]])[:, np.diff(tags[order]) == 0]


def _levelled(vectors: Any, pairs: Array, targets: Array) -> LabelStore:
    """Cut the pairs' distances into levels that are as equally filled as their ties allow."""
    n = len(targets)
    keys = np.unique(pair_keys(pairs[0], pairs[1], n))
    gaps = vectors[keys // max(n, 1)] - vectors[keys % max(n, 1)]
    distances = np.round(np.sqrt((gaps * gaps).sum(axis=1)), 6)
    n_levels = min(N_LEVELS, len(np.unique(distances)))
    store = LabelStore(n, keys, np.where(distances > 0, 0, 2).astype(np.int8), targets=targets)
    if n_levels < 2:
        return store
    cuts: Any = reading_of(n_levels, lower_is_alike=True)
    # A common tie fills one level, and the other pairs share the rest.
    distinct, counts = np.unique(distances, return_counts=True)
    for _ in range(n_levels**2):
        counts = np.minimum(counts, -(-counts.sum() // n_levels))
    cuts = cuts.placed(distinct.repeat(counts))
    return replace(store, codes=cuts.codes(distances), scale=cuts.scale)


def read_target(y: Any, target_type: str = "auto", unlabeled: Any = None) -> LabelStore:
    cells, rng = np.empty(0) if sparse.issparse(y) else _cells_of(y), np.random.default_rng(0)
    if target_type == "auto":
        target_type = "tags" if sparse.issparse(y) else _type_of(cells)
        target_type = "classes" if cells.ndim not in (1, 2) else target_type
    if target_type == "classes":
        classes = read_classes(y, unlabeled)
        return LabelStore(len(classes), classes=classes)
    if cells.ndim not in (1, 2):
        raise ValueError(f"y must have one row for each object; got shape {cells.shape}.")
    if target_type == "continuous":
        targets = _continuous(y.toarray() if sparse.issparse(y) else cells, unlabeled)
        pairs = _draw_pairs(np.flatnonzero(~np.isnan(targets[:, 0])), rng)
        return _levelled(targets, pairs, LENGTH * targets.astype(np.float32))
    flags, unknown = _tags(y, unlabeled)
    vectors, shape = (
        LENGTH * flags / max(flags.nnz / max(flags.shape[0], 1), 1) ** 0.5,
        (flags.shape[1], MAX_TAG_COLUMNS),
    )
    if shape[0] <= shape[1]:
        targets = vectors.astype(np.float32).toarray()
    else:
        signs = 2 * rng.integers(2, size=shape, dtype=np.int8) - 1
        targets = vectors.astype(np.float32) @ signs / np.float32(shape[1] ** 0.5)
    targets[unknown] = np.nan
    pairs = np.hstack([_draw_pairs(np.flatnonzero(~unknown), rng), _sharing_a_tag(flags, rng)])
    return _levelled(sparse.csr_array(normalize(flags)), pairs, targets)
