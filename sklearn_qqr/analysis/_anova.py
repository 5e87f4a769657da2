"""The paper's analysis of variance, after Mandel's model of product terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from .._checks import check_choice, check_count, make_generator
from .._storage.format import public_in
from .._typing import Array
from ._components import components
from ._table import Table


@public_in("sklearn_qqr.analysis")
@dataclass(frozen=True, eq=False, repr=False)
class AnovaTable(Table):
    """The sum of squares of W, split into product terms and error.

    It holds no F ratio: the first term of a non-negative matrix is large whatever the labels.
    Use :func:`permutation_test` to test for structure.

    Attributes
    ----------
    sums_of_squares, degrees_of_freedom : ndarray of shape (n_terms + 1,)
        Those of each term, then of the error.
    """

    sums_of_squares: Array
    degrees_of_freedom: Array

    @property
    def mean_squares(self) -> Array:
        """The sums of squares over their degrees of freedom."""
        return self.sums_of_squares / self.degrees_of_freedom

    @property
    def shares(self) -> Array:
        """The share of each term, then of the error, in the total sum of squares."""
        return self.sums_of_squares / self.sums_of_squares.sum()

    @property
    def error_deviation(self) -> float:
        """The root of the error's mean square."""
        return float(np.sqrt(self.mean_squares[-1]))

    def _layout(self) -> tuple[Sequence[Any], dict[str, Any]]:
        terms = [f"term {number}" for number in range(1, len(self.shares))]
        return [*terms, "error", "total"], {
            "DF": np.append(self.degrees_of_freedom, self.degrees_of_freedom.sum()),
            "SS": np.append(self.sums_of_squares, self.sums_of_squares.sum()),
            "MS": np.append(self.mean_squares, np.nan),
            "share": np.append(self.shares, 1.0),
        }

    def _footer(self) -> list[str]:
        return [f"error deviation {self.error_deviation:.4f}"]


def _largest_squares(n: int, n_terms: int, model: str, rng: np.random.Generator) -> Array:
    """Draw a tridiagonal matrix with the noise matrix's spectrum, which costs O(n), not O(n^3)."""
    if model == "interaction":
        # The interaction of an n x n table is Gaussian noise of size n - 1.
        main, side = (rng.chisquare(np.arange(size, 0, -1)) for size in (n - 1, n - 2))
        diagonal, beside = main + np.append(0, side), np.sqrt(main[:-1] * side)
        top = (n - 1 - n_terms, n - 2)
        return eigvalsh_tridiagonal(diagonal, beside, select="i", select_range=top)[::-1]
    diagonal, beside = (
        np.sqrt(2) * rng.normal(size=n),
        rng.chisquare(np.arange(n - 1, 0, -1)) ** 0.5,
    )
    ends = [(0, n - 1)] if 2 * n_terms >= n else [(0, n_terms - 1), (n - n_terms, n - 1)]
    values = [eigvalsh_tridiagonal(diagonal, beside, select="i", select_range=end) for end in ends]
    return np.sort(np.concatenate(values) ** 2)[::-1][:n_terms]


def mandel_degrees_of_freedom(
    n_objects: int,
    n_terms: int = 1,
    *,
    model: str = "interaction",
    n_simulations: int = 2000,
    random_state: Any = 0,
) -> Array:
    """Simulate the expected sums of squares of the largest product terms in pure noise.

    Parameters
    ----------
    n_objects : int
        The side of the table.
    n_terms : int, default=1
        The number of terms, below `n_objects`.
    model : {"interaction", "symmetric"}, default="interaction"
        Mandel's two-way table less its row and column means; or a symmetric Gaussian matrix,
        with variance 1 off the diagonal and 2 on it.
    n_simulations : int, default=2000
        The number of tables drawn.
    random_state : int, RandomState or None, default=0
        The seed.

    Returns
    -------
    ndarray of shape (n_terms,)
    """
    check_count("n_objects", n_objects)
    check_count("n_simulations", n_simulations)
    _check_n_terms(n_terms, n_objects)
    check_choice("model", model, ("interaction", "symmetric"))
    rng = make_generator(random_state)
    draws = [_largest_squares(n_objects, n_terms, model, rng) for _ in range(n_simulations)]
    return np.mean(draws, axis=0)


def _check_n_terms(n_terms: int, n_objects: int) -> None:
    check_count("n_terms", n_terms)
    if n_terms >= n_objects:
        raise ValueError(f"n_terms must be below the {n_objects} objects; got {n_terms}.")


def anova(
    result: Any,
    n_terms: int | None = None,
    *,
    degrees_of_freedom: float | Sequence[float] | None = None,
    random_state: Any = 0,
) -> AnovaTable:
    """Build the ANOVA table of the paper's section 3.

    Parameters
    ----------
    result : QQRResult, or symmetric array-like of shape (n, n)
        The quantified values.
    n_terms : int, optional
        The product terms kept; the others are pooled as error. By default 1, or as many as
        `degrees_of_freedom` has.
    degrees_of_freedom : float or sequence of float, optional
        Those of the terms. By default from :func:`mandel_degrees_of_freedom`.
    random_state : int, RandomState or None, default=0
        Seeds that simulation.

    Returns
    -------
    AnovaTable
    """
    spectrum = components(result)
    n = len(spectrum.loadings)
    if n_terms is None:
        n_terms = 1 if degrees_of_freedom is None else int(np.size(degrees_of_freedom))
    _check_n_terms(n_terms, n)
    if degrees_of_freedom is None:
        freedom = mandel_degrees_of_freedom(n, n_terms, random_state=random_state)
    else:
        freedom = np.atleast_1d(np.array(degrees_of_freedom, float))
    if freedom.shape != (n_terms,) or not (freedom > 0).all() or freedom.sum() >= n**2:
        raise ValueError(
            f"degrees_of_freedom must be {n_terms} positive numbers that sum to less than "
            f"n^2 = {n**2}; got {degrees_of_freedom!r}."
        )
    squares = np.pad(spectrum.eigenvalues**2, (0, n_terms))
    return AnovaTable(
        np.append(squares[:n_terms], squares[n_terms:].sum()),
        np.append(freedom, n**2 - freedom.sum()),
    )
