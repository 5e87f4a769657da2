"""Putting new records into the groups of a fit."""

import numpy as np
from scipy import sparse
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from .._typing import Array
from .fields import Field, join_texts
from .grouping import SAMPLED_PAIRS
from .odds import RIVALS, OddsModel
from .pairs import places_in_runs, ranks_within
from .table import ComparedTable
from .tokens import word_counts

# A table's style is learned from the words that so many records have, under a strong ridge.
COMMON_WORD, STYLE_C, SURE_OF_TABLE = 5, 0.3, 0.8


def _with_the_same_value(field: Field, new: Array) -> Array:
    holders = np.full(len(field.values), -1)
    holders[field.codes[: field.n_fitted]] = np.arange(field.n_fitted)
    new = new[field.counts[field.codes[new]] > 0]
    return np.column_stack([new, holders[field.codes[new]]])


def _own_table(table: ComparedTable) -> Array:
    """Return 0 or 1 for each new record that is written as one of two tables is, and else -1.

    Records of one source look alike, so the weights would match a newcomer with its own table.
    """
    n = len(table.sides)
    if not (table.search.has_two and table.columns):
        return np.full(len(table) - n, -1)
    words = word_counts(join_texts([column.texts for column in table.columns]).tolist()).sign()
    # A rare word would point to the table that has the record's match.
    is_common = np.bincount(words[:n].indices, minlength=words.shape[1]) >= COMMON_WORD
    filled = np.column_stack([column.codes > 0 for column in table.columns])
    style = sparse.hstack([words[:, is_common], filled], "csr", float)
    classifier = LogisticRegression(C=STYLE_C, class_weight="balanced", max_iter=1000)
    chances = classifier.fit(style[:n], table.sides).predict_proba(style[n:])
    return np.where(chances.max(axis=1) >= SURE_OF_TABLE, chances.argmax(axis=1), -1)


def place(model: OddsModel, labels: Array, cut: float) -> Array:
    """Return the group of each record of the model's table beyond the fitted ones, or -1.

    It is the one with the best mean probability, among those of the record's nearest.
    """
    table = model.table
    n, found = len(labels), np.full(len(table), -1)
    new = n + np.flatnonzero(~table.is_blank[n:])
    keys = (_with_the_same_value(one, new) for one in table.fields if one.is_key)
    near = np.vstack([table.search.nearest_to(new, table.search.rows), *keys])
    tried = np.unique(np.column_stack([near[:, 0], labels[near[:, 1]]]), axis=0)
    # With two tables, the weights know only pairs across them, so each table's part is scored.
    parts = 2 * labels + table.sides
    tried = np.vstack([tried * [1, 2], tried * [1, 2] + [0, 1]])
    sizes, members = np.bincount(parts, minlength=2 * n), np.argsort(parts, kind="stable")
    tried = tried[sizes[tried[:, 1]] > 0]
    tried = tried[_own_table(table)[tried[:, 0] - n] != tried[:, 1] % 2]
    n_drawn = np.minimum(sizes[tried[:, 1]], SAMPLED_PAIRS)
    trial, step = places_in_runs(n_drawn)
    record, part = tried[trial].T
    drawn = members[(np.cumsum(sizes) - sizes)[part] + step * sizes[part] // n_drawn[trial]]
    odds = model.without_rivals(np.column_stack([record, drawn]))
    if model.rivals is not None:
        # A record is tried as one of each table, and only its partners in the other are rivals.
        rivals = model.rivals.terms_of_newcomers(2 * record + table.sides[drawn], drawn, odds)
        odds = odds + rivals @ model.weights_of(RIVALS)
    means = np.bincount(trial, expit(odds.astype(float)), len(tried)) / n_drawn
    best = tried[(ranks_within(tried[:, 0], means) == 0) & (means >= cut)]
    found[best[:, 0]] = best[:, 1] // 2
    # An exact copy goes where its first original went.
    kinds, firsts = np.unique(table.copies, return_index=True)
    originals = firsts[np.searchsorted(kinds, table.copies[new])]
    found[new[originals < n]] = labels[originals[originals < n]]
    return found[n:]
