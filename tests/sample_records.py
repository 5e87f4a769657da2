"""Made-up records with known groups, and the measure of the groups that are found."""

import numpy as np
import pandas as pd
from sklearn.metrics.cluster import pair_confusion_matrix

from sklearn_qqr import RecordMatcher


def words(rng, count, syllables=3):
    letters = rng.choice([*"bdfgklmnprstvz"], (count, syllables)).astype(object)
    return (letters + rng.choice([*"aeiou"], (count, syllables)).astype(object)).sum(axis=1)


def slipped(text, rng):
    at = rng.integers(len(text))
    return f"{text[:at]}x{text[at + 1 :]}"


def people(count, per_home=1, seed=0):
    """Return a table and each row's person. Half of the people come again, with one slip."""
    rng = np.random.default_rng(seed)
    homes = np.arange(count) // per_home
    numbers = rng.integers(1, 99, count).astype(str).astype(object)
    table = pd.DataFrame(
        {
            "first": words(rng, count, 2),
            "last": words(rng, count)[homes],
            "street": (numbers + " " + words(rng, count))[homes],
            "town": rng.choice(words(rng, 6), count)[homes],
        }
    )
    person = np.append(np.arange(count), rng.permutation(count)[: count // 2])
    table = table.iloc[person].reset_index(drop=True)
    for row in range(count, len(table)):
        column = rng.integers(1, 4)
        table.iloc[row, column] = slipped(table.iloc[row, column], rng)
    return table, person


def pair_f1(found, truth):
    counts = pair_confusion_matrix(np.asarray(truth), np.asarray(found))
    return 2 * counts[1, 1] / (2 * counts[1, 1] + counts[0, 1] + counts[1, 0])


def asked(X, truth, n_answers, **given):
    """Return a fit on the true answers to its own questions, and the rows that those touch."""
    matcher, pairs = RecordMatcher(warm_start=True), np.empty((0, 2), int)
    while True:
        is_yes = truth[pairs[:, 0]] == truth[pairs[:, 1]]
        matcher.fit(X, must_link=pairs[is_yes], cannot_link=pairs[~is_yes], **given)
        if len(pairs) >= n_answers:
            assert len(np.unique(pairs, axis=0)) == len(pairs)
            return matcher, np.isin(np.arange(len(truth)), pairs)
        pairs = np.vstack([pairs, matcher.suggest_pairs(10)])


def worn_people(count, seed=0):
    """Each person has four records, and nearly a third of the cells are blank or wrong."""
    rng = np.random.default_rng(seed)
    person = np.arange(count).repeat(4)
    columns = [rng.choice(words(rng, size), count)[person] for size in (40, 80, 12, 5 * count)]
    cells, luck = np.column_stack(columns), rng.random((len(person), 4))
    cells[luck < 0.3] = words(rng, np.sum(luck < 0.3))
    cells[luck < 0.18] = ""
    return pd.DataFrame(cells, columns=["first", "last", "town", "street"]), person


def pairs_within(groups):
    return np.argwhere(np.triu(np.equal.outer(groups, groups), 1))
