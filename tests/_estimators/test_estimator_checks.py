import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_qqr import QQRClustering, QQREmbedding, QQRKernel


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.filterwarnings(
    "ignore:The links contradict"
)  # the checks give more classes than clusters
@parametrize_with_checks([QQREmbedding(), QQRKernel(), QQRClustering()])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)
