"""
Learn from your own pairs of texts
==================================

Give it a CSV file with two columns of text and one of labels (yes and no, 1 and 0) or scores::

    python learn_text_pairs.py pairs.csv --columns question1 question2 is_duplicate

It prints plain cosine beside QQR on held-out pairs, and saves a pipeline from texts to vectors.
``--model sentence-transformers/all-MiniLM-L6-v2`` embeds with that model in place of TF-IDF.
"""

import argparse
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import somersd
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics.pairwise import paired_cosine_distances
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_qqr import PairLabels, QQREmbedding
from sklearn_qqr.model_selection import PairKFold

N_LEVELS = 5


def read_pairs(path, columns):
    """Return the distinct texts, and the labels among them."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    columns = columns or list(table)
    if len(columns) != 3 or not {*columns} <= {*table}:
        raise SystemExit(f"Name two texts and a label with --columns. The file has {list(table)}.")
    ends, texts = pd.factorize(table[columns[:2]].to_numpy().ravel())
    ends, answers = ends.reshape(-1, 2), table[columns[2]]
    scores, levels = pd.to_numeric(answers, errors="coerce"), None
    if scores[answers != ""].notna().all():
        distinct = sorted(scores.dropna().unique())
        answers, levels = scores, distinct if len(distinct) <= N_LEVELS else N_LEVELS
    elif {*answers.str.lower()} <= {"no", "yes", ""}:
        levels = "no", "yes"
    differ = ends[:, 0] != ends[:, 1]
    options = {"n_objects": len(texts), "levels": levels, "on_conflict": "drop"}
    return texts, PairLabels.from_edges(ends[differ], answers[differ].to_numpy(), **options)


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

    texts, labels = read_pairs(options.csv, options.columns)
    encoder = make_encoder(options.model)
    X, scores = encoder.fit_transform(list(texts)), []
    for train, test in PairKFold(3).split(X, labels):
        qqr = QQREmbedding().fit(X[train], labels[train])
        scores.append([concordance(X[test], labels[test]), qqr.score(X[test], labels[test])])
    print(f"{labels}\nConcordance on held-out pairs (0.5 is chance), over three folds:")
    for name, row in zip(("cosine", "QQR"), np.transpose(scores), strict=True):
        print(f"  {name:7} {row.mean():.3f} +- {row.std():.3f}")
    options.save.write_bytes(pickle.dumps(make_pipeline(encoder, QQREmbedding().fit(X, labels))))
    print(f"Saved {options.save}. Its transform(texts) gives unit vectors.")
