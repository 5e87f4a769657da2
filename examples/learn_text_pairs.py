"""
Learn from your own pairs of texts
==================================

Give it a table (CSV, JSON lines, Parquet or xlsx) with two columns of text and one of labels
(yes and no, 1 and 0) or scores. Triplets work too::

    python learn_text_pairs.py pairs.csv --columns question1 question2 is_duplicate

It prints plain cosine beside QQR on held-out pairs, and saves a pipeline from texts to vectors.
``--model sentence-transformers/all-MiniLM-L6-v2`` embeds with that model in place of TF-IDF.
It needs the ``tables`` extra, and for ``--model`` the ``models`` extra.
"""

import argparse
import pickle
from pathlib import Path

import numpy as np
from scipy.stats import somersd
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics.pairwise import paired_cosine_distances
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_qqr import PairLabels, QQREmbedding, read_labels
from sklearn_qqr.model_selection import PairKFold

# Each reading is tried in turn: pairs that several people rated get their majority, or their mean.
READINGS = [
    {"levels": (0, 1), "on_conflict": "majority"},
    {"levels": ("no", "yes"), "on_conflict": "majority"},
    {"on_conflict": "majority"},
    *({"levels": n_levels, "on_conflict": "mean"} for n_levels in (5, 4, 3, 2)),
]


def read_pairs(path, columns):
    """Return the labels, whose names are the distinct texts."""
    refusals = []
    for reading in READINGS:
        try:
            return read_labels(path, form="long", columns=columns, names="ids", **reading)
        except ValueError as error:
            refusals.append(error)
    raise SystemExit(f"{refusals[2]} Here, name the columns with --columns.")


def in_order(labels):
    """Return the same labels by position, which is the order of the rows of X."""
    table, places = labels.to_frame("long"), {name: at for at, name in enumerate(labels.names)}
    pairs = np.column_stack([table[side].map(places) for side in ("first", "second")])
    return PairLabels.from_edges(pairs, table["label"], n_objects=len(labels), levels=labels.levels)


def make_encoder(name):
    if name is None:
        return TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 4), sublinear_tf=True)
    from sentence_transformers import SentenceTransformer

    options = {"normalize_embeddings": True}
    return FunctionTransformer(SentenceTransformer(name).encode, kw_args=options)


def concordance(vectors, labels):
    """Return the chance that of two pairs of different levels, the higher is the closer."""
    table = labels.to_frame("long")
    ends = (vectors[table[side].to_numpy()] for side in ("first", "second"))
    ranks = table["label"].map(list(labels.levels).index)
    return (1 + somersd(ranks, -paired_cosine_distances(*ends).round(3)).statistic) / 2


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Learn a similarity from a CSV of text pairs.")
    parser.add_argument("csv", type=Path)
    parser.add_argument("--columns", nargs=3, metavar=("FIRST", "SECOND", "LABEL"))
    parser.add_argument("--model", help="a sentence-transformers model; TF-IDF by default")
    parser.add_argument("--save", type=Path, default="text_pairs.pickle", help="where to save it")
    options = parser.parse_args()

    named = read_pairs(options.csv, options.columns)
    encoder, labels = make_encoder(options.model), in_order(named)
    X, scores = encoder.fit_transform([*map(str, named.names)]), []
    for train, test in PairKFold(3).split(X, labels):
        qqr = QQREmbedding().fit(X[train], labels[train])
        scores.append([concordance(X[test], labels[test]), qqr.score(X[test], labels[test])])
    print(f"{labels}\nConcordance on held-out pairs (0.5 is chance), over three folds:")
    for name, row in zip(("cosine", "QQR"), np.transpose(scores), strict=True):
        print(f"  {name:7} {row.mean():.3f} +- {row.std():.3f}")
    gains = np.diff(scores)[:, 0]
    if gains.mean() <= gains.std():
        print("QQR gained nothing over cosine that the folds can tell. Plain cosine will do.")
    options.save.write_bytes(pickle.dumps(make_pipeline(encoder, QQREmbedding().fit(X, labels))))
    print(f"Saved {options.save}. Its transform(texts) gives unit vectors.")
