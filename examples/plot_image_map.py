"""
A map of images, with new ones placed on it
===========================================

The map is drawn from the pixels and 300 labelled pairs. The frames show the true digits, which
the fit never saw. See that new images land among their own kind.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier

from sklearn_qqr import QQREmbedding
from sklearn_qqr.plot import MapDisplay

X, y = load_digits(return_X_y=True)
accuracies = []
for seed in range(3):
    X_seen, X_new, y_seen, y_new = train_test_split(X, y, train_size=0.4, random_state=seed)
    pairs = np.random.default_rng(seed).permutation(np.transpose(np.triu_indices(len(X_seen), 1)))
    same = np.equal(*y_seen[pairs.T])
    qqr = QQREmbedding(2).fit(X_seen, must_link=pairs[same][:150], cannot_link=pairs[~same][:150])
    models = {"QQR, 2-D": qqr, "PCA, 2-D": PCA(2).fit(X_seen), "all 64 pixels": PCA().fit(X_seen)}
    accuracies.append(
        [
            KNeighborsClassifier().fit(m.transform(X_seen), y_seen).score(m.transform(X_new), y_new)
            for m in models.values()
        ]
    )
for name, row in zip(models, np.transpose(accuracies), strict=True):
    print(f"5-NN accuracy of new digits, {name}: {row.mean():.3f} +- {row.std():.3f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 5.5), layout="constrained")
left.set_title("The training images")
right.set_title("New images, over the training map in grey")
MapDisplay.from_estimator(qqr, images=-X_seen.reshape(-1, 8, 8), values=y_seen, ax=left)
shown = {"images": -X_new[:40].reshape(-1, 8, 8), "values": y_new[:40]}
MapDisplay.from_estimator(qqr, X_new[:40], over_training=True, ax=right, **shown)
plt.show()
