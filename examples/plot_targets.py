"""
Learning from a continuous target
=================================

Half of the diabetes patients (Efron et al. 2004) teach a map, by how far their disease went in a
year. Shown is the other half, whose outcome the fit never saw. See that the outcome changes more
steadily along QQR's map than across the principal components.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes
from sklearn.decomposition import PCA
from sklearn.neighbors import KNeighborsRegressor

from sklearn_qqr import QQREmbedding
from sklearn_qqr.plot import MapDisplay

X, y = load_diabetes(return_X_y=True)
maps = {"Principal components": PCA(2), "QQR": QQREmbedding(2, target_type="continuous")}
figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for ax, (name, model) in zip(axes, maps.items(), strict=True):
    old, new = model.fit_transform(X[::2], y[::2]), model.transform(X[1::2])
    r2 = KNeighborsRegressor(15).fit(old, y[::2]).score(new, y[1::2])
    MapDisplay(new, values=y[1::2]).plot(ax=ax)
    ax.set_title(f"{name}\nR² of 15 neighbours: {r2:.2f}")
plt.show()
