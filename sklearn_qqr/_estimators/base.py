"""The fit and the similarity that the two estimators share."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from hashlib import blake2b
from types import SimpleNamespace
from typing import Any, Literal, TypeVar
from weakref import WeakKeyDictionary

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from .._judging.validation import NOTHING_HELD_OUT
from .._labels.store import LabelStore
from .._numerics.axes import MAX_EXACT_WIDTH, principal_axes
from .._numerics.rotation import Rotation
from .._numerics.vectors import pair_products
from .._quantify.choice import Output
from .._runtime.batches import row_batches
from .._runtime.callbacks import CallbackSupportMixin, progress_of, with_callbacks
from .._runtime.memory import require_memory
from .._runtime.model import Fit, Model
from .._runtime.notices import warn
from .._storage.format import Versioned
from .._tables.against import is_same_labelling, read_against
from .._tables.frames import is_frame
from .._tables.pair_labels import PairLabels, store_of, wrap
from .._tables.targets import refuse_whole_quantity
from .._typing import Array, Precision
from .inputs import (
    add_labels,
    check_object_weights,
    combine_labels,
    gather_labels,
    labels_to_score,
    refuse_labels_as_features,
    score_of,
)
from .parameters import check_parameters, fit_model, refuse_oversized_labels
from .rows import KnowsSplitting, check_row_names

Self = TypeVar("Self", bound="BaseQQR")
# "numeric" leaves a memory-mapped X of any type where it is. The models convert it in batches.
_ARRAY_RULES: dict[str, Any] = {"accept_sparse": "csr", "dtype": "numeric"}
MAX_ORIENTING_ROWS = 20_000
MAX_CACHED_ROWS = 4096
# KernelPCA asks for one pair of rows at a time, so it meets each row many times.
_ROW_VECTORS: WeakKeyDictionary[Model, dict[bytes, Array]] = WeakKeyDictionary()


class _OneCell(np.ndarray):
    """A 1 x 1 matrix that passes for a number. KernelPCA wants one for two sparse rows."""

    def __float__(self) -> float:
        return float(self.item())


class BaseQQR(
    Versioned,
    KnowsSplitting,
    CallbackSupportMixin,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
    BaseEstimator,
):
    # A PairLabels is sliced with X, so it is always safe to route.
    __metadata_request__fit = {"pairs": True}
    __metadata_request__score = {"pairs": True}

    _output: Output
    # Sparse training rows, which take much less room than the `embedding_` that they give.
    _sparse_rows: Any = None
    # The labels in X alone, where the fit had others too.
    _labels_of_X: LabelStore | None = None
    # A fit that an earlier release stored has none of its own.
    _validation_scores: dict[str, float] = NOTHING_HELD_OUT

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
        self.target_type = target_type

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        from_labels = self.input == "pair_labels"
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = from_labels
        tags.input_tags.pairwise = from_labels or self.kernel == "precomputed"
        tags.transformer_tags.preserves_dtype = [] if from_labels else ["float64", "float32"]
        return tags

    @property
    def _reading(self) -> dict[str, Any]:
        return {"unlabeled": self.unlabeled, "target_type": self.target_type}

    @cached_property
    def embedding_(self) -> Array:
        """The training objects' coordinates."""
        check_is_fitted(self)
        rows = self._sparse_rows
        return self._coordinates(self._model.vectors(rows)).astype(self._output_dtype(rows))

    def _stored_state(self) -> dict[str, Any]:
        derived = ["embedding_"] * (self._sparse_rows is not None)
        return {name: value for name, value in vars(self).items() if name not in derived}

    def _shape(self, fit: Fit, X: Any) -> tuple[Fit, int]:
        """Return the fit as this estimator presents it, and the number of coordinates."""
        raise NotImplementedError

    @with_callbacks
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
        y : array-like, sparse matrix or PairLabels, optional
            Classes, continuous targets or tags (see `target_type`), where NaN and None mean
            unlabelled; or pair labels. With ``input="pair_labels"``, classes label only the pairs
            that X leaves unknown.
        pairs : PairLabels, optional
            More pair labels.
        must_link, cannot_link : array-like of shape (n_pairs, 2), optional
            High and low pairs, as row positions or as text in X's index. Cross-validation cannot
            renumber positions, so they are refused there: give it a PairLabels as y.

        Returns
        -------
        self
        """
        self._forget()
        features, store = self._read(X, y, pairs, must_link, cannot_link)
        return self._learn(X, y, features, store)

    def _forget(self) -> None:
        check_parameters(SimpleNamespace(**self.get_params(deep=False)))
        for stale in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, stale)

    def _learn(self: Self, X: Any, y: Any, features: Any, store: LabelStore) -> Self:
        given, self._is_split = SimpleNamespace(**self.get_params(deep=False)), False
        with progress_of(self, X, wrap(store) if y is None else y) as progress:
            name, fit = fit_model(given, self._output, features, store, progress)
            for complaint in fit.complaints:
                warn(complaint, ConvergenceWarning)
            self._keep(name, *self._shape(fit, features), store)
            self.embedding_ = self.embedding_.astype(self._output_dtype(X), copy=False)
            is_smaller = sparse.issparse(features) and 2 * features.nnz < self.embedding_.size
            self._sparse_rows = features.copy() if is_smaller else None
        return self

    def _fit_checked(self: Self, X: Any, store: LabelStore) -> Self:
        """Fit for a clusterer, which has read the labels. With none, the metric is plain."""
        self._forget()
        return self._learn(X, None, checked_features(self, X, reset=True), store)

    def _read(self, X: Any, *labels: Any) -> tuple[Any, LabelStore]:
        """Return the checked features, or None if X holds labels, and all the labels."""
        reading = {**self._reading, "is_split": self._is_split}
        if self.input == "pair_labels":
            refuse_oversized_labels(SimpleNamespace(**self.get_params(deep=False)), self._output, X)
            own = store_of(X)
            store = add_labels(own, *labels, **reading)
            self._labels_of_X = None if store is own else own
            self.n_features_in_ = store.n_objects
            if store.names and all(isinstance(name, str) for name in store.names):
                self.feature_names_in_ = np.array(store.names, dtype=object)
            return None, store
        refuse_labels_as_features(X, any(source is not None for source in labels))
        features = checked_features(self, X, reset=True)
        sources = gather_labels(X, features.shape[0], *labels, **reading)
        store = combine_labels(sources, "fit")
        store.require_labels()
        if self.target_type == "auto" and not isinstance(labels[0], PairLabels | None):
            refuse_whole_quantity(labels[0])
        check_row_names(X, store)
        return features, store

    def _keep(self, name: str, fit: Fit, n_coordinates: int, store: LabelStore) -> None:
        self.model_, self._model, self.n_iter_ = name, fit.model, fit.n_iter
        self._labels, self._scale, self._slack = store, store.scale, fit.slack
        self._validation_scores = fit.validation_scores or NOTHING_HELD_OUT
        if fit.result is None:
            self.R_ = float(self.R)
            self.thresholds_, self.cuts_ = self.R_ * fit.thresholds, self.R_ * fit.cuts
        else:
            self.result_, self.R_ = fit.result, fit.result.R
            self.thresholds_ = self.cuts_ = fit.result.thresholds
        self.a_, self.b_ = float(self.thresholds_[0]), float(self.thresholds_[-1])

        vectors = fit.vectors
        sample = vectors[:: -(-len(vectors) // MAX_ORIENTING_ROWS)]
        if self._has_features and n_coordinates == vectors.shape[1] > MAX_EXACT_WIDTH:
            sample = vectors[:: -(-len(vectors) // MAX_EXACT_WIDTH)]
            self._axes: Any = Rotation.onto_leading_axes(sample, np.sqrt(self.R_))
        else:
            axes = np.sqrt(self.R_) * principal_axes(sample, centred=True)[:, :n_coordinates]
            self._axes = np.pad(axes, ((0, 0), (0, n_coordinates - axes.shape[1])))
        self.embedding_ = self._coordinates(vectors)

    def _coordinates(self, vectors: Array) -> Array:
        """Turn vectors onto the axes, in their own memory if the width stays."""
        if self._axes.shape[0] != self._axes.shape[1]:
            return vectors @ self._axes
        for batch in row_batches(len(vectors), 8 * vectors.shape[1]):
            vectors[batch] = vectors[batch] @ self._axes
        return vectors

    def __sklearn_is_fitted__(self) -> bool:
        return "a_" in vars(self)

    @property
    def _has_features(self) -> bool:
        return not hasattr(self, "result_")

    @property
    def validation_scores_(self) -> dict[str, float]:
        """How well the fit orders pairs that it did not see, beside the plain features."""
        check_is_fitted(self)
        if not self._has_features and self.model_ != "map":
            raise AttributeError(
                "Only a map, or a fit with features, has validation_scores_. Otherwise hold pairs "
                "out with sklearn_qqr.analysis.complete."
            )
        return dict(self._validation_scores)

    def _as_fitted(self, X: Any) -> Any:
        """Return all the fitted labels in place of the part of them that the fit got as X."""
        is_part = self._labels_of_X is not None and is_same_labelling(X, self._labels_of_X)
        return wrap(self._labels) if is_part else X

    def _checked(self, X: Any, check_names: bool = True) -> Any:
        """Return X as the model takes it."""
        check_is_fitted(self)
        if not self._has_features:
            return self._as_fitted(X)
        if check_names or is_frame(X):
            return checked_features(self, X, reset=False)
        X = _numeric(check_array(X, input_name="X", **_ARRAY_RULES))
        self._check_width(X.shape[1])
        return X

    def _vectors(self, X: Any, check_names: bool = True) -> Array:
        """Return a unit vector for each row of X."""
        X = self._checked(X, check_names)
        return self._model.vectors(X)

    def _row_vector(self, row: Any) -> Array:
        if hasattr(row, "to_frame") and all(isinstance(name, str) for name in row.index):
            return np.asarray(self._vectors(row.to_frame().T.infer_objects())[0])
        row = np.asarray(row.toarray() if sparse.issparse(row) else row, float).ravel()
        known, key = _ROW_VECTORS.setdefault(self._model, {}), blake2b(row).digest()
        if (vector := known.get(key)) is None:
            if len(known) >= MAX_CACHED_ROWS:
                known.clear()
            vector = known[key] = self._vectors(row[None], check_names=False)[0]
        return vector

    def _output_dtype(self, X: Any) -> Precision:
        if nw.dependencies.is_into_dataframe(X):
            single = all(str(dtype).lower() == "float32" for dtype in _column_types(X))
        else:
            single = getattr(X, "dtype", None) == np.float32
        return np.float32 if single and self._has_features else np.float64

    def _check_width(self, n_features: int) -> None:
        if n_features != self.n_features_in_:
            raise ValueError(
                f"X has {n_features} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )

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
        check_is_fitted(self)
        if self._has_features and getattr(X, "ndim", 0) == getattr(Y, "ndim", 0) == 1:
            return self.R_ * float(self._row_vector(X) @ self._row_vector(Y))
        if self._has_features and all(sparse.issparse(one) and one.shape[0] == 1 for one in (X, Y)):
            return (self.R_ * self._row_vector(X)[None] @ self._row_vector(Y)[:, None]).view(
                _OneCell
            )
        # SVC hands its kernel bare arrays, even when it was given a DataFrame.
        left = self._vectors(X, check_names=False)
        right = left if Y is None or Y is X else self._vectors(Y, check_names=False)
        similarities = self._products(left, right)
        similarities *= self.R_
        return similarities

    def score(
        self, X: Any, y: Any = None, *, pairs: Any = None, sample_weight: Any = None
    ) -> float:
        """Return the concordance (AUC) of the similarity with the pair labels among X.

        It is the chance that of two pairs of different levels, the higher is the more similar:
        0.5 by chance and 1 at best. Past 2,000,000 pairs it is taken on a seeded sample. If the
        labels have one level, they are compared with the unlabelled pairs. On classes it is soon
        near 1, so to tune on those, prefer :func:`sklearn_qqr.metrics.retrieval_score`.

        Parameters
        ----------
        X : array-like or sparse matrix
            Objects, as `transform` takes them.
        y : array-like, sparse matrix or PairLabels, optional
            As in `fit`. With ``input="pair_labels"`` the default is X's own labels.
        pairs : PairLabels, optional
            More pair labels.
        sample_weight : array-like of shape (n,), optional
            A pair counts by the product of its objects' weights.

        Returns
        -------
        float
        """
        left = right = self._vectors(X)
        stores = gather_labels(X, len(left), y, pairs, **self._reading)
        if stores or self._has_features:
            store = combine_labels(stores, "score")
            check_row_names(X, store)
            labelled = labels_to_score(store)
        elif is_same_labelling(self._as_fitted(X), fitted := store_of(self.result_.labels)):
            labelled = labels_to_score(fitted)
        else:
            right, labelled = self._vectors(self.result_.labels), read_against(X, fitted)[1]
        if sample_weight is not None:
            weights = check_object_weights(sample_weight, len(left))
            products = weights[labelled.first] * (weights[labelled.second] if right is left else 1)
            labelled = replace(labelled, weights=labelled.weights * products)[products > 0]
        return score_of(pair_products(left, labelled.first, right, labelled.second), labelled)

    def _affine_form(self) -> tuple[Array, Array]:
        check_is_fitted(self)
        if not getattr(self._model, "is_affine", False):
            raise AttributeError(
                "Only a metric fitted with kernel='linear' has components_, intercept_ and a "
                "Mahalanobis matrix. An embedding of 1 to 3 components is a map, and has none."
            )
        if self._axes.shape[0] > self._axes.shape[1]:
            raise AttributeError(
                "These coordinates are the first of a wider metric, so no matrix gives them. For "
                "components_, leave rank at 'auto'."
            )
        model: Any = self._model
        slopes, intercept = model.affine_form()
        return (slopes @ self._axes).T / np.sqrt(self.R_), intercept @ self._axes / np.sqrt(self.R_)

    @property
    def components_(self) -> Array:
        """The linear transformation of ``kernel="linear"``, of shape (n_components, n_features).

        The coordinates are ``sqrt(R) * normalize(X @ components_.T + intercept_)``.
        """
        return self._affine_form()[0]

    @property
    def intercept_(self) -> Array:
        """The offset that goes with `components_`."""
        return self._affine_form()[1]

    def get_mahalanobis_matrix(self) -> Array:
        """Return ``components_.T @ components_``: the metric before rows are scaled to length.

        Returns
        -------
        ndarray of shape (n_features, n_features)
            Only a fit with ``kernel="linear"`` has one.
        """
        components = self.components_
        return self._products(components.T, components.T)


def _column_types(frame: Any) -> Iterable[Any]:
    try:
        return nw.from_native(frame).schema.dtypes()
    except nw.exceptions.DuplicateError:
        return frame.dtypes


def checked_features(estimator: BaseEstimator, X: Any, *, reset: bool) -> Any:
    return _numeric(validate_data(estimator, X, reset=reset, **_ARRAY_RULES))


def _numeric(X: Any) -> Any:
    """`check_array` leaves a list with None in it as objects, unchecked."""
    return check_array(X, input_name="X") if X.dtype == object else X
