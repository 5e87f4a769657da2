"""
Adapting embeddings for retrieval
=================================

These made-up embeddings vary most in directions that say nothing of their class, as pretrained
ones often do. See that from classes, QQR improves retrieval of known and of new classes, and that
on new ones plain whitening does about as well. Bars show the range over three draws.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, Normalizer

from sklearn_qqr import QQREmbedding
from sklearn_qqr.metrics import retrieval_score


def embeddings(rng):
    """Return 60 classes of 20. Each class has two modes, as an intent has two wordings."""
    y = np.arange(1200) // 20
    X = rng.normal(size=(60, 64))[y] + 0.8 * rng.normal(size=(120, 64))[np.arange(1200) // 10]
    X += np.geomspace(5, 0.7, 64) * rng.normal(size=X.shape)
    return X @ np.linalg.qr(rng.normal(size=(64, 64)))[0], y


def whitening(X, y):
    within = LinearDiscriminantAnalysis("lsqr", "auto").fit(X, y).covariance_
    root = np.linalg.cholesky(np.linalg.inv(within))
    return make_pipeline(FunctionTransformer(lambda rows: (rows - X.mean(0)) @ root), Normalizer())


scores = []
for seed in range(3):
    X, y = embeddings(np.random.default_rng(seed))
    train = (y < 40) & (np.arange(len(y)) % 2 == 0)
    models = {
        "cosine": Normalizer(),
        "within-class whitening": whitening(X[train], y[train]),
        "QQR": QQREmbedding().fit(X[train], y[train]),
    }
    tests = {"Known classes": (y < 40) & ~train, "New classes": y >= 40}
    scores.append(
        [[retrieval_score(m, X[t], y[t]) for t in tests.values()] for m in models.values()]
    )

figure, ax = plt.subplots(figsize=(6, 3.6), layout="constrained")
for place, (name, draws) in enumerate(zip(models, np.swapaxes(scores, 0, 1), strict=True)):
    mean = draws.mean(axis=0)
    spread = mean - draws.min(axis=0), draws.max(axis=0) - mean
    ax.bar(np.arange(2) + (place - 1) / 4, mean, 0.23, yerr=spread, capsize=3, label=name)
ax.set_xticks(range(2), tests)
ax.set(ylabel="Held-out MAP@R", ylim=(0, 1))
ax.legend(ncols=3, loc="upper center")
plt.show()
