"""
Deduplication, on made-up records
=================================

Made-up company names come twice, with a typing error and another legal form and town. Cosine on
TF-IDF is misled by the shared words. See that on new companies, QQR's curves, one for each draw,
stay higher: it finds more duplicates at the same precision.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import precision_recall_curve

from sklearn_qqr import QQREmbedding

LETTERS = list("abcdefghijklmnopqrstuvwxyz")
FORMS = ["limited", "incorporated", "holdings", "and partners", "international", "corporation"]
TOWNS = ["springfield", "riverside", "georgetown", "kingston", "newport", "richmond"]


def records(rng, n_companies):
    """Rows 2 k and 2 k + 1 are one company."""
    names = np.repeat(rng.choice(LETTERS, (n_companies, 6)), 2, axis=0)
    names[range(1, len(names), 2), rng.integers(6, size=n_companies)] = "e"
    return [f"{''.join(name)} {rng.choice(FORMS)} {rng.choice(TOWNS)}" for name in names]


figure, ax = plt.subplots(figsize=(6, 3.6), layout="constrained")
for seed in range(3):
    rng = np.random.default_rng(seed)
    known, new = records(rng, 200), records(rng, 200)
    tfidf = TfidfVectorizer(analyzer="char_wb", ngram_range=(2, 3)).fit(known + new)
    X, X_new = tfidf.transform(known), tfidf.transform(new)
    qqr = QQREmbedding().fit(X, must_link=np.arange(400).reshape(-1, 2))

    first, second = np.triu_indices(400, 1)
    similarities = {"cosine": (X_new @ X_new.T).toarray(), "QQR": qqr.pairwise(X_new)}
    for colour, (name, values) in enumerate(similarities.items()):
        precision, recall, _ = precision_recall_curve(
            first // 2 == second // 2, values[first, second]
        )
        ax.plot(recall, precision, color=f"C{colour}", label=None if seed else name)
ax.set(xlabel="Share of duplicates found", ylabel="Share of found pairs that are duplicates")
ax.legend()
plt.show()
