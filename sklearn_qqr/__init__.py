"""Similarities, metrics and maps from pair labels, for scikit-learn."""

from . import analysis as analysis
from . import feature_extraction as feature_extraction
from . import metrics as metrics
from . import model_selection as model_selection
from ._estimators.clustering import QQRClustering
from ._estimators.embedding import QQREmbedding
from ._estimators.kernel import QQRKernel
from ._estimators.matcher import RecordMatcher
from ._exact.feasibility import InfeasibleError
from ._io.read import read_labels
from ._quantify import quantify
from ._quantify.result import QQRResult
from ._storage import version1 as _version1
from ._storage import version2 as _version2
from ._storage import version3 as _version3
from ._storage import version4 as _version4
from ._storage import version5 as _version5
from ._storage import version6 as _version6
from ._tables.pair_labels import PairLabels

_version1.register()
_version2.register()
_version3.register()
_version4.register()
_version5.register()
_version6.register()

__version__ = "0.7.0"

__all__ = [
    "InfeasibleError",
    "PairLabels",
    "QQRClustering",
    "QQREmbedding",
    "QQRKernel",
    "QQRResult",
    "RecordMatcher",
    "quantify",
    "read_labels",
]
