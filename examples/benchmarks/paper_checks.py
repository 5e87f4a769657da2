"""The figures on the manual's page about the paper."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd

from sklearn_qqr import analysis, quantify
from sklearn_qqr.datasets import load_drug_labels, load_protein_labels, make_cylinder, make_planted

PRINTED = Path(__file__).parents[2] / "tests" / "data"
DRUG, PROTEIN = load_drug_labels(), load_protein_labels()
PROBLEMS = [
    ("drug", DRUG, {"a": 0.4584, "b": 1.9739, "R": 3.679}),
    ("drug", DRUG, {"a": 0.4584, "b": 1.9739, "R": "min"}),
    ("drug", DRUG, {"R": 3.679, "a_plus_b": 2.4323}),
    ("protein", PROTEIN, {"a": 0.8, "b": 1.2, "R": "min"}),
    ("protein", PROTEIN, {"a": 0.8, "b": 1.2, "R": 1.468}),
    ("protein", PROTEIN, {"R": 1.46755, "a_plus_b": 2}),
    ("cylinder", make_cylinder(), {"tol": 1e-7}),
]


def unrestricted_a(matrix):
    """`quantify` always fixes a + b, so this is the program without that, at R = 1."""
    W, a, b = cp.Variable(matrix.shape, PSD=True), cp.Variable(nonneg=True), cp.Variable()
    low, moderate, high = (W[matrix == label] for label in (-1, 0, 1))
    intervals = [low >= 0, low <= a, moderate >= a, moderate <= b, high >= b, cp.diag(W) == 1]
    cp.Problem(cp.Maximize(cp.sum(high) - cp.sum(low) + b - a), intervals).solve("CLARABEL")
    return a.value


if __name__ == "__main__":
    results = [quantify(labels, **given) for _, labels, given in PROBLEMS]
    for (name, _, given), result in zip(PROBLEMS, results, strict=True):
        print(name, given, result, sep="\n  ")
    for name, result in (("drug", results[0]), ("protein", results[3])):
        printed = pd.read_csv(PRINTED / f"{name}_printed_values.csv", index_col=0).to_numpy()
        total = np.nansum(result.labels.to_matrix() * printed)
        print(f"Printed {name} table: objective {total:.2f}", end=", ")
        print(f"furthest entry {np.abs(printed - result.gram).max():.3f}")
    print(analysis.anova(printed, degrees_of_freedom=35.39))
    print(f"Unrestricted a: {unrestricted_a(DRUG.to_matrix()):.3f}")
    for model in ("interaction", "symmetric"):
        print(f"Mandel, {model}: {analysis.mandel_degrees_of_freedom(13, model=model)[0]:.1f}")
    truth, upper = make_planted(200, 5, random_state=0), np.triu_indices(200, 1)
    guesses = quantify(truth.labels, a=truth.a, b=truth.b).gram, truth.labels.to_matrix()
    correlations = (np.corrcoef(guess[upper], truth.gram[upper])[0, 1] for guess in guesses)
    print("Correlation with planted values: quantify {:.3f}, labels {:.3f}".format(*correlations))
