"""Maps of pictures that people compared: how well and how steadily they agree with them."""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from benchmark_data import print_table, with_spread
from joblib import Parallel, delayed
from picture_sets import NAMES, load_picture_set
from scipy.spatial.distance import pdist
from scipy.stats import spearmanr
from sklearn.manifold import TSNE
from sklearn.preprocessing import normalize

from sklearn_qqr import PairLabels, QQREmbedding

COUNTS = 0, 50, 100, 300
SEEDS = range(8)


def draw(pictures, pairs, is_yes, seed):
    n = len(pictures.X)
    if len(pairs):
        labels = PairLabels.from_pairs(n, must_link=pairs[is_yes], cannot_link=pairs[~is_yes])
    else:
        labels = PairLabels.from_classes(np.arange(n))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return QQREmbedding(2, random_state=seed).fit_transform(pictures.X, labels)


def likeness(one, other):
    return spearmanr(pdist(one), pdist(other))[0]


def from_random_answers(pictures, seed):
    """Return the agreement at each count, and the likeness of maps that should be alike."""
    found, maps = [], {}
    for count in COUNTS:
        pairs, is_yes = pictures.random_answers(count, seed)
        maps[count] = draw(pictures, pairs, is_yes, seed)
        found.append(pictures.agreement(maps[count], pairs))
    other_seed = draw(pictures, *pictures.random_answers(100, seed), seed + len(SEEDS))
    one_more = draw(pictures, *pictures.random_answers(101, seed), seed)
    return [*found, likeness(maps[100], other_seed), likeness(maps[100], one_more)]


def from_the_pages_questions(pictures, seed):
    """A pair that nobody judged is passed over, as if the page had not asked it."""
    from sklearn_qqr._app.questions import PictureQuestions

    rng = np.random.default_rng(seed)
    order = rng.permutation(len(pictures.X))
    questions, answers, found = PictureQuestions(pictures.X[order]), {}, []
    while len(answers) <= COUNTS[-1]:
        pairs = np.array([*answers], int).reshape(-1, 2)
        is_yes = np.array([*answers.values()]) == "high"
        if len(answers) in COUNTS:
            points = draw(pictures, order[pairs], is_yes, seed)
            found.append(pictures.agreement(points, order[pairs]))
        for pair in questions.upcoming(answers):
            if (said := pictures.answer_to(order[[*pair]], rng)) is not None:
                answers[pair] = "high" if said else "low"
                break
    return found


def by_peers(pictures, seed):
    from pacmap import PaCMAP
    from umap import UMAP

    X = normalize(pictures.X)
    peers = TSNE(random_state=seed), UMAP(random_state=seed), PaCMAP(random_state=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [pictures.agreement(peer.fit_transform(X)) for peer in peers]


def encoded(data, name, model):
    from sklearn_qqr.feature_extraction import ImageFeatures

    paths = sorted((data / "images" / name / "images").iterdir())
    return ImageFeatures(None if model == "histograms" else model).transform(paths)


def measure(function, data, model):
    """Return an array of shape (n_sets, n_seeds, n_figures)."""
    sets = [load_picture_set(data, name) for name in NAMES]
    if model is not None:
        sets = [
            replace(one, X=encoded(data, name, model))
            for one, name in zip(sets, NAMES, strict=True)
        ]
    found = Parallel(-1)(delayed(function)(one, seed) for one in sets for seed in SEEDS)
    return np.reshape(found, (len(sets), len(SEEDS), -1))


def show(title, header, found):
    by_set = {**dict(zip(NAMES, found, strict=True)), "mean": found.mean(axis=0)}
    rows = [[name, *map(with_spread, by_seed.T)] for name, by_seed in by_set.items()]
    print_table(title, ["data", *header], rows)


if __name__ == "__main__":
    parts = {
        "random": (from_random_answers, [*COUNTS, "another seed", "one more answer"]),
        "page": (from_the_pages_questions, COUNTS),
        "peers": (by_peers, ["t-SNE", "UMAP", "PaCMAP"]),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder that holds images and scores")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--model", help="a model's name, or histograms; default: features.npy")
    options = parser.parse_args()
    for part in options.only:
        function, header = parts[part]
        show(part, header, measure(function, options.data, options.model))
