"""
The protein study
=================

Pairs of amino acids are labelled as motifs, antimotifs or neither (Jackups and Liang 2005).
The thresholds 0.8 and 1.2 are known, so only the range R has to be found. See that most pairs are
moderate, and that the values grade them between a and b.
"""

import matplotlib.pyplot as plt

from sklearn_qqr import quantify
from sklearn_qqr.analysis import anova, value_ranges
from sklearn_qqr.datasets import load_protein_labels
from sklearn_qqr.plot import HeatmapDisplay

result = quantify(load_protein_labels(), a=0.8, b=1.2, R="min")
print(result, anova(result), sep="\n")
heatmap = HeatmapDisplay.from_result(result)
plt.show()

# %%
# Which values do the labels determine? Take a little more room than the smallest R, and see
# how far a value can move at a cost of 1 % of the objective.
roomy = quantify(result.labels, a=0.8, b=1.2, R=1.5)
print(value_ranges(roomy, [("D", "K"), ("D", "M"), ("C", "I")]))
