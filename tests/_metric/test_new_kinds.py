"""Classes that training never saw, wide and sparse features, and large data."""

import gc
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn.datasets import load_digits
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import average_precision_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler, normalize

from sklearn_qqr import PairLabels, QQREmbedding, QQRKernel
from sklearn_qqr._metric import task
from sklearn_qqr.metrics import retrieval_score

RAW = FunctionTransformer()


@pytest.fixture(scope="module")
def digits():
    X, y = load_digits(return_X_y=True)
    return X[:800:2], y[:800:2], X[1:800:2], y[1:800:2]


def test_retrieval_score_is_map_at_r(wine):
    X, y = wine[0][::4, :3], wine[1][::4]
    order = np.argsort(cdist(X, X) - np.eye(len(X)), kind="stable")[:, 1:]
    expected = []
    for own, ranked in zip(y, y[order], strict=True):
        hits = (ranked == own)[: (ranked == own).sum()]
        expected.append(np.mean([hits[: k + 1].mean() * hit for k, hit in enumerate(hits)]))
    for labels in (y, PairLabels.from_matrix(y[:, None] == y)):
        assert retrieval_score(RAW, X, labels) == pytest.approx(np.mean(expected))
    scores = [
        retrieval_score(make_pipeline(StandardScaler(), last).fit(X, y), X + 0.1, y)
        for last in (QQREmbedding(), QQRKernel())
    ]
    assert scores[0] == pytest.approx(scores[1])


def test_new_identities_are_found_better_than_by_the_features():
    rng, who = np.random.default_rng(0), np.arange(600) // 3
    turn, noise = np.linalg.qr(rng.normal(size=(32, 32)))[0], np.linspace(0.2, 2, 32)
    old, new = (
        (rng.normal(size=(200, 32))[who] + noise * rng.normal(size=(600, 32))) @ turn for _ in "ab"
    )
    assert (
        retrieval_score(QQREmbedding().fit(old, who), new, who)
        > retrieval_score(RAW, new, who) + 0.3
    )


def test_unseen_digits_stay_distinct(digits):
    X, y, X_new, y_new = digits
    unseen = X_new[y_new >= 5], y_new[y_new >= 5]
    qqr = QQREmbedding().fit(X[y < 5], y[y < 5])
    assert retrieval_score(qqr, *unseen) > retrieval_score(RAW, *unseen) - 0.1


def test_unrelated_new_records_are_not_called_similar():
    rng = np.random.default_rng(0)
    names = np.repeat(rng.choice(list("abcdefghijklmnopqrstuvwxyz"), (200, 12)), 2, axis=0)
    names[np.arange(1, 400, 2), rng.integers(12, size=200)] = "x"
    X = TfidfVectorizer(analyzer="char", ngram_range=(2, 3)).fit_transform(map("".join, names))
    apart = [(i, (i + 7) % 200) for i in range(200)]
    qqr = QQREmbedding().fit(X[:200], must_link=np.arange(200).reshape(-1, 2), cannot_link=apart)
    entity, similar = np.arange(200) // 2, qqr.predict_pairs(X[200:], abstain=False) == 1
    assert similar[entity[:, None] != entity].mean() < 0.01
    assert similar.diagonal(1)[::2].mean() > 0.9
    assert qqr._model.evidence().values.max() <= 1 + 1e-6
    chances = qqr.predict_pairs_proba(X[200:], pairs=np.arange(200).reshape(-1, 2), prior=0.5)
    assert np.median(chances[:, 1]) > 0.8


