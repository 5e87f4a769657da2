"""
A pipeline with k-NN
====================

The wine table gets 30 columns of noise, which mislead plain distance. ``QQREmbedding`` learns to
ignore them. See that it is far ahead of plain distance and ahead of NCA. Its lead over LDA is
within the spread over splits.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import StratifiedShuffleSplit, cross_val_score
from sklearn.neighbors import KNeighborsClassifier, NeighborhoodComponentsAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_qqr import QQREmbedding

X, y = load_wine(return_X_y=True)
X = np.hstack([X, np.random.default_rng(0).normal(size=(len(X), 30))])
steps = {
    "raw": ["passthrough"],
    "standardised": [StandardScaler()],
    "LDA": [LinearDiscriminantAnalysis()],
    "NCA": [StandardScaler(), NeighborhoodComponentsAnalysis()],
    "QQR": [QQREmbedding()],
}
splits = StratifiedShuffleSplit(10, test_size=0.5, random_state=0)

figure, ax = plt.subplots(figsize=(6, 3.6), layout="constrained")
for place, first in enumerate(steps.values()):
    scores = cross_val_score(make_pipeline(*first, KNeighborsClassifier(3)), X, y, cv=splits)
    ax.scatter(place + np.linspace(-0.2, 0.2, 10), scores, s=14, color="C0")
    ax.hlines(scores.mean(), place - 0.3, place + 0.3, color="black")
ax.set_xticks(range(len(steps)), steps)
ax.set(ylabel="Held-out 3-NN accuracy", title="Dots: ten splits. Lines: their mean")
plt.show()
