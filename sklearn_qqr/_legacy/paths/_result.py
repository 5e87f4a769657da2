"""Where pickles of format 1 look for results."""

from sklearn_qqr._quantify.result import QQRResult as QQRResult
from sklearn_qqr._quantify.result import Violation as Violation
