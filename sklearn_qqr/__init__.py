"""Similarities, metrics and maps from pair labels, for scikit-learn."""

from ._estimators.embedding import QQREmbedding
from ._estimators.kernel import QQRKernel
from ._feasibility import InfeasibleError
from ._labels.pair_labels import PairLabels
from ._labels.read import read_labels
from ._quantify import quantify
from ._result import QQRResult

__version__ = "0.1.0"

__all__ = [
    "InfeasibleError",
    "PairLabels",
    "QQREmbedding",
    "QQRKernel",
    "QQRResult",
    "quantify",
    "read_labels",
]
