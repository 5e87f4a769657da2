"""How to scale the columns: as their spreads suggest, unless the labels clearly object."""

from typing import Any

import numpy as np
from sklearn.preprocessing import normalize

from .._judging.choosing import surely_best
from .._judging.cross_validation import CrossValidation, Fold, Products
from .._typing import Array
from .coordinates import Coordinates, column_statistics, filled_share, is_sparse_by_nature

# A column with fewer cells filled than this share is a flag or a count.
MOSTLY_ZERO = 0.25
# Wide rows whose variance lies in fewer columns than this have columns in different units.
FEW_COLUMNS = 8


def _scaling(X: Any, statistics: tuple[Array, Array], units: Array, unit_rows: bool) -> Coordinates:
    mean, spread = statistics
    # A word that training never saw still tells new objects apart.
    scale = 1 / np.where(((spread > 0) | (mean == 0)) & (units > 0), units, np.inf)
    scale /= np.linalg.norm(scale * spread) or 1
    return Coordinates(unit_rows, mean, scale, stays_sparse=is_sparse_by_nature(X))


def scalings(X: Any, *, may_standardise: bool, may_bend: bool) -> list[Coordinates]:
    """Return the columns as given, standardised, or in rows of unit length: the likeliest first."""
    mean, spread = statistics = column_statistics(X)
    as_given = _scaling(X, statistics, np.full(len(mean), spread.max() or 1), unit_rows=False)
    if not may_standardise or not spread.any():
        return [as_given]
    if filled_share(X) >= MOSTLY_ZERO:
        shares = (spread * as_given.scale) ** 2
        # Units differ if the variance is held by half of a table's columns, or by a few of many.
        found = [as_given, _scaling(X, statistics, spread, unit_rows=False)]
        few = FEW_COLUMNS if as_given.is_wide else np.count_nonzero(shares) / 2
        return found[::-1] if 1 / (shares @ shares) < few else found
    # A column that is mostly zero is a flag or a count, whose spread says only how rare it is.
    filled = np.ravel((X != 0).mean(axis=0))
    is_flag = filled < MOSTLY_ZERO
    found = [as_given]
    if not is_flag.all():
        size = np.sqrt((spread**2 + mean**2)[is_flag].sum() / (filled[is_flag].sum() or 1))
        found.append(_scaling(X, statistics, np.where(is_flag, size, spread), unit_rows=False))
    if may_bend and as_given.is_wide:
        # Counts differ in length with the size of the document.
        found.insert(
            0, _scaling(X, column_statistics(normalize(X)), np.ones(len(mean)), unit_rows=True)
        )
    return found


def _products(fold: Fold, rows: Any, offset: Array, shared: float) -> Products:
    """Return the products of `rows - offset`, beside an axis of squared length `shared`."""
    along = (rows @ offset - (offset @ offset + shared) / 2).astype(np.float32)
    plain = fold.products(rows)
    return Products(
        plain.pairs - along[fold.pairs.first] - along[fold.pairs.second],
        plain.gallery - along[fold.query_rows, None] - along[fold.gallery],
        plain.squares - 2 * along,
    )


def choose_scaling(candidates: list[Coordinates], X: Any, cv: CrossValidation) -> Coordinates:
    def scores(scaling: Coordinates) -> Array:
        rows, offset = scaling.scaled(X)
        rows = rows.astype(np.float32)
        shared = 0.0 if scaling.is_wide else 1.0
        return cv.scores([_products(fold, rows, offset, shared) for fold in cv.folds])

    # Columns of one spread need no choice.
    if all(np.allclose(other.scale, candidates[0].scale, atol=0) for other in candidates[1:]):
        return candidates[0]
    return candidates[surely_best([*map(scores, candidates)], cv.weights, cv.groups)]
