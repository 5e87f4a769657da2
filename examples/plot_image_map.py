"""
A map of images that follows your labels
========================================

These labels say whether two digits are both even or both odd, which the pixels do not show. The
frames give the truth. Without labels the map mixes the two kinds. With 1,000 labelled pairs they
part, and new images land among their own.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial.distance import pdist
from sklearn.datasets import load_digits
from sklearn.manifold import TSNE
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import train_test_split

from sklearn_qqr import PairLabels, QQREmbedding
from sklearn_qqr.plot import MapDisplay

X, digits = load_digits(return_X_y=True)
kinds = np.where(digits % 2, "odd", "even")
X_seen, X_new, seen, new = train_test_split(X, kinds, train_size=600, test_size=300, random_state=0)
pairs = np.random.default_rng(0).choice(np.transpose(np.triu_indices(600, 1)), 1000, replace=False)
labels = PairLabels.from_edges(pairs, seen[pairs[:, 0]] == seen[pairs[:, 1]], n_objects=600)

maps = {
    "Without labels (t-SNE)": TSNE(random_state=0).fit_transform(np.vstack([X_new, X_seen]))[:300],
    "With 1,000 pairs": QQREmbedding(2).fit(X_seen, labels).transform(X_new),
}
figure, axes = plt.subplots(1, 2, figsize=(12, 5.5), layout="constrained")
for ax, (name, points) in zip(axes, maps.items(), strict=True):
    auc = roc_auc_score(pdist((new == "odd")[:, None]) == 0, -pdist(points))
    ax.set_title(f"{name}: pair AUC {auc:.2f} on new images")
    MapDisplay(points, images=-X_new.reshape(-1, 8, 8), values=new).plot(ax=ax)
plt.show()
