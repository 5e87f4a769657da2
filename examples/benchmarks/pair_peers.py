"""What people train on judged pairs: an adapter on embeddings, a classifier on sparse text."""

import numpy as np
from pair_tasks import products
from scipy import sparse
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.preprocessing import normalize

SCALE, RATE, BATCH, MAX_PASSES = 20, 1e-3, 128, 12


def _cosent(first, second, answers):
    """Return the loss, and its slopes in the two sides' unit vectors."""
    values = SCALE * (first * second).sum(axis=1)
    wrong = np.exp(values - values[:, None]) * (answers[:, None] > answers)
    slopes = SCALE * (wrong.sum(axis=0) - wrong.sum(axis=1))[:, None] / (1 + wrong.sum())
    return np.log1p(wrong.sum()), slopes * second, slopes * first


def _info_nce(first, second, _):
    chances = softmax(SCALE * first @ second.T, axis=1)
    slopes = SCALE * (chances - np.eye(len(first), dtype=first.dtype)) / len(first)
    return -np.log(chances.diagonal()).mean(), slopes @ second, slopes.T @ first


def _adapter_passes(X, pairs, answers, rng):
    """Yield `[D; c]` of `x + x D + c` before training and after each pass of Adam."""
    loss = _cosent if np.ptp(answers) else _info_nce
    change = np.zeros((X.shape[1] + 1, X.shape[1]), np.float32)
    mean, square, step = 0 * change, 0 * change, 0
    while True:
        yield change.copy()
        for batch in np.array_split(rng.permutation(len(pairs)), -(-len(pairs) // BATCH)):
            rows = X[pairs[batch].T.ravel()]
            outputs = rows + rows @ change[:-1] + change[-1]
            lengths = np.linalg.norm(outputs, axis=1, keepdims=True)
            units = outputs / lengths
            slopes = np.vstack(loss(*np.split(units, 2), answers[batch])[1:])
            slopes = (slopes - units * (slopes * units).sum(axis=1, keepdims=True)) / lengths
            gradient, step = np.vstack([rows.T @ slopes, slopes.sum(axis=0)]), step + 1
            mean += 0.1 * (gradient - mean)
            square += 0.001 * (gradient**2 - square)
            change -= RATE * mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.999**step)) + 1e-8)


def adapter(task, seed=0):
    """Return unit vectors for all objects, after the passes that suit a fifth of the labels."""
    rng, X = np.random.default_rng(seed), task.X

    def vectors(change):
        return normalize(X + X @ change[:-1] + change[-1])

    held = rng.random(len(task.pairs)) < 0.2
    passes = _adapter_passes(X, task.pairs[~held], task.answers[~held], rng)
    scores, answers = [], task.answers[held]
    for _ in range(MAX_PASSES + 1):
        first, second = vectors(next(passes))[task.pairs[held].T]
        values, ordered = (first * second).sum(axis=1), answers[:, None] > answers
        if ordered.any():
            scores.append((values[:, None] > values)[ordered].mean())
        else:
            scores.append(-_info_nce(first, second, None)[0])
    passes = _adapter_passes(X, task.pairs, task.answers, rng)
    return vectors([next(passes) for _ in range(np.argmax(scores) + 1)][-1])


def pair_classifier(task, seed=0):
    """Return values for the test pairs, from `|u - v|`, `5 u * v` and five times the cosine."""

    def features(pairs):
        first, second = task.X[pairs[:, 0]], task.X[pairs[:, 1]]
        parts = (
            abs(first - second),
            5 * first.multiply(second),
            5 * products(task.X, pairs)[:, None],
        )
        return sparse.hstack(parts, format="csr")

    def values(C, rows, answers, new):
        if answers.max() > 1:
            return Ridge(1 / C).fit(rows, answers).predict(new)
        return LogisticRegression(C=C, max_iter=500).fit(rows, answers).decision_function(new)

    rows, answers = features(task.pairs), task.answers
    held = np.random.default_rng(seed).random(len(answers)) < 0.2
    ordered = answers[held, None] > answers[held]
    tried = {C: values(C, rows[~held], answers[~held], rows[held]) for C in (0.1, 1, 10)}
    best = max(tried, key=lambda C: (tried[C][:, None] > tried[C])[ordered].sum())
    return values(best, rows, answers, features(task.test_pairs))
