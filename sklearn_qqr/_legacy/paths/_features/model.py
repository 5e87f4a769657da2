"""Where pickles of format 1 look for the metric."""

from sklearn_qqr._legacy.version1_models import FeatureModel as FeatureModel
