"""
Clustering with a budget of questions
=====================================

Each question asks whether two digits are the same. See that a few dozen answers can leave
k-means below the raw pixels, and that 180 lift it, most of all those that ``suggest_pairs``
chooses. The bands show the range over three runs.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score

from sklearn_qqr import PairLabels, QQREmbedding

X, y = load_digits(return_X_y=True)
X, y = X[::4], y[::4]
every_pair = np.column_stack(np.triu_indices(len(X), 1))
budgets = np.arange(20, 181, 20)


def fit_on_answers(pairs):
    labels = PairLabels.from_edges(pairs, np.equal(*y[pairs.T]), n_objects=len(X))
    return QQREmbedding().fit(X, labels)


def agreement(points, seed):
    return adjusted_rand_score(y, KMeans(10, n_init=5, random_state=seed).fit_predict(points))


curves = {"chosen questions": [], "random questions": [], "raw pixels": []}
for seed in range(3):
    drawn = np.random.default_rng(seed).permutation(every_pair)
    asked, chosen = drawn[:20], []
    for _ in budgets:
        qqr = fit_on_answers(asked)
        chosen.append(agreement(qqr.embedding_, seed))
        asked = np.vstack([asked, qqr.suggest_pairs(X, 20)])
    curves["chosen questions"].append(chosen[::2])
    fits = (fit_on_answers(drawn[:count]) for count in budgets[::2])
    curves["random questions"].append([agreement(qqr.embedding_, seed) for qqr in fits])
    curves["raw pixels"].append([agreement(X, seed)] * len(budgets[::2]))

figure, ax = plt.subplots(figsize=(6, 3.6), layout="constrained")
for name, runs in curves.items():
    ax.plot(budgets[::2], np.mean(runs, axis=0), "o-", label=name)
    ax.fill_between(budgets[::2], np.min(runs, axis=0), np.max(runs, axis=0), alpha=0.2)
ax.set(xlabel="Questions answered", ylabel="Adjusted Rand index of k-means")
ax.legend()
plt.show()
