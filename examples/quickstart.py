"""Learn a metric from pairs, search over a and b, and quantify the labels of a drug screen."""

import numpy as np
from sklearn.datasets import load_digits
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV, StratifiedKFold, train_test_split
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_qqr import PairLabels, QQREmbedding, quantify
from sklearn_qqr.datasets import load_drug_labels
from sklearn_qqr.metrics import retrieval_score

X, y = load_digits(return_X_y=True)
scores = []
for seed in range(3):
    X_train, X_test, y_train, y_test = train_test_split(X, y, train_size=0.5, random_state=seed)
    every_pair = np.column_stack(np.triu_indices(len(X_train), 1))
    pairs = np.random.default_rng(seed).choice(every_pair, 5000, replace=False)
    labels = PairLabels.from_edges(pairs, np.equal(*y_train[pairs.T]), n_objects=len(X_train))
    models = {
        "raw pixels": FunctionTransformer(),
        "standardised pixels": StandardScaler().fit(X_train),
        "LDA, given every class": LinearDiscriminantAnalysis().fit(X_train, y_train),
        "QQR, given 5,000 pairs": QQREmbedding().fit(X_train, labels),
    }
    scores.append([retrieval_score(model, X_test, y_test) for model in models.values()])
print("How well new digits retrieve their own kind (MAP@R, 1 is best), over three splits:")
for name, row in zip(models, np.transpose(scores), strict=True):
    print(f"  {name:24} {row.mean():.3f} +- {row.std():.3f}")

folds = StratifiedKFold(3, shuffle=True, random_state=0)
grid = [{"a": [0.1], "b": [0.5, 0.9]}, {"a": [0.8], "b": [0.9]}]
search = GridSearchCV(QQREmbedding(), grid, scoring=retrieval_score, cv=folds, refit=False)
results = search.fit(X[::4], y[::4]).cv_results_
print("\nUnlike pairs belong below a similarity a, and like pairs above b. A search over the two,")
print("on a quarter of the digits, over three folds:")
for row in zip(
    results["params"], results["mean_test_score"], results["std_test_score"], strict=True
):
    print("  {}  {:.3f} +- {:.3f}".format(*row))

drugs = quantify(load_drug_labels())
print("\nA screen of 13 drugs called each pair synergistic (low), additive or antagonistic (high).")
print(f"From that alone, low pairs get values below {drugs.a:.2f}, high ones above {drugs.b:.2f}.")
print(f"One drug, {drugs.names[0]}, with three others (each by its first three letters):")
for at in (1, 4, 5):
    label = drugs.labels.levels[int(drugs.labels.to_matrix()[0, at]) + 1]
    print(f"  {drugs.names[at]}  {label:9} {drugs.gram[0, at]:.2f}")
