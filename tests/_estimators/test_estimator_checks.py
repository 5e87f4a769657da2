import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_qqr import QQRClustering, QQREmbedding, QQRKernel


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
# The checks give more classes than clusters, and set max_iter wherever they find it.
@pytest.mark.filterwarnings("ignore:The links contradict", "ignore:max_iter has no effect")
@parametrize_with_checks(
    [QQREmbedding(), QQREmbedding(2), QQREmbedding(kernel="linear"), QQRKernel(), QQRClustering()]
)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)
