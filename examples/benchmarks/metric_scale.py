"""Time, memory and error of QQREmbedding on large data, against NCA and a contrastive head."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from benchmark_data import print_table
from measuring import in_fresh_process, timed
from retrieval_peers import head_steps
from scipy import sparse
from scipy.stats import ortho_group
from sklearn.datasets import make_classification
from sklearn.neighbors import KNeighborsClassifier, NeighborhoodComponentsAnalysis
from sklearn.preprocessing import FunctionTransformer, normalize, scale

from sklearn_qqr import QQREmbedding
from sklearn_qqr.metrics import retrieval_score

N_TEST_ROWS = 5000
N_REFERENCE_ROWS = 50_000
HEAD_EPOCHS, HEAD_BATCH = 20, 500


def make_rows(n_rows):
    return make_classification(
        n_rows, 64, n_informative=16, n_classes=10, n_clusters_per_class=2, random_state=0
    )


def held_out_error(learner, X, y):
    """The first rows are the test. A fixed number of others vote, so only the metric differs."""
    voters, test = slice(N_TEST_ROWS, N_TEST_ROWS + N_REFERENCE_ROWS), slice(N_TEST_ROWS)
    neighbours = KNeighborsClassifier(3).fit(learner.transform(X[voters]), y[voters])
    return 1 - neighbours.score(learner.transform(X[test]), y[test])


def time_and_error(learner):
    """Once rotated, no column is pure noise, so weighting columns is not enough."""
    X, y = make_rows(10_000 + N_TEST_ROWS)
    X = scale(X @ ortho_group.rvs(64, random_state=0))
    seconds, _ = timed(learner.fit, X[N_TEST_ROWS:], y[N_TEST_ROWS:])
    return seconds, held_out_error(learner, X, y)


def time_on_disk(folder, n_rows):
    X, y = np.load(folder / "X.npy", mmap_mode="r"), np.load(folder / "y.npy")
    train = slice(N_TEST_ROWS, N_TEST_ROWS + n_rows)
    seconds, qqr = timed(QQREmbedding().fit, X[train], y[train])
    return seconds, held_out_error(qqr, X, y)


def show_growth():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, part in zip("Xy", make_rows(1_000_000 + N_TEST_ROWS), strict=True):
            np.save(Path(folder) / name, part)
        for n_rows in (100_000, 1_000_000):
            (seconds, error), peak = in_fresh_process(time_on_disk, Path(folder), n_rows)
            beyond = peak - 64 * 8e-9 * n_rows
            rows.append([f"{n_rows:,}", f"{seconds:.0f}", f"{error:.3f}", f"{beyond:.2f}"])
    print_table("64 features, memory-mapped", ["rows", "fit s", "3-NN error", "GB beyond X"], rows)


def time_pairs(width):
    """Half of the 50,000 pairs are alike. Wide rows are the same ones, turned into more columns."""
    rng, (X, y) = np.random.default_rng(0), make_rows(100_000 + N_TEST_ROWS)
    X = X.astype(np.float32) @ ortho_group.rvs(width, random_state=0)[:64].astype(np.float32)
    pairs = rng.integers(100_000, size=(300_000, 2))
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    is_alike = np.equal(*y[N_TEST_ROWS + pairs.T])
    links = {"must_link": pairs[is_alike][:25_000], "cannot_link": pairs[~is_alike][:25_000]}
    seconds, qqr = timed(QQREmbedding(random_state=0).fit, X[N_TEST_ROWS:], **links)
    return seconds, retrieval_score(qqr, X[:2000], y[:2000])


def show_pairs():
    rows = []
    for width in (64, 384):
        (seconds, score), peak = in_fresh_process(time_pairs, width)
        rows.append([width, f"{seconds:.0f}", f"{score:.3f}", f"{peak:.2f}"])
    print_table("100,000 rows, 50,000 pairs", ["features", "fit s", "MAP@R", "peak GB"], rows)


def time_sparse():
    rng, y = np.random.default_rng(0), np.arange(12_000) % 20
    words = rng.zipf(1.2, (len(y), 60)) % 100_000
    words[:, :12] = 1000 + 50 * y[:, None] + rng.integers(100, size=(len(y), 12))
    X = sparse.csr_array((np.ones(words.size), words.ravel(), 60 * np.arange(len(y) + 1)))
    X.resize(len(y), 100_000)
    X.sum_duplicates()
    seconds, qqr = timed(QQREmbedding().fit, X[2000:], y[2000:])
    models = qqr, FunctionTransformer(normalize)
    return seconds, *(retrieval_score(model, X[:2000], y[:2000]) for model in models)


def show_sparse():
    (seconds, ours, cosine), peak = in_fresh_process(time_sparse)
    print(f"\n10,000 x 100,000 counts: {seconds:.0f} s, {peak:.2f} GB", end=", ")
    print(f"MAP@R {ours:.3f}, cosine {cosine:.3f}")


def show_head():
    """Embeddings of 200 classes, which differ in 32 directions and vary in all 384."""
    rng, y = np.random.default_rng(0), np.arange(14_000) % 200
    X = rng.normal(size=(len(y), 384)) * np.geomspace(2.5, 0.3, 384)
    X[:, 64:128:2] += 1.5 * rng.normal(size=(200, 32))[y]
    X = normalize(X @ ortho_group.rvs(384, random_state=0)).astype(np.float32)
    train, test = (X[4000:], y[4000:]), (X[:4000], y[:4000])
    seconds, qqr = timed(QQREmbedding().fit, *train)
    rows = [["QQR", f"{seconds:.1f}", f"{retrieval_score(qqr, *test):.3f}"]]
    next(head_steps(X[:500], y[:500]))  # imports PyTorch
    steps, spent = head_steps(*train, batch_size=HEAD_BATCH), 0.0
    for epoch in range(1, HEAD_EPOCHS + 1):
        start = time.perf_counter()
        transform = [next(steps) for _ in range(10_000 // HEAD_BATCH)][-1]
        spent += time.perf_counter() - start
        if epoch in (2, 5, HEAD_EPOCHS):
            score = retrieval_score(FunctionTransformer(transform), *test)
            rows.append([f"linear head, {epoch} epochs", f"{spent:.1f}", f"{score:.3f}"])
    print_table("10,000 x 384, 200 classes", ["learner", "fit s", "MAP@R"], rows)


def show_nca():
    rows = []
    for name, learner in {"QQR": QQREmbedding(), "NCA": NeighborhoodComponentsAnalysis()}.items():
        (seconds, error), peak_gb = in_fresh_process(time_and_error, learner)
        rows.append([name, f"{seconds:.1f}", f"{error:.3f}", f"{peak_gb:.2f}"])
    print_table("10,000 x 64, rotated", ["learner", "fit s", "3-NN error", "peak GB"], rows)


if __name__ == "__main__":
    parts = {
        "growth": show_growth,
        "pairs": show_pairs,
        "sparse": show_sparse,
        "head": show_head,
        "nca": show_nca,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    for part in parser.parse_args().only:
        parts[part]()
