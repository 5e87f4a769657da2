"""Write the stored objects of the current format version: `python tests/store_fixtures.py`.

Run it once for each new format version, with the oldest supported dependencies. The files of
earlier versions never change.
"""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from sklearn_qqr import (
    InfeasibleError,
    PairLabels,
    QQRClustering,
    QQREmbedding,
    QQRKernel,
    RecordMatcher,
    analysis,
    quantify,
)
from sklearn_qqr._persistence import FORMAT_VERSION
from sklearn_qqr.datasets import load_drug_labels, make_cylinder


def estimator(qqr, new):
    return qqr, [("transform", (new,)), ("predict_pairs", (new,)), ("embedding_", None)]


def reading(value, *names):
    return value, [(name, None) for name in names]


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
        "completion": reading(analysis.complete(drug), "values", "std", "probabilities", "names"),
    }


def row_product(one, other):
    return float(one @ other)


def cases_of_every_fit():
    rng = np.random.default_rng(1)
    y = np.arange(240) % 3
    X, X_new = rng.lognormal(size=(240, 2)) + y[:, None], rng.lognormal(size=(4, 2))
    few, ring = (X[:20], y[:20]), make_cylinder(1, 20)
    wide = np.tile(X[:8], 1001)
    against = np.where(np.eye(3, 20, 4) + np.eye(3, 20, 5), 1, -1)
    # No vector meets all of `against` at full rank, and the compromise depends on the processor.
    few_labels = np.where(against > 0, 1, np.where(np.arange(20) == 15, -1, np.nan))
    kernel = QQRKernel().fit(*few)
    words = sparse.random(60, 300, 0.03, "csr", random_state=0)
    judged = PairLabels.from_edges(np.arange(60).reshape(-1, 2), ["high", "low", "unknown"] * 10)
    try:
        quantify(load_drug_labels(), a=0.1, b=0.9)
    except InfeasibleError as error:
        infeasible = error

    def from_labels(cls, *arguments, new=against, **options):
        return estimator(cls(*arguments, input="pair_labels", **options).fit(ring), new)

    shops = [
        [f"shop {k // 2 * 37:03}{'s' * (k % 2)}", f"2020-01-{k // 2 + 1:02}"] for k in range(30)
    ]
    matcher = RecordMatcher().fit(shops, must_link=[(0, 1), (2, 3)], cannot_link=[(0, 2)])
    matched = [("predict", ([["SHOP 074", "1/3/2020"], ["mill", ""]],)), ("suggest_pairs", (5,))]

    frame = pd.DataFrame({"size": X[:30, 0], "kind": [*"abc"] * 10, "note": np.array(shops)[:, 0]})
    frame.loc[3, "size"] = np.nan
    clusters = QQRClustering(3).fit(X[:30], must_link=[(0, 3), (1, 4)], cannot_link=[(0, 1)])
    warm = QQREmbedding(warm_start=True).fit(*few).fit(X[:30], y[:30])

    return {
        "clusters": (clusters, [("predict_proba", (X_new,)), ("labels_", None)]),
        "frame": estimator(QQREmbedding().fit(frame, y[:30]), frame[2:5].to_dict("list")),
        "warm refit": estimator(warm, X_new),
        "must-links alone": estimator(
            QQREmbedding().fit(X[:30], must_link=[(0, 3), (1, 4)]), X_new
        ),
        "matcher": (matcher, [*matched, ("labels_", None), ("probabilities_", None)]),
        "targets": estimator(QQREmbedding().fit(X[:60], X[:60, 0] + 0.5), X_new),
        "derived vectors": estimator(QQREmbedding().fit(words[:12], y[:12]), words[:2]),
        "many labels": estimator(QQREmbedding(4).fit(X, y), X_new),
        "wide and dense": estimator(QQREmbedding(4).fit(wide, y[:8]), wide[:2] + 0.1),
        "linear": estimator(
            QQREmbedding(kernel="linear").fit(sparse.csr_array(X[:20]), y[:20]), X_new
        ),
        "function": estimator(QQREmbedding(kernel=row_product).fit(*few), X_new),
        "judged words": estimator(QQREmbedding(8).fit(words, judged), words[:2]),
        "cut kernel": estimator(QQRKernel(2, rank=None).fit(*few), X_new),
        "map of classes": estimator(QQREmbedding(2).fit(*few), X_new),
        "map of neighbours": estimator(QQREmbedding(2).fit(X[:20], ring), X_new),
        "placed on a map": from_labels(QQREmbedding, 2),
        "placed exactly": from_labels(QQREmbedding, a=0.4, b=0.5, new=few_labels),
        "placed at a rank": from_labels(QQRKernel, 4, C=1),
        "pairwise": (kernel.pairwise, [("__call__", (X_new,)), ("__call__", tuple(X_new[:2]))]),
        "unfitted": reading(QQREmbedding(3, a=0.1), "a", "n_components"),
        "infeasible": reading(infeasible, "smallest_R"),
        "violation": reading(quantify(ring, a=0.1, b=0.9, C=1).worst_pairs(1)[0], "value"),
    }


def answer(value, attribute, arguments):
    """A frame is stored as a dict, which ties the file to no version of pandas."""
    found = getattr(value, attribute)
    if arguments is None:
        return found
    return found(*(pd.DataFrame(one) if isinstance(one, dict) else one for one in arguments))


if __name__ == "__main__":
    # Stored functions must be found under this module's name, not under __main__.
    import store_fixtures

    for suffix, make in {"": cases, "_fits": store_fixtures.cases_of_every_fit}.items():
        path = Path(__file__).parent / "data" / f"stored_v{FORMAT_VERSION}{suffix}.pickle.gz"
        if not path.exists():
            stored = {
                name: (value, [(*call, answer(value, *call)) for call in calls])
                for name, (value, calls) in make().items()
            }
            path.write_bytes(gzip.compress(pickle.dumps(stored, protocol=4)))
