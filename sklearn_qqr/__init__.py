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
from ._tables.pair_labels import PairLabels

# Pickles of format 1 name modules that have moved, before anything can run.
__path__.append(f"{__path__[0]}/_legacy/paths")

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
