"""The metric learners that QQR is compared with. Each returns a transform function."""

import metric_learn
import numpy as np
from sklearn.decomposition import PCA, KernelPCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import NeighborhoodComponentsAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.utils import check_array, check_X_y

# ITML, MMC and LMNN need many minutes a fit on 1,024 pixels.
MAX_PEER_FEATURES = 100
# At their default limits, one fit of MMC or ITML can take minutes.
MMC_LIMITS = {"max_proj": 2000, "max_iter": 20, "random_state": 0}
ITML_LIMITS = {"max_iter": 100, "random_state": 0}
MAX_ITML_CONSTRAINTS = 500


def _with_current_argument_names(check):
    def adapted(*args, force_all_finite=True, **kwargs):
        return check(*args, ensure_all_finite=force_all_finite, **kwargs)

    return adapted


def adapt_metric_learn():
    """metric-learn 0.7.0 passes `force_all_finite`, which scikit-learn has renamed."""
    metric_learn._util.check_array = _with_current_argument_names(check_array)
    metric_learn._util.check_X_y = _with_current_argument_names(check_X_y)


def _narrowing(X):
    return PCA(MAX_PEER_FEATURES, random_state=0) if X.shape[1] > MAX_PEER_FEATURES else None


def _kernel_components(X):
    return KernelPCA(40, kernel="rbf", random_state=0)


def _from_classes(make_learner, make_reduction=_narrowing):
    def fit(X, y):
        adapt_metric_learn()
        return make_pipeline(make_reduction(X), make_learner()).fit(X, y).transform

    return fit


def _from_pairs(make_learner, make_reduction=_narrowing):
    def fit(X, must_link, cannot_link):
        adapt_metric_learn()
        reduction = make_reduction(X)
        prepare = reduction.fit(X).transform if reduction else np.asarray
        pairs = prepare(X)[np.vstack([must_link, cannot_link])]
        signs = np.repeat([1, -1], [len(must_link), len(cannot_link)])
        # metric-learn refuses a pair of equal rows.
        distinct = np.linalg.norm(pairs[:, 0] - pairs[:, 1], axis=1) > 1e-6
        learner = make_learner().fit(pairs[distinct], signs[distinct])
        return lambda X_new: learner.transform(prepare(X_new))

    return fit


class _SupervisedITML(metric_learn.ITML_Supervised):
    def __init__(self):
        super().__init__(**ITML_LIMITS)

    def fit(self, X, y):
        self.n_constraints = min(20 * len(set(y)) ** 2, MAX_ITML_CONSTRAINTS)
        return super().fit(X, y)


def _euclidean(*_):
    return np.asarray


CLASS_PEERS = {
    "Euclid": _euclidean,
    "NCA": _from_classes(lambda: NeighborhoodComponentsAnalysis(random_state=0)),
    "LDA": _from_classes(LinearDiscriminantAnalysis),
    "LMNN": _from_classes(lambda: metric_learn.LMNN(n_neighbors=3, random_state=0)),
    "ITML": _from_classes(_SupervisedITML),
    "MMC": _from_classes(lambda: metric_learn.MMC_Supervised(**MMC_LIMITS)),
    "kITML": _from_classes(_SupervisedITML, _kernel_components),
}

PAIR_PEERS = {
    "Euclid": _euclidean,
    "ITML": _from_pairs(lambda: metric_learn.ITML(**ITML_LIMITS)),
    "MMC": _from_pairs(lambda: metric_learn.MMC(**MMC_LIMITS)),
    "kITML": _from_pairs(lambda: metric_learn.ITML(**ITML_LIMITS), _kernel_components),
}
