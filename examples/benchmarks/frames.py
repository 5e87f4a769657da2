"""Tables as they are, beside the usual preprocessing and skrub's, before the same metric."""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from benchmark_data import draw_pairs, print_means, print_table
from measuring import in_fresh_process, timed
from scipy.spatial.distance import pdist
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.impute import SimpleImputer
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

from sklearn_qqr import QQREmbedding

MAX_CATEGORIES = 40


def usual(X):
    numbers = [*X.select_dtypes("number")]
    texts = [name for name in X if name not in numbers and X[name].nunique() > MAX_CATEGORIES]
    return make_column_transformer(
        (make_pipeline(SimpleImputer(), StandardScaler()), numbers),
        *((TfidfVectorizer(), name) for name in texts),
        remainder=OneHotEncoder(handle_unknown="ignore"),
        sparse_threshold=0,
    )


def with_skrub(_):
    from skrub import TableVectorizer

    return make_pipeline(TableVectorizer(numeric=StandardScaler()), SimpleImputer())


STEPS = {"usual": usual, "skrub": with_skrub, "as it is": lambda _: FunctionTransformer()}


def scores(data, seed, n_links, steps=STEPS):
    """From links, the AUC of all pairs of new rows. From classes, the accuracy of k-NN."""
    warnings.simplefilter("ignore")
    X, X_new, y, y_new = train_test_split(*data, train_size=0.5, random_state=seed)

    def score(rows, new_rows):
        if n_links is None:
            return KNeighborsClassifier().fit(rows, y).score(new_rows, y_new)
        return roc_auc_score(pdist(y_new[:, None]) == 0, -pdist(new_rows))

    found = [score(*map(usual(X).fit(X).transform, (X, X_new)))]
    for step in (make(X).fit(X) for make in steps.values()):
        labels = {"y": y}
        if n_links is not None:
            labels = dict(
                zip(("must_link", "cannot_link"), draw_pairs(y, n_links, seed), strict=True)
            )
        qqr = QQREmbedding(random_state=seed).fit(step.transform(X), **labels)
        found.append(score(qqr.embedding_, qqr.transform(step.transform(X_new))))
    return found


def load_frames(folder):
    tables = {path.stem: pd.read_csv(path) for path in sorted(folder.glob("*.csv"))}
    return {
        name: (own.drop(columns="y"), pd.factorize(own["y"])[0]) for name, own in tables.items()
    }


def large_fit(n_rows):
    """A made-up table with a sentence of twelve words in each row."""
    rng = np.random.default_rng(0)
    words = np.array(["".join(own) for own in rng.choice([*"abcdefghijklmnop"], (5000, 6))])
    y = rng.integers(5, size=n_rows)
    X = pd.DataFrame(rng.normal(size=(n_rows, 6)) + y[:, None] / 3).add_prefix("x")
    X["kind"] = rng.choice([*"abcdefgh"], n_rows)
    X["note"] = [*map(" ".join, words[rng.integers(5000, size=(n_rows, 12))])]
    return timed(QQREmbedding().fit, X, y)[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="folder of CSV files, with the class in y")
    sets = load_frames(parser.parse_args().folder)
    for title, count in {"100 links": 100, "300 links": 300, "Classes": None}.items():
        print_means(
            title, ["data", "no labels", *STEPS], partial(scores, n_links=count), sets, range(4)
        )
    figures = in_fresh_process(large_fit, 100_000)
    print_table("100,000 rows with a text column", ["s", "GB"], [[f"{x:.2f}" for x in figures]])
