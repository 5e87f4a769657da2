"""
Known and new classes, and choosing a and b
===========================================

The fit sees handwritten digits of six kinds. See that it retrieves new images of those kinds far
better than cosine or whitening do, and that on the other four kinds no learning helps. Bars show
the range over three draws of the kinds. MAP@R is 1 if all nearest neighbours are of the right kind.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.covariance import LedoitWolf
from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV, GroupKFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, Normalizer

from sklearn_qqr import QQREmbedding
from sklearn_qqr.metrics import retrieval_score

X, digits = load_digits(return_X_y=True)


def whitening(X, y):
    means = np.array([X[y == k].mean(axis=0) for k in range(y.max() + 1)])
    root = np.linalg.cholesky(LedoitWolf().fit(X - means[y]).precision_)
    return make_pipeline(FunctionTransformer(lambda rows: (rows - X.mean(0)) @ root), Normalizer())


scores = []
for seed in range(3):
    y = np.random.default_rng(seed).permutation(10)[digits]
    train = (y < 6) & (np.arange(len(y)) % 2 == 0)
    models = {
        "cosine": Normalizer(),
        "within-class whitening": whitening(X[train], y[train]),
        "QQR": QQREmbedding().fit(X[train], y[train]),
    }
    tests = {"Known classes": (y < 6) & ~train, "New classes": y >= 6}
    scores.append(
        [[retrieval_score(m, X[t], y[t]) for t in tests.values()] for m in models.values()]
    )

figure, ax = plt.subplots(figsize=(6, 3.6), layout="constrained")
for place, (name, draws) in enumerate(zip(models, np.swapaxes(scores, 0, 1), strict=True)):
    mean = draws.mean(axis=0)
    spread = mean - draws.min(axis=0), draws.max(axis=0) - mean
    ax.bar(np.arange(2) + (place - 1) / 4, mean, 0.23, yerr=spread, capsize=3, label=name)
ax.set_xticks(range(2), tests)
ax.set(ylabel="Held-out MAP@R", ylim=(0, 1.1))
ax.legend(ncols=3, loc="upper center")

# %%
# Now search over a and b, holding out objects (left) or whole classes (right). See that known
# classes want the thresholds far apart, and that new ones do not. Bars show the deviation over
# folds.
X, y = X[::4], digits[::4]
grid = {"a": [0.1, 0.5], "b": [0.5, 0.9]}
splits = {
    "Known classes": list(StratifiedKFold(3, shuffle=True, random_state=0).split(X, y)),
    "New classes": list(GroupKFold(3).split(X, groups=y)),
}
figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True, layout="constrained")
for ax, (title, folds) in zip(axes, splits.items(), strict=True):
    search = GridSearchCV(QQREmbedding(), grid, scoring=retrieval_score, cv=folds, refit=False)
    found = search.fit(X, y).cv_results_
    means, deviations = (found[f"{key}_test_score"].reshape(2, 2) for key in ("mean", "std"))
    for a, mean, deviation in zip(grid["a"], means, deviations, strict=True):
        ax.errorbar(grid["b"], mean, deviation, fmt="o-", capsize=3, label=f"a = {a}")
    ax.set(title=title, xlabel="b", xticks=grid["b"], ylabel="Held-out MAP@R")
    ax.legend()
plt.show()
