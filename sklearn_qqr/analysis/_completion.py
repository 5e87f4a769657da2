"""Predictions for every pair, with their uncertainty."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri
from sklearn.exceptions import ConvergenceWarning

from .._checks import check_choice, check_count, make_generator
from .._labels.levels import UNKNOWN
from .._labels.names import Names
from .._labels.sampling import Pairs, all_pairs
from .._runtime.batches import row_batches
from .._runtime.notices import warn
from .._runtime.threads import threads_for
from .._storage.format import Versioned, public_in
from .._tables.export import check_form, level_names, long_frame, square_frame
from .._tables.pair_labels import PairLabels, store_of, wrap
from .._typing import Array
from ._probit import Draw, Sampler

N_CHAINS = 2
KEPT_DRAWS = 60
N_PROBES = 2000
# Two chains have settled if their means differ by less than this share of the spread.
SETTLED = 0.7
# In a batch chosen to learn, each further pair of one object is worth this much of the last.
REPEAT_VALUE = 0.6


@public_in("sklearn_qqr.analysis")
@dataclass(frozen=True, eq=False, repr=False)
class Completion(Versioned):
    """What :func:`complete` returns. The diagonals mean nothing.

    Attributes
    ----------
    values : ndarray of shape (n, n)
        Each pair's expected score, on a scale where the labelled pairs' scores have a mean of
        about 0 and a deviation of about 1.
    std : ndarray of shape (n, n)
        How far that expectation may be off. The noise of one more test comes on top.
    probabilities : ndarray of shape (n, n, n_levels)
        The chance of each of ``labels.levels`` in a new test of the pair.
    thresholds : ndarray of shape (n_levels - 1,)
        The scores that part the levels.
    labels : PairLabels
        The labels that were given.
    """

    values: Array
    std: Array
    probabilities: Array
    thresholds: Array
    labels: PairLabels

    @property
    def names(self) -> Names | None:
        """The objects' names, or None."""
        return self.labels.names

    def to_frame(self, form: str = "square") -> Any:
        """Return a named DataFrame.

        Parameters
        ----------
        form : {"square", "long"}, default="square"
            "square" holds the values. "long" has a row for every pair, with the columns first,
            second, label, value, std, and ``p_<level>`` for each level.

        Returns
        -------
        DataFrame
            This needs pandas.
        """
        if check_form(form) == "square":
            return square_frame(self.values, self.names)
        store, upper = store_of(self.labels), np.triu_indices(len(self.values), 1)
        columns = {"label": level_names(store, store.look_up(*upper)[0])}
        columns |= {"value": self.values[upper], "std": self.std[upper]}
        for level, chances in zip(store.scale.names, self.probabilities[upper].T, strict=True):
            columns[f"p_{level}"] = chances
        return long_frame(upper[0], upper[1], self.names, columns)

    def suggest_pairs(self, n_pairs: int = 10, goal: str = "learn") -> Array:
        """Return unlabelled pairs to test next, the best first.

        Parameters
        ----------
        n_pairs : int, default=10
            How many. Fewer come back only if fewer are unlabelled.
        goal : {"learn", "high"}, default="learn"
            "high" picks the pairs most likely to have the highest level. "learn" picks uncertain
            ones, spread over the objects.

        Returns
        -------
        ndarray of shape (n_pairs, 2)
            Positions of objects, which `names` turns into names.
        """
        check_count("n_pairs", n_pairs)
        check_choice("goal", goal, ("learn", "high"))
        store = store_of(self.labels)
        pairs = np.argwhere(np.triu(store.code_matrix() == UNKNOWN, 1))
        chances = self.probabilities[pairs[:, 0], pairs[:, 1]]
        if goal == "high":
            highest = np.flatnonzero(store.counts)[-1]
            return pairs[np.argsort(-chances[:, highest], kind="stable")[:n_pairs]]
        worth = self.std[pairs[:, 0], pairs[:, 1]] ** 2 * (1 - np.square(chances).sum(axis=1))
        shortlist = np.argsort(-worth, kind="stable")[: max(100_000, n_pairs)]
        pairs, worth, chosen = pairs[shortlist], worth[shortlist] + 1e-12, []
        for _ in range(min(n_pairs, len(pairs))):
            chosen.append(int(np.argmax(worth)))
            worth *= REPEAT_VALUE ** np.isin(pairs, pairs[chosen[-1]]).sum(axis=1)
            worth[chosen] = -1
        return pairs[chosen]

    def __repr__(self) -> str:
        n, n_labelled = len(self.values), sum(self.labels.counts.values())
        return f"Completion({n:,} objects, {n_labelled:,} of {n * (n - 1) // 2:,} pairs labelled)"


