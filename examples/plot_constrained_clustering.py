"""
Clusters that keep their links
==============================

Made-up points lie in three long bands, and 60 pairs are labelled. See that k-means cuts across the
bands and breaks many links, and that ``QQRClustering`` keeps them all.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

from sklearn_qqr import QQRClustering

rng = np.random.default_rng(0)
band = np.arange(300) % 3
X = np.column_stack([rng.uniform(0, 10, 300), band + rng.normal(0, 0.2, 300)])
pairs = rng.permutation(300)[:120].reshape(-1, 2)
alike = np.equal(*band[pairs.T])

clusterings = {
    "k-means": KMeans(3, n_init=10, random_state=0).fit_predict(X),
    "QQR": QQRClustering(3).fit_predict(X, must_link=pairs[alike], cannot_link=pairs[~alike]),
}
figure, axes = plt.subplots(2, figsize=(7.5, 5.4), layout="constrained")
for ax, (name, labels) in zip(axes, clusterings.items(), strict=True):
    is_kept = np.equal(*labels[pairs.T]) == alike
    for kind, style, title in ((alike, "solid", "must-link"), (~alike, "dotted", "cannot-link")):
        for state, colour, word in ((is_kept, "0.7", "kept"), (~is_kept, "crimson", "broken")):
            lines = LineCollection(X[pairs[kind & state]], colors=colour, linestyles=style, lw=1)
            ax.add_collection(lines).set_label(f"{title}, {word}")
    ax.scatter(*X.T, c=np.take(["C0", "C1", "C2"], labels), s=14, zorder=3)
    score = adjusted_rand_score(band, labels)
    ax.set_title(f"{name}: {np.sum(~is_kept)} links broken, adjusted Rand index {score:.2f}")
    ax.set(xticks=[], yticks=[])
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
plt.show()
