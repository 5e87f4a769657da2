"""Tasks whose labels are pairs by nature, and how each is scored."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.stats import spearmanr
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import average_precision_score, ndcg_score, roc_auc_score
from sklearn.preprocessing import normalize

from sklearn_qqr import PairLabels

# The tasks with few labels use the first eight.
TASKS = [
    ("sick", "embeddings"),
    ("medical-questions", "embeddings"),
    ("trecqa", "embeddings"),
    ("abt-buy", "embeddings"),
    ("cranfield", "embeddings"),
    ("abt-buy", "letters"),
    ("sick", "words"),
    ("cora-graph", "flags"),
    ("dblp-acm", "embeddings"),
    ("dblp-acm", "letters"),
    ("medical-questions", "words"),
    ("trecqa", "words"),
    ("wdc-cameras", "embeddings"),
    ("wdc-cameras", "letters"),
    ("wdc-shoes", "embeddings"),
    ("wdc-shoes", "letters"),
]
TF_IDF = {"words": {}, "letters": {"analyzer": "char_wb", "ngram_range": (3, 4)}}


def products(vectors, pairs):
    first, second = vectors[pairs[:, 0]], vectors[pairs[:, 1]]
    return np.ravel((first.multiply(second) if sparse.issparse(first) else first * second).sum(1))


def table(left, right):
    found = left @ right.T
    return found.toarray() if sparse.issparse(found) else found


@dataclass(frozen=True)
class Task:
    name: str
    X: object
    sides: np.ndarray
    pairs: np.ndarray
    answers: np.ndarray
    test_pairs: np.ndarray
    test_answers: np.ndarray

    def with_labels(self, count, seed):
        kept = np.random.default_rng(seed).permutation(len(self.pairs))[:count]
        return replace(self, pairs=self.pairs[kept], answers=self.answers[kept])

    @property
    def links_alone(self):
        return bool((self.test_answers == 1).all())

    def training(self):
        """Return the rows that a fit may see, and the pairs as positions among them."""
        rows = np.unique(self.pairs)
        if self.links_alone:
            rows = np.union1d(rows, np.flatnonzero(self.sides == self.sides[self.pairs[0, 1]]))
        return self.X[rows], np.searchsorted(rows, self.pairs)

    def labelled(self):
        X, pairs = self.training()
        options = {"n_objects": X.shape[0], "on_conflict": "drop"}
        if self.answers.max() > 1:
            whole = np.round(self.answers).astype(int)
            return X, PairLabels.from_edges(pairs, whole, levels=range(1, 6), **options)
        return X, PairLabels.from_edges(pairs, self.answers == 1, **options)

    def measure(self, values):
        """Score the test pairs' values as the set's authors do."""
        truth, queries = self.test_answers, self.test_pairs[:, 0]
        if truth.max() > 1:
            return spearmanr(values, truth)[0]
        if "left" in self.sides or self.name.startswith("wdc"):
            return average_precision_score(truth, values)
        if "query" not in self.sides:
            return roc_auc_score(truth, values)
        groups = [queries == query for query in np.unique(queries)]
        mixed = [group for group in groups if 0 < truth[group].mean() < 1]
        return np.mean([average_precision_score(truth[group], values[group]) for group in mixed])

    def judged(self, vectors):
        if not self.links_alone:
            return self.measure(products(vectors, self.test_pairs))
        queries, which = np.unique(self.test_pairs[:, 0], return_inverse=True)
        relevant = np.zeros((len(queries), len(self.sides)))
        relevant[which, self.test_pairs[:, 1]] = 1
        documents = np.flatnonzero(self.sides != "query")
        found = table(vectors[queries], vectors[documents])
        return ndcg_score(relevant[:, documents], found, k=10)

    def search(self, vectors):
        """Return the mean reciprocal rank of each similar test pair, on the partner's side."""
        similar = self.test_pairs[self.test_answers >= (4.5 if self.answers.max() > 1 else 1)]
        rows, found = np.arange(len(similar)), table(vectors[similar[:, 0]], vectors)
        own = found[rows, similar[:, 1]]
        found[rows, similar[:, 0]] = -2
        found[self.sides != self.sides[similar[:, 1], None]] = -2
        return np.mean(1 / (1 + (found > own[:, None] + 1e-6).sum(axis=1)))


@cache
def load_task(folder, name, features):
    pairs = pd.read_csv(folder / name / "pairs.csv")
    if features == "flags":
        X = normalize(sparse.load_npz(folder / name / "features.npz").tocsr().astype(float))
        sides = np.full(X.shape[0], "")
    else:
        objects = pd.read_csv(folder / name / "objects.csv", keep_default_na=False)
        sides = objects["side"].to_numpy(str)
        if features == "embeddings":
            X = normalize(np.load(folder / name / "embeddings.npy").astype(np.float32))
        else:
            X = TfidfVectorizer(sublinear_tf=True, **TF_IDF[features]).fit_transform(objects.text)
    ends, answers = pairs.iloc[:, :2].to_numpy(), pairs.iloc[:, 2].to_numpy()
    test = (pairs["split"] == "test").to_numpy()
    return Task(name, X, sides, ends[~test], answers[~test], ends[test], answers[test])
