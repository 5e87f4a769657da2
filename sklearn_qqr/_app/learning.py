"""Fitting the public estimator to the answers."""

from collections import Counter
from typing import Any

import numpy as np
from sklearn.model_selection import StratifiedKFold

from .. import PairLabels, QQREmbedding
from .._typing import Array
from .answers import NO, YES, Answers

N_FOLDS = 3
# Unanswered objects fill a fit up to this many.
MAX_FITTED = 3000


def of_each(answers: Answers) -> int:
    """Return the number of yeses or of noes, whichever is less."""
    counts = Counter(answers.values())
    return min(counts[YES], counts[NO])


def labels_of(answers: Answers, n_objects: int) -> PairLabels:
    if not answers:
        return PairLabels.from_pairs(n_objects)
    return PairLabels.from_edges([*answers], [*answers.values()], n_objects=n_objects)


def fit_some(X: Any, answers: Answers, others: Array) -> tuple[QQREmbedding, Array]:
    """Fit the answered objects and the first of `others`. Also return those rows, sorted."""
    others = others[np.sort(np.unique(others, return_index=True)[1])]
    rows = np.unique([*answers])
    rows = np.union1d(rows, others[: max(MAX_FITTED - len(rows), MAX_FITTED // 3)])
    return QQREmbedding().fit(X[rows], labels_of(answers, X.shape[0])[rows]), rows


def held_out_chances(X: Any, answers: Answers) -> tuple[Array, Array, Array]:
    """Return the pairs with a yes or a no, which it is, and its chance by a fit without it."""
    clear = [pair for pair, label in answers.items() if label in (YES, NO)]
    pairs, is_yes = np.array(clear), np.array([answers[pair] == YES for pair in clear])
    found, others = np.empty(len(pairs)), np.random.default_rng(0).permutation(X.shape[0])
    for train, test in StratifiedKFold(N_FOLDS, shuffle=True, random_state=0).split(pairs, is_yes):
        qqr = fit_some(X, {clear[at]: answers[clear[at]] for at in train}, others)[0]
        rows, ends = np.unique(pairs[test], return_inverse=True)
        found[test] = qqr.predict_pairs_proba(X[rows], pairs=ends.reshape(-1, 2))[:, -1]
    return pairs, is_yes, found


def draw_map(X: Any, answers: Answers) -> tuple[Array, str]:
    """Return the points, and what they show."""
    n = X.shape[0]
    n_known = sum(label != "unknown" for label in answers.values())
    if n_known:
        points = QQREmbedding(2).fit_transform(X, labels_of(answers, n))
        return points, f"Mapped by their features and {n_known:,} answers."
    # A class for each object says nothing that could be learned.
    points = QQREmbedding(2).fit_transform(X, PairLabels.from_classes(np.arange(n)))
    return points, "There are no answers yet, so this maps the plain features."
