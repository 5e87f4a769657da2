"""
Images mapped from yes-or-no labels alone
=========================================

The example renders 72 views of an arrow, which turns and grows. A third of the pairs are labelled
alike or not, and one label in twenty is wrong. The fit sees those labels and no pixel, yet the
turn comes out as the direction from the centre. The data are made up.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial.distance import pdist
from scipy.stats import spearmanr

from sklearn_qqr import PairLabels, QQREmbedding
from sklearn_qqr.plot import MapDisplay

# Each view is a point in a disc: its angle turns the arrow, and its radius sets the length.
views = np.sqrt(np.linspace(0.08, 1, 72)) * np.exp(2.39996j * np.arange(72))
across, up = np.meshgrid(np.linspace(-1.1, 1.1, 64), np.linspace(1.1, -1.1, 64))
seen = (across + 1j * up) / (views / np.abs(views) ** 0.4)[:, None, None]
shaft = (np.abs(seen.real + 0.3) < 0.6) & (np.abs(seen.imag) < 0.16)
head = (seen.real > 0.2) & (np.abs(seen.imag) < 0.65 * (1 - seen.real))

rng, pairs = np.random.default_rng(0), np.column_stack(np.triu_indices(72, 1))
differences = np.abs(np.subtract(*views[pairs.T]))
alike = (differences < np.quantile(differences, 0.35)) ^ (rng.random(len(pairs)) < 0.05)
judged = rng.random(len(pairs)) < 1 / 3
labels = PairLabels.from_edges(pairs[judged], alike[judged], n_objects=72)

qqr = QQREmbedding(2, input="pair_labels").fit(labels)
agreement = spearmanr(pdist(qqr.embedding_)[~judged], differences[~judged])[0]
print(f"Spearman correlation with the true differences of the unlabelled pairs: {agreement:.2f}")

MapDisplay.from_estimator(qqr, images=1.0 - (shaft | head), thumbnail_size=24)
plt.show()
