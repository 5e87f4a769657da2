"""
Planning the next round of a screen
===================================

A fifth of the pairs of a made-up screen have been tested. ``complete`` predicts the others. See
that objects with few dots have darker rows on the right: less is known of them.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_qqr import analysis
from sklearn_qqr.datasets import make_planted
from sklearn_qqr.plot import CompletionDisplay

curves = {"suggest_pairs": [], "highest row means": [], "at random": []}
for seed in range(3):
    truth = make_planted(40, 3, flipped=0.05, random_state=seed).labels.to_matrix()
    rng = np.random.default_rng(seed)
    tested = np.triu(rng.random(truth.shape) < 0.2, 1)
    known = np.where(tested | tested.T, truth, np.nan)
    completion = analysis.complete(known)

    untested = rng.permutation(np.argwhere(np.triu(np.isnan(known), 1)))
    means = np.nansum(known, axis=1) / (1 + np.isfinite(known).sum(axis=1))
    orders = (
        completion.suggest_pairs(200, goal="high"),
        untested[np.argsort(-means[untested].sum(axis=1))[:200]],
        untested[:200],
    )
    for runs, order in zip(curves.values(), orders, strict=True):
        runs.append(np.cumsum(truth[tuple(order.T)] == 1))

display = CompletionDisplay.from_completion(completion)

# %%
# See that testing in the suggested order finds high pairs fastest. Bands show the range over three
# screens.
figure, ax = plt.subplots(figsize=(6, 3.6), layout="constrained")
for name, runs in curves.items():
    ax.plot(range(1, 201), np.mean(runs, axis=0), label=name)
    ax.fill_between(range(1, 201), np.min(runs, axis=0), np.max(runs, axis=0), alpha=0.2)
ax.set(xlabel="Further tests", ylabel="High pairs found")
ax.legend()
plt.show()
