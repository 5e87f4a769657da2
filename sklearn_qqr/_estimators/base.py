"""The fit and the pair methods that the two estimators share."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from .._labels.against import is_same_labelling, read_against
from .._labels.concordance import concordance, scoring_pairs
from .._labels.edges import index_pairs, pair_cells
from .._labels.frames import is_frame
from .._labels.pair_labels import store_of
from .._metric.model import FeatureModel
from .._numerics.axes import principal_axes
from .._numerics.vectors import pair_products, unit_rows
from .._quantify.placement import place
from .._runtime.memory import require_memory
from .._storage.format import Versioned
from .._typing import Array, Precision
from . import settings
from .inputs import (
    check_object_weights,
    check_row_names,
    combine_labels,
    gather_labels,
    labels_from_matrix,
)

Self = TypeVar("Self", bound="BaseQQR")
_ARRAY_RULES: dict[str, Any] = {"accept_sparse": "csr", "dtype": [np.float64, np.float32]}


@lru_cache(maxsize=4096)
def _row_vector(model: FeatureModel, row: bytes) -> Array:
    """KernelPCA asks for one pair of rows at a time, so it meets each row many times."""
    return model.vectors(check_array(np.frombuffer(row)[None], input_name="X"))[0]


class BaseQQR(Versioned, ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    # A PairLabels is sliced with X, so it is always safe to route.
    __metadata_request__fit = {"pairs": True}
    __metadata_request__score = {"pairs": True}

    # A map's similarities are all near R, which suits distances but not a kernel machine.
    _draws_maps: bool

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
    ) -> None:
        self.n_components = n_components
        self.a = a
        self.b = b
        self.R = R
        self.C = C
        self.kernel = kernel
        self.gamma = gamma
        self.input = input
        self.rank = rank
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.unlabeled = unlabeled
        self.random_state = random_state
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        from_labels = self.input == "pair_labels"
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = from_labels
        tags.input_tags.pairwise = from_labels or self.kernel == "precomputed"
        tags.transformer_tags.preserves_dtype = [] if from_labels else ["float64", "float32"]
        return tags

    def _natural_rank(self) -> int | None:
        """Return the rank that `n_components` asks for."""
        raise NotImplementedError

    def _n_coordinates(self, rank: int) -> int:
        raise NotImplementedError

    def fit(
        self: Self,
        X: Any,
        y: Any = None,
        *,
        pairs: Any = None,
        must_link: Any = None,
        cannot_link: Any = None,
    ) -> Self:
        """Learn the similarity from all the labels given.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n, n_features)
            The features. With ``input="pair_labels"``, a PairLabels or a label matrix.
        y : array-like of shape (n,) or PairLabels, optional
            Classes, where NaN and None mean unlabelled; or pair labels. With
            ``input="pair_labels"``, classes label only the pairs that X leaves unknown.
        pairs : PairLabels, optional
            More pair labels.
        must_link, cannot_link : array-like of shape (n_pairs, 2), optional
            Row indices of high and low pairs. Cross-validation does not renumber these:
            give it a PairLabels.

        Returns
        -------
        self
        """
        settings.check_parameters(self)
        for stale in [name for name in vars(self) if name.endswith("_")]:
            if not stale.startswith("_"):
                delattr(self, stale)
        from_labels = self.input == "pair_labels"
        links = pairs, must_link, cannot_link
        if from_labels:
            checked, store = None, labels_from_matrix(X, y, *links, self.unlabeled)
        else:
            checked = validate_data(self, X, **_ARRAY_RULES)
            sources = gather_labels(checked.shape[0], y, *links, self.unlabeled)
            store = combine_labels(sources, "fit")
        n_objects = store.n_objects
        settings.check_enough_objects(self, n_objects)

        self._model: FeatureModel | None = None
        if checked is None:
            result = self.result_ = settings.fit_labels(self, store, self._natural_rank())
            self.thresholds_, self.R_, self.n_iter_ = result.thresholds, result.R, result.n_iter
            self.n_features_in_ = n_objects
            if store.names and all(isinstance(name, str) for name in store.names):
                self.feature_names_in_ = np.array(store.names, dtype=object)
            vectors = unit_rows(result.factor)
        else:
            check_row_names(X, store)
            fitted = settings.fit_features(self, checked, store, self._natural_rank())
            self._model, self.thresholds_, self.n_iter_ = fitted
            self.R_, vectors = float(self.R), self._model.vectors(checked)
        self._scale = store.scale
        self.a_, self.b_ = float(self.thresholds_[0]), float(self.thresholds_[-1])

        n_coordinates = self._n_coordinates(vectors.shape[1])
        axes = principal_axes(vectors, centred=True)[:, :n_coordinates]
        self._axes = np.sqrt(self.R_) * np.pad(axes, ((0, 0), (0, n_coordinates - axes.shape[1])))
        self.embedding_ = vectors @ self._axes
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "embedding_")

    def _vectors(self, X: Any, check_names: bool = True) -> Array:
        """Return a unit vector for each row of X."""
        check_is_fitted(self)
        if self._model is None:
            store = store_of(self.result_.labels)
            if is_same_labelling(X, store):
                return unit_rows(self.result_.factor)
            return place(self.result_, *read_against(X, store))
        if check_names or is_frame(X):
            return self._model.vectors(validate_data(self, X, reset=False, **_ARRAY_RULES))
        X = check_array(X, input_name="X", **_ARRAY_RULES)
        self._check_width(X.shape[1])
        return self._model.vectors(X)

    def _check_width(self, n_features: int) -> None:
        if n_features != self.n_features_in_:
            raise ValueError(
                f"X has {n_features} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )

    def _output_dtype(self, X: Any) -> Precision:
        dtypes = getattr(X, "dtypes", None) if is_frame(X) else [getattr(X, "dtype", None)]
        single = dtypes is not None and all(str(dtype) == "float32" for dtype in dtypes)
        return np.float32 if single and self._model is not None else np.float64

    @staticmethod
    def _products(left: Array, right: Array, dtype: Precision = np.float64) -> Array:
        require_memory(
            np.dtype(dtype).itemsize * float(len(left)) * len(right),
            f"A {len(left):,} x {len(right):,} similarity matrix",
            "Ask for fewer rows at a time, or use the coordinates of QQREmbedding.",
        )
        return left.astype(dtype, copy=False) @ right.astype(dtype, copy=False).T

    def pairwise(self, X: Any, Y: Any = None) -> Any:
        """Return the learned similarities, whose diagonal is R.

        The bound method is a kernel for ``SVC`` and ``KernelPCA``, and stays fitted when they
        are cloned.

        Parameters
        ----------
        X, Y : array-like or sparse matrix of shape (n_x, n_features) and (n_y, n_features)
            Objects, as `transform` takes them. Y defaults to X. Two single rows give a float.

        Returns
        -------
        ndarray of shape (n_x, n_y)
        """
        if getattr(self, "_model", None) and getattr(X, "ndim", 0) == getattr(Y, "ndim", 0) == 1:
            self._check_width(len(X))
            self._check_width(len(Y))
            x, y = (_row_vector(self._model, np.asarray(row, float).tobytes()) for row in (X, Y))
            return self.R_ * float(x @ y)
        # SVC hands its kernel bare arrays, even when it was given a DataFrame.
        left = self._vectors(X, check_names=False)
        right = left if Y is None or Y is X else self._vectors(Y, check_names=False)
        similarities = self._products(left, right)
        similarities *= self.R_
        return similarities

    def predict_pairs(self, X: Any, Y: Any = None, *, pairs: Any = None) -> Array:
        """Label pairs by where their similarity falls among the thresholds.

        Parameters
        ----------
        X, Y : array-like or sparse matrix
            Objects, as in :meth:`pairwise`.
        pairs : array-like of shape (n_pairs, 2), optional
            Indices of rows of X. Only these pairs are labelled, and Y must be None.

        Returns
        -------
        ndarray of shape (n_x, n_y) or (n_pairs,)
            -1, 0 and 1 for low, moderate and high; or the levels that the labels were built with.
        """
        if pairs is None:
            values = self.pairwise(X, Y)
        elif Y is not None:
            raise ValueError("pairs indexes the rows of X alone. Give pairs or Y, not both.")
        else:
            vectors = self._vectors(X)
            first, second = index_pairs(pair_cells(pairs, "pairs"), len(vectors), None).T
            values = self.R_ * pair_products(vectors, first, vectors, second)
        # An optimum puts many pairs on a threshold, up to rounding.
        rounding = 1e-13 * self.R_
        codes = (values > self.thresholds_[0] + rounding).astype(np.int8)
        for threshold in self.thresholds_[1:]:
            codes += values >= threshold - rounding
        return self._scale.labels[codes]

    def score(
        self, X: Any, y: Any = None, *, pairs: Any = None, sample_weight: Any = None
    ) -> float:
        """Return the concordance (AUC) of the similarity with the pair labels among X.

        It is the chance that of two pairs of different levels, the higher is the more similar:
        0.5 by chance and 1 at best. Past 2,000,000 pairs it is taken on a seeded sample.

        Parameters
        ----------
        X : array-like or sparse matrix
            Objects, as `transform` takes them.
        y : array-like of shape (n,) or PairLabels, optional
            Classes or pair labels. With ``input="pair_labels"`` the default is X's own labels.
        pairs : PairLabels, optional
            More pair labels.
        sample_weight : array-like of shape (n,), optional
            A pair counts by the product of its objects' weights.

        Returns
        -------
        float
        """
        left = right = self._vectors(X)
        stores = gather_labels(len(left), y, pairs, unlabeled=self.unlabeled)
        if stores or self._model is not None:
            store = combine_labels(stores, "score")
            check_row_names(X, store)
            labelled = scoring_pairs(store)
        elif is_same_labelling(X, fitted := store_of(self.result_.labels)):
            labelled = scoring_pairs(fitted)
        else:
            right, labelled = unit_rows(self.result_.factor), read_against(X, fitted)[1]
        if sample_weight is not None:
            weights = check_object_weights(sample_weight, len(left))
            products = weights[labelled.first] * (weights[labelled.second] if right is left else 1)
            labelled = replace(labelled, weights=labelled.weights * products)[products > 0]
        if len(np.unique(labelled.codes)) < 2:
            raise ValueError(
                "score compares pairs of two levels, but these objects have labels of only one. "
                "Hold out more objects (fewer folds, shuffled), or label more pairs."
            )
        return concordance(pair_products(left, labelled.first, right, labelled.second), labelled)
