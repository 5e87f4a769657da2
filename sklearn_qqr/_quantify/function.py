"""The public function."""

from collections.abc import Sequence
from typing import Any, Literal

from sklearn.exceptions import ConvergenceWarning

from .._runtime.notices import warn, warn_unused
from .outcome import WARM_SOLVERS
from .result import QQRResult
from .run import Options, run, store_to_quantify, warn_if_seed_is_unused


def quantify(
    labels: Any,
    *,
    a: float | None = None,
    b: float | None = None,
    R: float | Literal["min"] = 1.0,
    a_plus_b: float | None = None,
    C: float | None = None,
    rank: int | None = None,
    solver: str = "auto",
    tol: float = 1e-4,
    thresholds: Sequence[float] | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: QQRResult | None = None,
    random_state: Any = 0,
    verbose: bool = False,
) -> QQRResult:
    """Turn pair labels into a positive semidefinite similarity matrix.

    The matrix has R on its diagonal, low pairs in [0, a], moderate pairs in [a, b] and high
    pairs in [b, R]. Among such matrices it maximises the high entries less the low ones.

    Parameters
    ----------
    labels : PairLabels or array-like of shape (n, n)
        The labels, or anything that :meth:`PairLabels.from_matrix` takes.
    a, b : float, optional
        The lowest and highest threshold. One left at None is learned, as far from the other as
        pays. With more than three levels, the other thresholds are evenly spaced between them.
    R : float or "min", default=1.0
        The largest similarity. "min" finds the smallest R that given thresholds allow.
    a_plus_b : float, optional
        The sum of the thresholds. When both are learned it defaults to R.
    C : float, optional
        Makes the labels soft: an entry may leave its interval, at a price of C a unit.
    rank : int, optional
        The most columns that the factor may have. The fit is then local, and has no bound.
    solver : str, default="auto"
        Without `rank`: "interior", "splitting" or "sparse", which "auto" picks by the numbers
        of objects and labels; or "scs" or "clarabel", through CVXPY.
        With `rank`: "factored" solves the same program, and "map" lays out a map in ``rank - 1``
        dimensions, where `a` and `b` set how much further apart low pairs lie than high ones.
        "auto" picks "map" when all labels are low or high and no threshold is given.
    tol : float, default=1e-4
        The violation allowed, as a share of R. The relative gap allowed is ten times this.
    thresholds : sequence of n_levels - 1 floats, optional
        All the thresholds, in place of `a` and `b`.
    max_iter : int, optional
        The most iterations. Each solver has its own default.
    time_limit : float, optional
        Seconds after which the solver stops and returns its best point.
    warm_start : QQRResult, optional
        An earlier result on the same objects. "splitting", "sparse" and "factored" start from it.
    random_state : int, RandomState or None, default=0
        Seeds "map". The other solvers are deterministic.
    verbose : bool, default=False
        Whether to print progress.

    Returns
    -------
    QQRResult

    Raises
    ------
    InfeasibleError
        If no matrix meets hard labels at the given thresholds and R.

    Warns
    -----
    ConvergenceWarning
        If the result, as measured, does not meet `tol`.

    Examples
    --------
    >>> from sklearn_qqr import quantify
    >>> from sklearn_qqr.datasets import load_drug_labels
    >>> result = quantify(load_drug_labels())
    >>> print(f"{result.a:.3f} {result.b:.3f} {result.objective:.2f}")
    0.454 0.546 31.63
    """
    options = Options(
        a=a,
        b=b,
        R=R,
        a_plus_b=a_plus_b,
        C=C,
        rank=rank,
        solver=solver,
        tol=tol,
        thresholds=thresholds,
        max_iter=max_iter,
        time_limit=time_limit,
        warm_start=warm_start,
        random_state=random_state,
        verbose=verbose,
    )
    result, complaints = run(store_to_quantify(labels, options), options)
    warn_if_seed_is_unused(result.solver, random_state)
    if warm_start is not None and result.solver not in WARM_SOLVERS:
        warn_unused("warm_start", f"solver={result.solver!r}", "Set solver='splitting'.")
    for complaint in complaints:
        warn(complaint, ConvergenceWarning)
    return result
