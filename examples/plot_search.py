"""
A search over a and b
=====================

A ``PairLabels`` is split with X, so each fold is scored on pairs of objects that the fit never
saw.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV, KFold

from sklearn_qqr import PairLabels, QQREmbedding

X, y = load_digits(return_X_y=True)
X, y = X[:300], y[:300]
pairs = np.random.default_rng(0).permutation(np.column_stack(np.triu_indices(len(X), 1)))[:3000]
labels = PairLabels.from_edges(pairs, y[pairs[:, 0]] == y[pairs[:, 1]], n_objects=len(X))

grid = {"a": [0.0, 0.2, 0.4], "b": [0.4, 0.6, 0.8, 1.0]}
folds = KFold(3, shuffle=True, random_state=0)
search = GridSearchCV(QQREmbedding(C=10), grid, cv=folds, n_jobs=2).fit(X, labels)
print(search.best_params_)

scores = search.cv_results_["mean_test_score"].reshape(len(grid["a"]), -1)
figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
figure.colorbar(ax.imshow(scores, "cividis", origin="lower"), label="Held-out pair AUC")
for (row, column), score in np.ndenumerate(scores):
    dark = score < (scores.min() + scores.max()) / 2
    ax.text(column, row, f"{score:.4f}", ha="center", color="white" if dark else "black")
ax.set_xticks(range(len(grid["b"])), grid["b"])
ax.set_yticks(range(len(grid["a"])), grid["a"])
ax.set(xlabel="b", ylabel="a")
plt.show()
