"""
The whole job
=============

Quantify the labels of a drug screen, learn a metric on digits, and search over a and b.
"""

from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_qqr import QQREmbedding, quantify
from sklearn_qqr.datasets import load_drug_labels

drugs = quantify(load_drug_labels())
print(drugs)
for name, value in zip(drugs.names[1:5], drugs.gram[0, 1:5], strict=True):
    print(f"  {drugs.names[0]} with {name}: {value:.3f}")

# %%
# With features, the learned similarity extends to unseen objects.
X, y = load_digits(return_X_y=True)
X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)
for title, metric in {"without QQR": "passthrough", "with QQR": QQREmbedding()}.items():
    model = make_pipeline(StandardScaler(), metric, KNeighborsClassifier(3)).fit(X_train, y_train)
    print(f"Held-out 3-NN accuracy {title}: {model.score(X_test, y_test):.3f}")

# %%
# ``score`` is the AUC on held-out pairs, so a search needs no classifier.
search = GridSearchCV(QQREmbedding(), {"a": [0.1, 0.4], "b": [0.6, 0.9]}, cv=3, refit=False)
search.fit(X_train, y_train)
print(f"Best a and b: {search.best_params_}, pair AUC {search.best_score_:.4f}")
