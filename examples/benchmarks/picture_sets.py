"""Sets of pictures that people compared, and how well a map agrees with those people."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from benchmark_data import load_pictures
from scipy.stats import spearmanr

NAMES = "materials", "objects92", "rocks"


@dataclass(frozen=True)
class PictureSet:
    """Each row of `judged` is one judgement. `pairs` has each pair once, with its mean score."""

    X: np.ndarray
    judged: np.ndarray
    is_yes: np.ndarray
    pairs: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(cls, X, judged, scores, people):
        """A judgement is a yes if it is in the top third of that person's."""
        judged = np.sort(judged, axis=1)
        is_yes = scores.groupby(people).rank(pct=True) > 2 / 3
        means = scores.groupby([*judged.T]).mean()
        return cls(X, judged, is_yes.to_numpy(), np.array(means.index.tolist()), means.to_numpy())

    def _keys(self, pairs):
        return np.sort(np.reshape(pairs, (-1, 2)), axis=1) @ [len(self.X), 1]

    def random_answers(self, count, seed):
        """Return pairs and their answers. A smaller count gives the first of the same ones."""
        order = np.random.default_rng(seed).permutation(len(self.judged))
        firsts = np.sort(np.unique(self._keys(self.judged[order]), return_index=True)[1])
        chosen = order[firsts[:count]]
        return self.judged[chosen], self.is_yes[chosen]

    def answer_to(self, pair, rng):
        """Return one person's answer, or None if nobody judged the pair."""
        said = self.is_yes[self._keys(self.judged) == self._keys(pair)]
        return bool(rng.choice(said)) if len(said) else None

    def agreement(self, points, answered=()):
        """Return Spearman's correlation of closeness with the scores of the unanswered pairs."""
        is_open = ~np.isin(self._keys(self.pairs), self._keys(answered))
        first, second = np.asarray(points)[self.pairs[is_open].T]
        return spearmanr(-np.linalg.norm(first - second, axis=1), self.scores[is_open])[0]


def load_picture_set(data, name):
    X, row_of = load_pictures(data / "images" / name)
    if name == "rocks":
        table = pd.read_csv(data / "images/rocks/ratings.csv")
        ends, scores, people = table[["first", "second"]], table.rating, table.person
    else:
        table = pd.read_csv(data / f"scores/{name}.csv")
        ends, scores, people = table[["a", "b"]] + ".jpg", table.score, np.zeros(len(table))
    return PictureSet.of(X, ends.map(row_of.get).to_numpy(), scores, people)
