"""The metric from must-links alone, for a search, and from cannot-links alone, for clusters."""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from benchmark_data import load_classification_sets, print_means, print_table
from joblib import Parallel, delayed
from pair_peers import adapter
from pair_tasks import TASKS, load_task
from sklearn.cluster import KMeans
from sklearn.datasets import load_iris
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import StandardScaler

from sklearn_qqr import QQREmbedding

SEEDS, FEW_LINKS, N_CLUSTERED = range(4), 200, 500
SEARCHED = [task for task in TASKS if task[1] in ("embeddings", "flags")]


def positives_alone(task):
    is_alike = task.answers >= (4.5 if task.answers.max() > 1 else 1)
    return replace(task, pairs=task.pairs[is_alike], answers=np.ones(is_alike.sum(), int))


def search_scores(folder, name, features, count, seed, kernel="rbf"):
    """Return the scores of cosine, the adapter and QQR. Sparse rows have no adapter."""
    warnings.simplefilter("ignore")
    task = positives_alone(load_task(folder, name, features)).with_labels(count, seed)
    score = task.judged if task.links_alone else task.search
    qqr = QQREmbedding(kernel=kernel, random_state=seed).fit(*task.labelled())
    peer = score(adapter(task, seed)) if features == "embeddings" else np.nan
    return score(task.X), peer, score(qqr.transform(task.X).astype(np.float32))


def show_searches(folder, count, kernel):
    rows = {}
    for name, features in SEARCHED:
        runs = Parallel(-1)(
            delayed(search_scores)(folder, name, features, count, seed, kernel) for seed in SEEDS
        )
        rows[name] = [*np.mean(runs, axis=0), np.min(runs, axis=0)[-1]]
    rows["mean of the embeddings"] = np.mean([r for r in rows.values() if r[1] == r[1]], axis=0)
    cells = [[name, *(f"{x:.3f}" for x in row)] for name, row in rows.items()]
    title = f"Search from {count or 'all'} must-links, kernel={kernel!r}"
    print_table(title, ["data", "cosine", "adapter", "QQR", "worst seed"], cells)


def cluster_scores(data, seed):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    X, y = (part[np.random.default_rng(0).permutation(len(part))[:N_CLUSTERED]] for part in data)
    pairs = rng.permutation(np.transpose(np.triu_indices(len(y), 1)))
    unlike = pairs[y[pairs[:, 0]] != y[pairs[:, 1]]]
    learned = [QQREmbedding().fit_transform(X, cannot_link=unlike[:count]) for count in (50, 300)]
    kmeans = KMeans(len(set(y)), n_init=10, random_state=0)
    views = X, StandardScaler().fit_transform(X), *learned
    return [adjusted_rand_score(y, kmeans.fit_predict(rows)) for rows in views]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder with pairs and tabular")
    parser.add_argument("--kernel", default="rbf", help="the kernel of the searches")
    options = parser.parse_args()
    for count in (None, FEW_LINKS):
        show_searches(options.data / "pairs", count, options.kernel)
    sets = {"iris": load_iris(return_X_y=True)} | load_classification_sets(options.data / "tabular")
    header = ["data", "as given", "standardised", "50 links", "300 links"]
    print_means("k-means from cannot-links", header, cluster_scores, sets, range(8))
