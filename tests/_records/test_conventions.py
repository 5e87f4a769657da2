"""`RecordMatcher` as a scikit-learn estimator."""

import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_qqr import RecordMatcher

NOT_FOR_RECORDS = {"check_clustering": "The points of a Gaussian blob are no duplicates."}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.filterwarnings("ignore:There are no answers yet", "ignore:The answers only bind")
@parametrize_with_checks([RecordMatcher()], expected_failed_checks=lambda _: NOT_FOR_RECORDS)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)
