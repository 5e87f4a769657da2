"""
Given against learned thresholds
================================

The paper's Figures 6 and 7: the same labels and R, with a and b given, and then learned with
the same sum. See that the points stay near the diagonal: both give much the same order of pairs.
"""

import matplotlib.pyplot as plt

from sklearn_qqr import quantify
from sklearn_qqr.datasets import load_drug_labels, load_protein_labels
from sklearn_qqr.plot import ComparisonDisplay

studies = {
    "Protein": (load_protein_labels(), 0.8, 1.2, 1.468),
    "Drug": (load_drug_labels(), 0.4584, 1.9739, 3.679),
}
figure, axes = plt.subplots(1, 2, figsize=(10, 4.8), layout="constrained")
for ax, (title, (labels, a, b, R)) in zip(axes, studies.items(), strict=True):
    given, learned = quantify(labels, a=a, b=b, R=R), quantify(labels, a_plus_b=a + b, R=R)
    print(title, given, learned, sep="\n  ")
    ComparisonDisplay.from_results(given, learned, ax=ax)
    ax.set(title=title, xlabel="Thresholds given", ylabel="Thresholds learned")
plt.show()
