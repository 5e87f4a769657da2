"""Similarities, metrics and maps from pair labels, for scikit-learn."""

from . import analysis as analysis
from . import metrics as metrics
from ._estimators.embedding import QQREmbedding
from ._estimators.kernel import QQRKernel
from ._exact.feasibility import InfeasibleError
from ._io.read import read_labels
from ._labels.pair_labels import PairLabels
from ._quantify import quantify
from ._quantify.result import QQRResult
from ._storage import version1 as _version1

_version1.register()

__version__ = "0.2.0"

__all__ = [
    "InfeasibleError",
    "PairLabels",
    "QQREmbedding",
    "QQRKernel",
    "QQRResult",
    "quantify",
    "read_labels",
]
