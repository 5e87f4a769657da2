"""
Constrained clustering
======================

k-means after ``QQREmbedding`` agrees more with the classes as more pairs are labelled. Half of
the pairs are must-links, and half are cannot-links.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score

from sklearn_qqr import QQREmbedding

X, y = load_digits(return_X_y=True)
pairs = np.random.default_rng(0).permutation(np.column_stack(np.triu_indices(len(X), 1)))
same = y[pairs[:, 0]] == y[pairs[:, 1]]


def agreement(points):
    return adjusted_rand_score(y, KMeans(10, n_init=10, random_state=0).fit_predict(points))


budgets, agreements = [30, 100, 300, 1000, 3000], []
for n_pairs in budgets:
    links = {"must_link": pairs[same][: n_pairs // 2], "cannot_link": pairs[~same][: n_pairs // 2]}
    agreements.append(agreement(QQREmbedding().fit_transform(X, **links)))

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
ax.semilogx(budgets, agreements, "o-", label="QQREmbedding, then k-means")
ax.axhline(agreement(X), color="0.4", linestyle="--", label="k-means on the pixels")
ax.set(xlabel="Labelled pairs", ylabel="Adjusted Rand index with the classes")
ax.legend()
plt.show()
