"""
A map of images, with unseen ones placed on it
==============================================

Each training digit is labelled similar to its ten nearest neighbours, and dissimilar to the
rest. The fit has the pixels too, so it can place digits that it has never seen.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier, kneighbors_graph

from sklearn_qqr import PairLabels, QQREmbedding
from sklearn_qqr.plot import MapDisplay

X, y = load_digits(n_class=6, return_X_y=True)
X_seen, X_new, y_seen, y_new = train_test_split(X, y, random_state=0)
similar = np.column_stack(kneighbors_graph(X_seen, 10).nonzero())
labels = PairLabels.from_pairs(len(X_seen), must_link=similar, rest="low")
qqr = QQREmbedding(n_components=2).fit(X_seen, labels)

nearest = KNeighborsClassifier(1).fit(qqr.embedding_, y_seen)
print(
    f"Unseen digits that land beside their kind: {nearest.score(qqr.transform(X_new), y_new):.1%}"
)

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 6), layout="constrained")
left.set_title("Fitted on binary labels")
right.set_title("Unseen, placed from their pixels")
MapDisplay.from_estimator(qqr, images=-X_seen.reshape(-1, 8, 8), ax=left)
right.scatter(*qqr.embedding_.T, s=4, color="0.8")
MapDisplay.from_estimator(qqr, X_new, images=-X_new.reshape(-1, 8, 8), ax=right)
plt.show()
