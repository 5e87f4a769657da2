"""Other ways to cluster under links. Each returns a label for every row."""

import signal
from types import SimpleNamespace

import numpy as np
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA

from sklearn_qqr import QQREmbedding

# The peers written in pure Python see this many principal components, and get so many seconds.
N_COMPONENTS, MOST_SECONDS = 30, 20


def k_means(X, k):
    return KMeans(k, n_init=10, random_state=0).fit(X)


def metric_then_k_means(X, k, links, seed):
    """Return the labels, and a function that labels new rows."""
    qqr = QQREmbedding(random_state=seed).fit(X, **links)
    means = k_means(qqr.embedding_, k)
    return means.labels_, lambda new: means.predict(qqr.transform(new))


def _narrowed(X):
    return PCA(min(N_COMPONENTS, X.shape[1]), random_state=0).fit_transform(X)


def _time_out(*_):
    raise TimeoutError


def constrained_k_means(name, X, k, links, seed):
    """Run PCKMeans or MPCKMeans. If it fails, as on wrong links, a user is left with k-means."""
    from active_semi_clustering.semi_supervised import pairwise_constraints

    np.random.seed(seed)  # noqa: NPY002
    must, cannot = ([*map(tuple, links[kind].tolist())] for kind in ("must_link", "cannot_link"))
    signal.signal(signal.SIGALRM, _time_out)
    signal.alarm(MOST_SECONDS)
    try:
        peer = getattr(pairwise_constraints, name)(k, max_iter=10)
        return peer.fit(_narrowed(X), ml=must, cl=cannot).labels_, False
    except Exception:
        return k_means(X, k).labels_, True
    finally:
        signal.alarm(0)


def cobras(X, y, n_questions, seed):
    from cobras_ts.cobras_kmeans import COBRAS_kmeans

    np.random.seed(seed)  # noqa: NPY002
    vars(np).setdefault("int", int)  # it still uses this name
    person = SimpleNamespace(query_points=lambda one, other: y[one] == y[other])
    person.update_clustering = person.continue_cluster_process = lambda *_: True
    return COBRAS_kmeans(X, person, n_questions).cluster()[0].construct_cluster_labeling()
