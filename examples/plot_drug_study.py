"""
The drug study
==============

Pairs of antifungal drugs are synergistic (low), additive or antagonistic (high), after Cokol et
al. (2011). These are the paper's Tables 2 and 3 and its Figure 3. See that the values on the right
keep the hues of the labels on the left, and that many sit at a threshold, where two hues meet.
"""

import matplotlib.pyplot as plt

from sklearn_qqr import quantify
from sklearn_qqr.analysis import anova, components, permutation_test
from sklearn_qqr.datasets import load_drug_labels
from sklearn_qqr.plot import HeatmapDisplay, ScreeDisplay, VectorMapDisplay

labels = load_drug_labels()
result = quantify(labels, a=0.4584, b=1.9739, R=3.679)
heatmap = HeatmapDisplay.from_result(result)

# %%
# Two components hold two thirds of the values' trace (right). See that they part two groups of
# drugs (left). PEN, TER and TAC have short arrows, because they lie mostly in other components:
# their small angles here do not mean that they are alike.
print(components(result, 4))
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 5), layout="constrained")
scree = ScreeDisplay.from_result(result, ax=right)
arrows = VectorMapDisplay.from_result(result, ax=left)
plt.show()

# %%
# The ANOVA table describes the values. The permutation test says whether there is structure.
print(anova(result, n_terms=2))
print(permutation_test(labels))