def test_words_that_training_never_saw_still_count():
    rng = np.random.default_rng(0)
    names = np.repeat(np.eye(100), 2, axis=0)
    X = np.hstack([names, np.eye(4)[rng.integers(4, size=200)] / 2])
    qqr = QQREmbedding().fit(X[:100], must_link=np.arange(100).reshape(-1, 2))
    assert retrieval_score(qqr, X[100:], np.arange(100) // 2) == 1


def test_rare_words_of_a_large_vocabulary_do_not_collide():
    X = sparse.eye(600, 50_000, format="csr")
    qqr = QQREmbedding().fit(X[:100], np.arange(100) % 5)
    similarities = squareform(qqr.pairwise(X[100:]), checks=False)
    assert similarities.max() < (1 + np.median(similarities)) / 2


def test_what_was_learned_of_single_records_does_no_harm_to_new_ones():
    rng, record = np.random.default_rng(0), np.arange(400) // 2

    def copies():
        """A record's own numbers, and a category that has nothing to do with it."""
        own = rng.normal(size=(200, 40))[record] + 0.7 * rng.normal(size=(400, 40))
        return np.hstack([own, 3 * np.eye(6)[rng.integers(6, size=400)]])

    qqr, new = QQREmbedding().fit(copies(), must_link=np.arange(400).reshape(-1, 2)), copies()
    found, plain = (
        average_precision_score(pdist(record[:, None]) == 0, -pdist(rows, "cosine"))
        for rows in (qqr.transform(new), new)
    )
    assert found > plain


def test_the_thresholds_move_held_out_retrieval(digits):
    near, far = (QQREmbedding(a=a, b=b).fit(*digits[:2]) for a, b in [(0.9, 0.9), (0.1, 0.9)])
    assert retrieval_score(far, *digits[2:]) > retrieval_score(near, *digits[2:]) + 0.03


def test_a_narrow_embedding_is_learned_at_its_width(digits):
    wide, narrow = (QQREmbedding(width).fit(*digits[:2]) for width in (None, 5))
    truncated = FunctionTransformer(lambda X: wide.transform(X)[:, :5])
    assert retrieval_score(narrow, *digits[2:]) > retrieval_score(truncated, *digits[2:])


@pytest.mark.parametrize("n_components", [None, 8])
def test_the_linear_metric_can_be_served_elsewhere(digits, n_components):
    X, y, X_new, y_new = digits
    qqr = QQREmbedding(n_components, kernel="linear").fit(X, y)
    served = normalize(X_new @ qqr.components_.T + qqr.intercept_)
    assert_allclose(served, qqr.transform(X_new), atol=1e-7)
    assert_allclose(qqr.get_mahalanobis_matrix(), qqr.components_.T @ qqr.components_)
    assert retrieval_score(qqr, X_new, y_new) > retrieval_score(RAW, X_new, y_new) + 0.1
    assert not hasattr(QQREmbedding().fit(X[:30], y[:30]), "components_")


@pytest.mark.parametrize("labelling", ["classes", "pairs"])
def test_the_last_fit_reads_beyond_the_sample_of_a_memory_mapped_array(
    digits, tmp_path, monkeypatch, labelling
):
    X, y, X_new, y_new = digits
    np.save(tmp_path / "X.npy", X.astype(np.float32))
    pairs = np.random.default_rng(0).permutation(np.transpose(np.triu_indices(400, 1)))[:4000]
    labels = y if labelling == "classes" else PairLabels.from_edges(pairs, np.equal(*y[pairs.T]))
    monkeypatch.setattr(task, "MAX_SAMPLED", 200)
    monkeypatch.setattr(task, "MAX_GALLERY", 200)
    qqr = QQREmbedding().fit(np.load(tmp_path / "X.npy", mmap_mode="r"), labels)
    if labelling == "pairs":
        assert len(qqr._model.kernel_part.landmarks) == 400
    else:
        monkeypatch.setattr("sklearn_qqr._metric.all_rows._streamed", lambda *_: None)
        on_sample = retrieval_score(QQREmbedding().fit(X, y), X_new, y_new)
        assert retrieval_score(qqr, X_new, y_new) > on_sample + 0.01
    assert retrieval_score(qqr, X_new, y_new) > retrieval_score(RAW, X_new, y_new) + 0.15


def test_a_deleted_model_is_freed(wine):
    qqr = QQRKernel().fit(wine[0][::3], wine[1][::3])
    qqr.pairwise(*wine[0][:2])
    model = weakref.ref(qqr._model)
    del qqr
    gc.collect()
    assert model() is None
