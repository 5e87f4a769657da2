"""
From labels to values
=====================

Each dot is a pair of drugs, at the value that ``quantify`` gives it. See that every pair lies in
the interval of its label: 0 <= low <= a <= moderate <= b <= high <= R.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_qqr import quantify
from sklearn_qqr.datasets import load_drug_labels

result = quantify(load_drug_labels(), a=0.25, b=0.5)
table, edges = result.to_frame("long"), [0, result.a, result.b, result.R]
colours = {"low": "#0072B2", "moderate": "#777777", "high": "#D55E00"}

figure, ax = plt.subplots(figsize=(7, 2.2), layout="constrained")
for level, (label, colour) in enumerate(colours.items()):
    values = table.loc[table["label"] == label, "value"]
    ax.axvspan(*edges[level : level + 2], color=colour, alpha=0.15, linewidth=0)
    ax.scatter(values, np.random.default_rng(0).random(len(values)), s=16, color=colour)
    ax.text(np.mean(edges[level : level + 2]), 1.15, label, ha="center", color=colour, size=12)
ax.set_xticks(edges, ["0", "a", "b", "R"], size=12)
ax.set(
    xlabel="Similarity of a pair (dots are spread upward only to be seen)",
    ylim=(-0.1, 1.4),
    yticks=[],
)
plt.show()
