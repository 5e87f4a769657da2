"""A test of structure that refits shuffled labels."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed  # scikit-learn's resets the warning filters in each thread
from sklearn.exceptions import ConvergenceWarning

from .._checks import check_count, make_generator
from .._exact.feasibility import InfeasibleError
from .._labels.sampling import all_listed
from .._labels.store import LabelStore
from .._quantify import quantify
from .._quantify.result import QQRResult
from .._quantify.run import Options, run
from .._storage.format import Versioned, public_in
from .._tables.pair_labels import store_of, wrap
from .._typing import Array

Statistic = Callable[[QQRResult], float]


@public_in("sklearn_qqr.analysis")
@dataclass(frozen=True, eq=False, repr=False)
class PermutationTest(Versioned):
    """The outcome of :func:`permutation_test`.

    Attributes
    ----------
    statistic : float
        Its value for the labels as given.
    null_distribution : ndarray of shape (n_permutations,)
        Its value for each shuffle; -inf where the shuffle was infeasible.
    pvalue : float
        The share of the shuffles, the given labels among them, that do at least as well.
    """

    statistic: float
    null_distribution: Array
    pvalue: float

    def __repr__(self) -> str:
        return (
            f"PermutationTest(statistic={self.statistic:.4g}, pvalue={self.pvalue:.3g}, "
            f"{len(self.null_distribution)} shuffles)"
        )


def _refit(
    store: LabelStore, seed: int, statistic: Statistic, options: Options
) -> tuple[float, bool]:
    order = np.random.default_rng(seed).permutation(len(store.codes))
    shuffled = replace(store, codes=store.codes[order], weights=store.listed_weights[order])
    try:
        result, complaints = run(shuffled, options)
    except InfeasibleError:
        return -np.inf, True
    return float(statistic(result)), not complaints


def _relative_objective(result: QQRResult) -> float:
    return result.objective / result.R


def permutation_test(
    labels: Any,
    *,
    n_permutations: int = 199,
    statistic: Statistic | None = None,
    n_jobs: int | None = None,
    random_state: Any = 0,
    **options: Any,
) -> PermutationTest:
    """Test whether the labels fit a similarity better than the same labels shuffled.

    The null hypothesis is that a label has nothing to do with its pair. The shuffles move labels
    among the labelled pairs, so the design and the number of each label stay as they are.

    Parameters
    ----------
    labels : PairLabels or array-like of shape (n, n)
        The labels.
    n_permutations : int, default=199
        The number of shuffles. The smallest p-value is ``1 / (n_permutations + 1)``.
    statistic : callable, optional
        Maps a QQRResult to a number that is larger with more structure. By default the
        objective over R.
    n_jobs : int, optional
        The number of processes, as in scikit-learn. It does not change the result.
    random_state : int, RandomState or None, default=0
        Seeds the shuffles.
    **options
        Passed to :func:`~sklearn_qqr.quantify`.

    Returns
    -------
    PermutationTest
    """
    check_count("n_permutations", n_permutations)
    statistic = statistic or _relative_objective
    store = store_of(labels)
    observed = float(statistic(quantify(wrap(store), **options)))
    store = all_listed(store)
    seeds = make_generator(random_state).integers(2**63, size=n_permutations)
    refit = delayed(partial(_refit, statistic=statistic, options=Options(**options)))
    fits = Parallel(n_jobs)(refit(store, seed) for seed in seeds)
    null, converged = map(np.array, zip(*fits, strict=True))
    if not converged.all():
        warnings.warn(
            f"{(~converged).sum()} of {n_permutations} shuffles did not converge, so the p-value "
            "is approximate. Raise max_iter.",
            ConvergenceWarning,
            stacklevel=2,
        )
    # Values within the solver's accuracy are ties, which count against the labels.
    as_good = null >= observed - 10 * options.get("tol", 1e-4) * abs(observed)
    return PermutationTest(observed, null, float(1 + as_good.sum()) / (1 + n_permutations))
