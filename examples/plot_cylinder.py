"""
A cylinder from binary labels
=============================

Ninety made-up views of an object are labelled only as neighbours or not. See that the top
components of the exact program fold the five elevations onto each other, and that the map keeps
them in order. Average precision is 1 if every neighbouring pair is closer than every other pair.
"""

import matplotlib.pyplot as plt
from scipy.spatial.distance import pdist, squareform
from sklearn.metrics import average_precision_score

from sklearn_qqr import QQREmbedding
from sklearn_qqr.datasets import make_cylinder
from sklearn_qqr.plot import ComponentProfileDisplay, MapDisplay

labels = make_cylinder(5, 18)
exact = QQREmbedding(3, input="pair_labels", a=0.5, b=0.5, rank=None).fit(labels)
limited = QQREmbedding(3, input="pair_labels").fit(labels)

neighbours = squareform(labels.to_matrix() == 1)
figure = plt.figure(figsize=(9, 4.2), layout="constrained")
for panel, (title, qqr) in enumerate({"The exact program": exact, "The map": limited}.items(), 1):
    ax = figure.add_subplot(1, 2, panel, projection="3d")
    MapDisplay.from_estimator(qqr, values=[f"elevation {view // 18}" for view in range(90)], ax=ax)
    precision = average_precision_score(neighbours, -pdist(qqr.embedding_))
    ax.set_title(f"{title}\naverage precision {precision:.2f}")

# %%
# See that the exact program's components are waves around the cylinder, as in the paper's Figure 5.
display = ComponentProfileDisplay.from_result(exact.result_)
plt.show()
