"""Putting new records into the groups of a fit."""

import numpy as np
from scipy import sparse
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from .._typing import Array
from .fields import Field, join_texts
from .grouping import SAMPLED_PAIRS
from .odds import RIVALS, OddsModel
from .pairs import places_in_runs, ranks_within
from .table import ComparedTable
from .tokens import word_counts

# A table's style is learned from the words that so many records have, under a strong ridge.
COMMON_WORD, STYLE_C = 5, 0.3
# The weights overrate a pair from one table by far, so a table is ruled out below this chance.
LEAST_TABLE_CHANCE = 0.2


def _with_the_same_value(field: Field, new: Array) -> Array:
    holders = np.full(len(field.values), -1)
    holders[field.codes[: field.n_fitted]] = np.arange(field.n_fitted)
    new = new[field.counts[field.codes[new]] > 0]
    return np.column_stack([new, holders[field.codes[new]]])


def _log_chances_of_tables(table: ComparedTable) -> Array:
    """Return shape (n_new, 2): the log chance that a new record can match one of each table.

    That is the chance that it comes from the other table, by the way it is written. Records of one
    source look alike, so the weights would else match a newcomer with its own table.
    """
    n = len(table.sides)
    if not table.search.has_two:
        return np.zeros((len(table) - n, 2))
    if not table.columns:
        return np.full((len(table) - n, 2), np.log(0.5))
    words = word_counts(join_texts([column.texts for column in table.columns]).tolist()).sign()
    # A rare word would point to the table that has the record's match.
    is_common = np.bincount(words[:n].indices, minlength=words.shape[1]) >= COMMON_WORD
    lengths = np.log1p(np.vectorize(len)(table.cells))
    lengths = StandardScaler().fit(lengths[:n]).transform(lengths)
    style = sparse.hstack([words[:, is_common], lengths], "csr", float)
    classifier = LogisticRegression(C=STYLE_C, class_weight="balanced", max_iter=1000)
    chances = classifier.fit(style[:n], table.sides).predict_proba(style[n:])[:, ::-1]
    return np.where(chances < LEAST_TABLE_CHANCE, -np.inf, np.log(chances.clip(LEAST_TABLE_CHANCE)))


def place(model: OddsModel, labels: Array, cut: float) -> Array:
    """Return the group of each record of the model's table beyond the fitted ones, or -1.

    It is the one with the best mean probability, among those of the record's nearest.
    """
    table = model.table
    n, found = len(labels), np.full(len(table), -1)
    new = n + np.flatnonzero(~table.is_blank[n:])
    keys = (_with_the_same_value(one, new) for one in table.fields if one.is_key)
    # Each table is searched by itself, or a record's own would crowd the other out.
    rows = table.search.rows
    by_table = (rows[table.sides[rows] == side] for side in np.unique(table.sides))
    near = np.vstack([*(table.search.nearest_to(new, own) for own in by_table), *keys])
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
    odds = model.without_rivals(np.column_stack([record, drawn]))
    odds = odds + _log_chances_of_tables(table)[record - n, part % 2]
    if model.rivals is not None:
        rivals = model.rivals.terms_of_newcomers(record, drawn, odds)
        odds = odds + rivals @ model.weights_of(RIVALS)
    means = np.bincount(trial, expit(odds.astype(float)), len(tried)) / n_drawn
    best = tried[(ranks_within(tried[:, 0], means) == 0) & (means >= cut) & (means > 0)]
    found[best[:, 0]] = best[:, 1] // 2
    # An exact copy goes where its first original went.
    kinds, firsts = np.unique(table.copies, return_index=True)
    originals = firsts[np.searchsorted(kinds, table.copies[new])]
    found[new[originals < n]] = labels[originals[originals < n]]
    return found[n:]
