"""Where pickles of format 1 look for the scaling of rows."""

from sklearn_qqr._legacy.version1_models import Front as Front
from sklearn_qqr._legacy.version1_models import Rescaling as Rescaling
from sklearn_qqr._legacy.version1_models import Standardiser as Standardiser
from sklearn_qqr._metric.warp import Warp as Warp
