"""Where pickles of format 1 look for thresholds."""

from sklearn_qqr._labels.thresholds import Thresholds as Thresholds
