"""QQRClustering beside its peers, by the adjusted Rand index of all objects."""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from benchmark_data import calibration_error, halves, print_means, print_table
from cluster_peers import cobras, constrained_k_means, k_means, metric_then_k_means
from cluster_tasks import SIZES, drawn_links, load_collections, load_published
from measuring import in_fresh_process, timed
from scipy.optimize import linear_sum_assignment
from sklearn.datasets import make_classification
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix

from sklearn_qqr import QQRClustering, QQREmbedding

SEEDS, N_QUESTIONS, SOFT_PRICE = range(2), 100, 2
PEERS = ("PCKMeans", "MPCKMeans")


def fitted(X, k, links, seed, C=None):
    warnings.simplefilter("ignore")
    return QQRClustering(k, C=C, random_state=seed).fit(X, **links)


def miscalibration(model, y, chances, new_y):
    """The clusters are first matched to the classes, by the training rows."""
    clusters, classes = linear_sum_assignment(contingency_matrix(model.labels_, y), maximize=True)
    is_right = np.unique(y)[classes[np.argsort(clusters)]][chances.argmax(axis=1)] == new_y
    return calibration_error(chances.max(axis=1), is_right)


def with_links(X, y, links, seed):
    k = len(set(y))
    model = fitted(X, k, links, seed)
    labels = [k_means(X, k).labels_, fitted(X, k, {}, seed).labels_]
    labels += [metric_then_k_means(X, k, links, seed)[0], model.labels_]
    scores = [adjusted_rand_score(y, own) for own in labels]
    return [*scores, len(model.broken_links_), miscalibration(model, y, model.probabilities_, y)]


def on_published(task, seed):
    X, y, links, published = task
    return [published, *with_links(X, y, links, seed)]


def on_drawn(data, seed, count, wrong=0.0):
    return with_links(*data, drawn_links(data[1], count, seed, wrong), seed)


def with_other_settings(data, seed):
    (X, y), k = data, len(set(data[1]))
    soft = fitted(X, k, drawn_links(y, 300, seed, 0.1), seed, SOFT_PRICE)
    untold = [fitted(X, None, drawn_links(y, count, seed), seed) for count in (100, 300)]
    return [adjusted_rand_score(y, model.labels_) for model in (soft, *untold)]


def with_questions(data, seed, batch):
    (X, y), pairs, links = data, np.empty((0, 2), int), {}
    while len(pairs) < N_QUESTIONS:
        pairs = np.vstack([pairs, fitted(X, len(set(y)), links, seed).suggest_pairs(X, batch)])
        is_alike = np.equal(*y[pairs.T])
        links = {"must_link": pairs[is_alike], "cannot_link": pairs[~is_alike]}
    return [adjusted_rand_score(y, fitted(X, len(set(y)), links, seed).labels_)]


def on_new_rows(data, seed):
    X, X_new, y, y_new = halves(*data, seed)
    links, k = drawn_links(y, 300, seed), len(set(y))
    model, predict = fitted(X, k, links, seed), metric_then_k_means(X, k, links, seed)[1]
    scores = [adjusted_rand_score(y_new, own(X_new)) for own in (predict, model.predict)]
    return [*scores, miscalibration(model, y, model.predict_proba(X_new), y_new)]


def of_peers(X, y, links, seed):
    warnings.simplefilter("ignore")
    found = [constrained_k_means(name, X, len(set(y)), links, seed) for name in PEERS]
    return [one for labels, failed in found for one in (adjusted_rand_score(y, labels), failed)]


def peers_on_drawn(data, seed, count, wrong=0.0):
    return of_peers(*data, drawn_links(data[1], count, seed, wrong), seed)


def at_scale(n_rows, estimator):
    X, y = make_classification(
        n_rows, 32, n_informative=16, n_classes=10, class_sep=2, random_state=0
    )
    first, second = np.random.default_rng(0).integers(n_rows, size=(2, n_rows // 2))
    pairs, is_alike = np.column_stack([first, second]), y[first] == y[second]
    must, cannot = (pairs[own & (first != second)][: n_rows // 40] for own in (is_alike, ~is_alike))
    return timed(estimator.fit, X, must_link=must, cannot_link=cannot)[0]


def show_scale():
    rows = []
    for n in (100_000, 1_000_000):
        runs = [in_fresh_process(at_scale, n, one) for one in (QQREmbedding(), QQRClustering(10))]
        rows.append([f"{n:,}", f"{n // 20:,}", *(f"{x:.2f}" for run in runs for x in run)])
    print_table("Scale", ["rows", "links", "metric s", "GB", "clustering s", "GB"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder with links, tabular, wide and COIL20.mat")
    parts = ["published", "links", "settings", "new", "questions", "batches", "peers", "scale"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--kept-aside", action="store_true", help="use the five other collections")
    options = parser.parse_args()
    sets, published = (
        load_collections(options.data, options.kept_aside),
        load_published(options.data),
    )
    by_size = {
        size: {key[0]: task for key, task in published.items() if key[1] == size} for size in SIZES
    }
    drawn = {"100 links": (100, 0), "300 links": (300, 0), "300 links, a tenth wrong": (300, 0.1)}
    titles = ["k-means", "no links", "metric, k-means", "QQR", "broken", "calibration"]

    def show(part, title, header, function, sets=sets, seeds=SEEDS):
        if part in options.only:
            print_means(title, ["data", *header], function, sets, seeds)

    peer_titles = [title for name in PEERS for title in (name, "failed")]
    for size, tasks in by_size.items():
        show("published", f"Published, {size} %", ["PCCC-R", *titles], on_published, tasks)
        show(
            "peers",
            f"Published, {size} %",
            peer_titles,
            lambda task, seed: of_peers(*task[:3], seed),
            tasks,
            [0],
        )
    for title, (count, wrong) in drawn.items():
        show("links", title, titles, partial(on_drawn, count=count, wrong=wrong))
        show(
            "peers",
            title,
            peer_titles,
            partial(peers_on_drawn, count=count, wrong=wrong),
            seeds=[0],
        )
    header = [f"wrong, C={SOFT_PRICE}", "no k, 100 links", "no k, 300 links"]
    show("settings", "Other settings", header, with_other_settings)
    show("new", "New rows, 300 links", ["metric, k-means", "QQR", "calibration"], on_new_rows)
    show("questions", "100 questions, in tens", ["QQR"], partial(with_questions, batch=10))
    show("batches", "100 questions at once", ["QQR"], partial(with_questions, batch=100))
    show(
        "peers",
        "100 questions",
        ["COBRAS"],
        lambda data, seed: [adjusted_rand_score(data[1], cobras(*data, N_QUESTIONS, seed))],
        seeds=[0],
    )
    if "scale" in options.only:
        show_scale()
