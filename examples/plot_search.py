"""
A search over a and b
=====================

Digits are held out at random (left) or by class (right). See that for known classes the
thresholds should be far apart, and that for new classes a learned metric gains little or nothing
here, so the thresholds that ask for least are safest. Bars show the deviation over folds.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.preprocessing import FunctionTransformer

from sklearn_qqr import QQREmbedding
from sklearn_qqr.metrics import retrieval_score

X, y = load_digits(return_X_y=True)
X, y = X[::4], y[::4]
grid = [{"a": [a], "b": [b for b in (0.2, 0.5, 0.9) if a <= b]} for a in (0.1, 0.45, 0.8)]
splits = {
    "Known classes": list(KFold(3, shuffle=True, random_state=0).split(X)),
    "New classes": list(GroupKFold(2).split(X, groups=y)),
}

figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for ax, (title, folds) in zip(axes, splits.items(), strict=True):
    options = {"scoring": retrieval_score, "cv": folds}
    found = GridSearchCV(QQREmbedding(), grid, refit=False, **options).fit(X, y).cv_results_
    for a in np.unique(found["param_a"]):
        own = found["param_a"] == a
        points = (found[key][own] for key in ("param_b", "mean_test_score", "std_test_score"))
        b, mean, deviation = points
        ax.errorbar(b + a / 30, mean, deviation, fmt="o-", capsize=3, label=f"a = {a}")
    raw = cross_val_score(FunctionTransformer(), X, y, **options).mean()
    ax.axhline(raw, color="0.4", linestyle="--", label="raw pixels")
    ax.set(title=title, xlabel="b", ylabel="Held-out MAP@R")
axes[0].legend()
plt.show()
