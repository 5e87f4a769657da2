import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_qqr import QQREmbedding, QQRKernel


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@parametrize_with_checks([QQREmbedding(), QQRKernel()])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)
