"""Write the stored objects of the current format version: `python tests/store_fixtures.py`.

Run it once for each new format version, with the oldest supported dependencies. The files of
earlier versions never change.
"""

import gzip
import pickle
from pathlib import Path

import numpy as np
from scipy import sparse

from sklearn_qqr import PairLabels, QQREmbedding, QQRKernel, analysis, quantify
from sklearn_qqr._persistence import FORMAT_VERSION
from sklearn_qqr.datasets import load_drug_labels, make_cylinder


def cases():
    """Return each object, and calls on it as (attribute, arguments); None reads the attribute."""
    rng = np.random.default_rng(0)
    y = np.arange(15) % 3
    X, X_new = rng.normal(size=(15, 3)) + y[:, None], rng.normal(size=(4, 3))
    wide = sparse.hstack([sparse.csr_matrix(X), sparse.eye(15, 3000)]).tocsr()
    drug, ring = load_drug_labels(), make_cylinder(1, 10)
    result = quantify(drug, C=2, solver="splitting")
    rated = PairLabels.from_edges(
        [("x", "y"), ("y", "z")], [1, 4], levels=range(1, 6), weights=[1, 2], rest="low"
    )

    def estimator(qqr, new):
        return qqr, [("transform", (new,)), ("predict_pairs", (new,)), ("embedding_", None)]

    def reading(value, *names):
        return value, [(name, None) for name in names]

    return {
        "rated labels": (rated, [("to_matrix", ()), ("names", None), ("levels", None)]),
        "classes": (PairLabels.from_classes([0, None, 0, 1]), [("to_matrix", ())]),
        "result": reading(result, "gram", "a", "b", "objective", "upper_bound", "names"),
        "embedding": estimator(QQREmbedding().fit(X, y), X_new),
        "wide": estimator(QQREmbedding(4).fit(wide, y), wide[:2]),
        "kernel": estimator(QQRKernel(kernel="poly").fit(X, y), X_new),
        "precomputed": estimator(QQRKernel(kernel="precomputed").fit(X @ X.T, y), X_new @ X.T),
        "map": estimator(QQREmbedding(2, input="pair_labels").fit(ring), ring),
        "gaussian process": (QQRKernel().fit(X, y).as_gp_kernel(), [("__call__", (X_new,))]),
        "components": reading(analysis.components(result), "loadings", "shares"),
        "anova": reading(analysis.anova(result), "mean_squares"),
        "test": reading(analysis.permutation_test(drug, n_permutations=3), "null_distribution"),
        "ranges": reading(analysis.value_ranges(result, [(0, 1)]), "lowest", "highest"),
    }


def answer(value, attribute, arguments):
    found = getattr(value, attribute)
    return found if arguments is None else found(*arguments)


if __name__ == "__main__":
    stored = {
        name: (value, [(*call, answer(value, *call)) for call in calls])
        for name, (value, calls) in cases().items()
    }
    path = Path(__file__).parent / "data" / f"stored_v{FORMAT_VERSION}.pickle.gz"
    with path.open("xb") as file:
        file.write(gzip.compress(pickle.dumps(stored, protocol=4)))
