"""Putting new records into the groups of a fit."""

import numpy as np
from scipy.special import expit

from .._typing import Array
from .grouping import SAMPLED_PAIRS
from .learned import LearnedTerm
from .model import log_odds
from .pairs import places_in_runs, ranks_within
from .table import Table


def place(
    table: Table, learned: LearnedTerm | None, weights: Array, labels: Array, cut: float
) -> Array:
    """Return the group of each record of `table` beyond the fitted ones, or -1.

    It is the one with the best mean probability, among those of the record's nearest.
    """
    n, found = len(labels), np.full(len(table), -1)
    new = n + np.flatnonzero(~table.is_blank[n:])
    near = table.search.nearest_to(new, table.search.rows)
    tried = np.unique(np.column_stack([near[:, 0], labels[near[:, 1]]]), axis=0)
    # With two tables, the weights know only pairs across them, so each table's part is scored.
    parts = 2 * labels + table.sides
    tried = np.vstack([tried * [1, 2], tried * [1, 2] + [0, 1]])
    sizes, members = np.bincount(parts, minlength=2 * n), np.argsort(parts, kind="stable")
    tried = tried[sizes[tried[:, 1]] > 0]
    n_drawn = np.minimum(sizes[tried[:, 1]], SAMPLED_PAIRS)
    trial, step = places_in_runs(n_drawn)
    record, part = tried[trial].T
    drawn = members[(np.cumsum(sizes) - sizes)[part] + step * sizes[part] // n_drawn[trial]]
    odds = log_odds(table, learned, weights, np.column_stack([record, drawn]))
    means = np.bincount(trial, expit(odds.astype(float)), len(tried)) / n_drawn
    best = tried[(ranks_within(tried[:, 0], means) == 0) & (means >= cut)]
    found[best[:, 0]] = best[:, 1] // 2
    # An exact copy goes where its first original went.
    kinds, firsts = np.unique(table.copies, return_index=True)
    originals = firsts[np.searchsorted(kinds, table.copies[new])]
    found[new[originals < n]] = labels[originals[originals < n]]
    return found[n:]
