"""
What a and b do
===============

The fit sees half of the handwritten digits, and the histograms show pairs of the others. See that a
higher b parts the two kinds, and that a higher a lifts the unlike pairs. The dashed lines are a and
b. They are aims, which new pairs may miss.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits

from sklearn_qqr import QQREmbedding

X, y = (part[:800] for part in load_digits(return_X_y=True))
pairs = np.triu_indices(400, 1)
is_alike = np.equal.outer(y[400:], y[400:])[pairs]

figure, axes = plt.subplots(1, 3, figsize=(9, 2.8), sharey=True, layout="constrained")
for ax, (a, b) in zip(axes, [(0.1, 0.5), (0.1, 0.9), (0.5, 0.9)], strict=True):
    values = QQREmbedding(a=a, b=b).fit(X[:400], y[:400]).pairwise(X[400:])[pairs]
    for name, kind in (("unlike", ~is_alike), ("alike", is_alike)):
        ax.hist(values[kind], np.linspace(-0.4, 1, 50), density=True, alpha=0.7, label=name)
    ax.vlines([a, b], 0, 1, "k", "dashed", transform=ax.get_xaxis_transform())
    ax.set(title=f"a = {a}, b = {b}", xlabel="Similarity", yticks=[])
axes[0].set(ylabel="Share of the pairs")
axes[0].legend()
plt.show()