def _moments(draws: list[Draw], labelled: Array) -> tuple[Array, Array]:
    """Return the mean and variance of every pair's value."""
    n = len(labelled)
    left, right = (np.array(side) for side in zip(*(draw.sides() for draw in draws), strict=True))
    mean, variance = np.empty((n, n)), np.empty((n, n))
    for rows in row_batches(n, 32 * n * len(draws)):
        values = left[:, rows] @ right.transpose(0, 2, 1)
        mean[rows] = values.mean(axis=0)
        variance[rows] = np.einsum("sij,sij->ij", values, values) / len(draws) - mean[rows] ** 2
    if not labelled.all():
        # The sampler holds an object with no labels at 0. Its share of the variance is the prior's.
        shares = [
            draw.variances[0]
            + np.where(labelled[:, None], draw.objects[:, 1:] ** 2, draw.variances[1:] / 2)
            @ draw.variances[1:]
            for draw in draws
        ]
        added = np.outer(~labelled, np.mean(shares, axis=0))
        variance += added + added.T
    return (mean + mean.T) / 2, np.maximum(variance + variance.T, 0) / 2


def _disagreement(chains: list[list[Draw]], pairs: Pairs) -> float:
    probes = pairs[:: len(pairs) // N_PROBES + 1]
    values = np.array([[d.values(probes.first, probes.second) for d in chain] for chain in chains])
    between, within = values.mean(axis=1).var(axis=0, ddof=1), values.var(axis=1)
    return float(np.sqrt(2 * between.mean() / (within.mean() + 1e-30)))


def complete(
    labels: Any, *, rank: int = 8, n_sweeps: int = 300, random_state: Any = 0
) -> Completion:
    """Predict every pair from the labelled ones, and say how sure each prediction is.

    :func:`~sklearn_qqr.quantify` returns one extreme matrix that meets the labels. This averages
    over the many that fit them, and allows for noise and for objects that are high with everything,
    which predicts untested pairs better. The values need not be positive semidefinite.

    Parameters
    ----------
    labels : PairLabels or array-like of shape (n, n)
        Labels of at least two levels. A pair's weight is the precision of its test.
    rank : int, default=8
        The most hidden factors. Those that the labels do not need shrink away.
    n_sweeps : int, default=300
        The length of each of two Gibbs chains, whose first third is discarded.
    random_state : int, RandomState or None, default=0
        The seed.

    Returns
    -------
    Completion

    Warns
    -----
    ConvergenceWarning
        If the two chains disagree.

    Examples
    --------
    >>> from sklearn_qqr import analysis
    >>> from sklearn_qqr.datasets import make_planted
    >>> completion = analysis.complete(make_planted(20, 3, observed=0.5, random_state=0).labels)
    >>> completion.probabilities.shape, completion.suggest_pairs(4, goal="high").shape
    ((20, 20, 3), (4, 2))
    """
    check_count("rank", rank)
    check_count("n_sweeps", n_sweeps)
    store, rng = store_of(labels), make_generator(random_state)
    store.require_labels()
    if np.count_nonzero(store.counts) < 2:
        raise ValueError(
            "complete needs labels of at least two levels, or it has nothing to tell apart. Label "
            "some pairs of another level, or build the labels with rest='low'."
        )
    n_bytes = 8 * (5 + 2 * store.scale.size)
    store.require_square_memory(n_bytes, "The completion", "Take a subset: labels[indices].")
    pairs, cuts = all_pairs(store), ndtri(np.cumsum(store.counts)[:-1] / store.counts.sum())
    kept = set(np.linspace(n_sweeps // 3, n_sweeps - 1, KEPT_DRAWS).astype(int))
    chains = []
    with threads_for(0):
        for _ in range(N_CHAINS):
            sampler = Sampler(pairs, store.n_objects, np.clip(cuts, -50, 50), rank, rng)
            sweeps = (sampler.sweep() for _ in range(n_sweeps))
            chains.append([draw for sweep, draw in enumerate(sweeps) if sweep in kept])
    if (disagreement := _disagreement(chains, pairs)) > SETTLED:
        warn(
            f"complete did not converge in {n_sweeps} sweeps: two chains differ by "
            f"{disagreement:.2g} of their own spread (allowed {SETTLED}). Raise n_sweeps.",
            ConvergenceWarning,
        )
    draws = [draw for chain in chains for draw in chain]
    mean, variance = _moments(draws, sampler.labelled)
    deviation = np.sqrt(variance + np.mean([draw.noise for draw in draws]))
    below = ndtr((cuts - mean[..., None]) / deviation[..., None])
    probabilities = np.diff(below, prepend=0, append=1)
    return Completion(mean, np.sqrt(variance), probabilities, cuts, wrap(store))
