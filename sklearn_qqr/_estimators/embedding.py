"""The transformer that gives coordinates."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from .._runtime.model import Fit
from .._storage.format import public_in
from .._typing import Array
from .pair_methods import PairMethods
from .warm_start import LastFit


@public_in("sklearn_qqr")
class QQREmbedding(PairMethods):
    """Coordinates in which the pairs labelled alike are close.

    With features it learns a metric that extends to new objects. With
    ``input="pair_labels"`` it embeds objects from their labels alone.

    Parameters
    ----------
    n_components : int, optional
        The number of coordinates. By default all of them: with features, one for each feature
        (at most 2,048) and up to 322 more. A smaller number is trained at that width.
        1, 2 or 3 draws a map; with ``input="pair_labels"``, only if neither `a` nor `b` is given.
    a, b : float, optional
        Low pairs belong below `a`, and high pairs above `b`. With features they default to 0.2
        and 0.8 times R. From labels alone they are learned.
    R : float or "min", default=1.0
        An object's similarity to itself. "min" needs ``input="pair_labels"``.
    C : float, optional
        The price of leaving an interval. With features, labels are always soft, None means 1, and
        a larger C lets the kernel part follow them more closely. From labels alone None means hard
        labels, except in a map.
    kernel : str or callable, default="rbf"
        A kernel of ``sklearn.metrics.pairwise``, a function of two rows, or "precomputed".
        "linear" learns a matrix, `components_`.
    gamma : float, optional
        The kernel's coefficient. "rbf" with None adapts to the data: it scales, whitens and
        weights the features, and mixes all bandwidths. Other kernels take the features as given.
    input : {"features", "pair_labels"}, default="features"
        What X holds. With "pair_labels", `transform` takes a matrix of the new objects' labels
        against the training objects.
    rank : int, "auto" or None, default="auto"
        The rank of the similarity. "auto" follows `n_components`. A rank from 2 to 4 draws a map,
        in one dimension fewer. None fits at full rank and keeps the top components.
    solver : str, default="auto"
        For ``input="pair_labels"``. See :func:`quantify`.
    tol : float, default=1e-4
        With features and listed pairs, the fit stops when steps lower the loss by less than ten
        times this. Classes and targets are solved exactly. See :func:`quantify` for labels alone.
    max_iter : int, optional
        The most iterations. Each solver has its own default.
    unlabeled : object, optional
        A value in `y` that means no class, such as -1. NaN and None always do.
    random_state : int, RandomState or None, default=0
        Seeds the choice of landmarks, pairs and folds.
    verbose : bool, default=False
        Whether to print progress.
    target_type : {"auto", "classes", "continuous", "tags"}, default="auto"
        What an array `y` holds. Continuous targets may have several columns. Tags are a 0/1
        matrix, a list of tags for each row, or columns of classes. "auto" reads fractions as
        continuous, any other single column as classes, and the rest as tags.
    warm_start : bool, default=False
        Whether a refit keeps the width and the axes of the last fit, so that its vectors can be
        compared with the old ones. A map also starts from its last layout. Rows and labels may
        have been added. A change of `n_components`, `rank` or `input` starts afresh.

    Attributes
    ----------
    embedding_ : ndarray of shape (n, n_components)
        The training objects' coordinates.
    a_, b_, R_ : float
        The thresholds and the range that the fit aimed at. As `a`, `b` and `R` they give it again.
    thresholds_ : ndarray of shape (n_levels - 1,)
        All the thresholds.
    cuts_ : ndarray of shape (n_levels - 1,)
        The similarities at which :meth:`predict_pairs` parts the levels. With features they are
        read off held-out pairs. From labels alone they are the thresholds.
    model_ : {"metric", "feature map", "exact", "factored", "map"}
        The model that ran.
    validation_scores_ : dict
        With features, or for a map, how the fit did on the labelled pairs that it held out.
        "learned" is their :meth:`score`, and "plain" that of the plain features (0.5 without any).
        "error" is the standard error of the difference, and "n_pairs" counts them. All are NaN if
        nothing could be held out. A map with features gives the figures of its metric.
    feature_importances_ : ndarray of shape (n_features,)
        For a table, each column's share in what the labelled pairs lose when one is shuffled.
    pair_prior_ : dict
        The levels of :meth:`predict_pairs_proba`, and the shares that it assumes.
    components_, intercept_ : ndarray
        With ``kernel="linear"``, the coordinates are
        ``sqrt(R) * normalize(X @ components_.T + intercept_)``.
    n_iter_ : int
        The steps of the final fit. A solve in closed form counts as one.
    result_ : QQRResult
        With ``input="pair_labels"``, what :func:`quantify` returned.
    n_features_in_ : int
        The number of columns that `transform` expects.
    feature_names_in_ : ndarray of str
        Their names, if they have any.

    See Also
    --------
    QQRKernel : The same fit, as a kernel for ``SVC`` and other kernel machines.
    PairLabels : Pair labels that cross-validation can split with X.
    quantify : The exact program, for labels without features.

    References
    ----------
    A. H. Al-Ibrahim. The Statistical Analysis of Pairwise Experiments with Qualitative Responses.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn_qqr import QQREmbedding
    >>> X, y = load_wine(return_X_y=True)
    >>> qqr = QQREmbedding(n_components=2).fit(X[::2], y[::2])
    >>> qqr.transform(X[1::2]).shape
    (89, 2)
    >>> qqr.score(X[1::2], y[1::2]) > 0.9
    True
    """

    _output = "coordinates"

    def __init__(
        self,
        n_components: int | None = None,
        *,
        a: float | None = None,
        b: float | None = None,
        R: float | Literal["min"] = 1.0,
        C: float | None = None,
        kernel: str | Callable[..., float] = "rbf",
        gamma: float | None = None,
        input: str = "features",
        rank: int | Literal["auto"] | None = "auto",
        solver: str = "auto",
        tol: float = 1e-4,
        max_iter: int | None = None,
        unlabeled: Any = None,
        random_state: Any = 0,
        verbose: bool = False,
        target_type: str = "auto",
        warm_start: bool = False,
    ) -> None:
        super().__init__(
            n_components,
            a=a,
            b=b,
            R=R,
            C=C,
            kernel=kernel,
            gamma=gamma,
            input=input,
            rank=rank,
            solver=solver,
            tol=tol,
            max_iter=max_iter,
            unlabeled=unlabeled,
            random_state=random_state,
            verbose=verbose,
            target_type=target_type,
        )
        self.warm_start = warm_start

    def _last_fit(self) -> LastFit | None:
        if not isinstance(self.warm_start, bool | np.bool_):
            raise ValueError(f"warm_start must be True or False; got {self.warm_start!r}.")
        is_warm = self.warm_start and self.__sklearn_is_fitted__()
        return LastFit(self) if is_warm and self._fitted_shape == self._shape_parameters else None

    def _shape(self, fit: Fit, X: Any) -> tuple[Fit, int]:
        return fit, self.n_components or fit.vectors.shape[1]

    @property
    def _n_features_out(self) -> int:
        return int(self._axes.shape[1])

    def transform(self, X: Any) -> Array:
        """Return coordinates, ordered by their variance in training, with fixed signs.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_new, n_features)
            Features; or the kernel, or the labels, against the training objects.

        Returns
        -------
        ndarray of shape (n_new, n_components)
        """
        return self._coordinates(self._vectors(X)).astype(self._output_dtype(X), copy=False)

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Array:
        """Fit, and return the training objects' coordinates.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n, n_features)
            The training objects, as in :meth:`fit`.
        y : array-like or PairLabels, optional
            Their labels, as in :meth:`fit`.
        **fit_params : dict
            The other arguments of :meth:`fit`.

        Returns
        -------
        ndarray of shape (n, n_components)
            The same as :meth:`transform` gives for these objects.
        """
        return self.fit(X, y, **fit_params).embedding_.astype(self._output_dtype(X))
