import pytest
from sklearn.datasets import load_wine
from threadpoolctl import threadpool_limits

from sklearn_qqr.datasets import load_drug_labels, load_protein_labels


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """The tests run in parallel processes, whose BLAS threads would fight."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def drug():
    return load_drug_labels()


@pytest.fixture(scope="session")
def protein():
    return load_protein_labels()


@pytest.fixture(scope="session")
def wine():
    X, y = load_wine(return_X_y=True)
    X.flags.writeable = y.flags.writeable = False
    return X, y
