"""Where pickles of format 1 look for kernels."""

from sklearn_qqr._legacy.version1_models import AdaptiveKernel as AdaptiveKernel
from sklearn_qqr._legacy.version1_models import GivenKernel as GivenKernel
from sklearn_qqr._legacy.version1_models import PrecomputedKernel as PrecomputedKernel
