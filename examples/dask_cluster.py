"""Past one machine, with Dask.

A search runs under joblib's Dask backend, and ``transform`` maps over the blocks of a Dask array.
It needs the ``dask`` extra. Give ``Client`` your scheduler's address to use a real cluster.
"""

import dask.array as da
import joblib
import numpy as np
from dask.distributed import Client, LocalCluster
from sklearn.datasets import load_wine
from sklearn.model_selection import GridSearchCV, KFold

from sklearn_qqr import QQREmbedding

if __name__ == "__main__":
    X, y = load_wine(return_X_y=True)
    folds = KFold(3, shuffle=True, random_state=0)
    search = GridSearchCV(QQREmbedding(5), {"a": [0.1, 0.3], "b": [0.6, 0.9]}, cv=folds, n_jobs=-1)
    local_scores = search.fit(X, y).cv_results_["mean_test_score"]

    workers = {"n_workers": 2, "threads_per_worker": 1}
    with (
        LocalCluster(host="127.0.0.1", dashboard_address=None, **workers) as cluster,
        Client(cluster),
    ):
        with joblib.parallel_config(backend="dask"):
            qqr = search.fit(X, y).best_estimator_
        # A block must hold whole rows.
        rows = da.from_array(X, chunks=(50, -1))
        chunks = rows.chunks[0], qqr.n_components
        embedded = rows.map_blocks(qqr.transform, chunks=chunks, meta=np.empty((0, 0))).compute()

    print("Same scores:", np.allclose(search.cv_results_["mean_test_score"], local_scores))
    print("Same coordinates:", np.allclose(embedded, qqr.transform(X)))
