"""The parameters and the fit that the embedding and the kernel share."""

from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace
from typing import Any, Literal, TypeVar

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._labels.store import LabelStore
from .._numerics.axes import MAX_EXACT_WIDTH, principal_axes
from .._numerics.rotation import Rotation
from .._quantify.choice import Output
from .._runtime.batches import row_batches
from .._runtime.callbacks import CallbackSupportMixin, progress_of, with_callbacks
from .._runtime.model import Fit
from .._runtime.notices import warn
from .._storage.format import Versioned
from .._tables.pair_labels import wrap
from .._typing import Array, Precision
from .importances import MAX_COLUMNS
from .input_modes import INPUT_MODES, InputMode
from .parameters import check_parameters
from .rows import KnowsSplitting
from .warm_start import LastFit

Self = TypeVar("Self", bound="BaseQQR")
MAX_ORIENTING_ROWS = 20_000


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
        tags.input_tags.allow_nan = from_labels or self.kernel != "precomputed"
        tags.input_tags.categorical = not from_labels and self.kernel != "precomputed"
        tags.input_tags.pairwise = from_labels or self.kernel == "precomputed"
        tags.transformer_tags.preserves_dtype = [] if from_labels else ["float64", "float32"]
        return tags

    @property
    def _given(self) -> SimpleNamespace:
        return SimpleNamespace(**self.get_params(deep=False))

    @property
    def _shape_parameters(self) -> str:
        """The parameters that decide which model runs, and how wide it is."""
        are_given = (
            [value is not None for value in (self.a, self.b)] if self.input != "features" else ()
        )
        return repr(
            (
                self.input,
                self.n_components,
                self.rank,
                self.solver,
                self.kernel == "precomputed",
                any(are_given),
            )
        )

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
        X : DataFrame, array-like or sparse matrix of shape (n, n_features)
            The features. A frame may hold numbers, categories, dates, text and gaps. With
            ``input="pair_labels"``, a PairLabels or a label matrix.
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
        check_parameters(self._given)
        last, before = self._last_fit(), dict(vars(self))
        try:
            self._forget()
            labels = y, pairs, must_link, cannot_link
            mode, rows, store = INPUT_MODES[self.input].read(self, X, labels)
            return self._learn(X, y, mode, rows, store, last)
        except BaseException:
            # An index depends on the last fit's axes, so a failed refit must not lose them.
            if last is not None:
                self.__dict__.update(before)
            raise

    def _last_fit(self) -> LastFit | None:
        """Return the fit that a new one must stay in line with, if any."""
        return None

    def _forget(self) -> None:
        for stale in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, stale)

    def _learn(
        self: Self,
        X: Any,
        y: Any,
        mode: InputMode,
        rows: Any,
        store: LabelStore,
        last: LastFit | None = None,
    ) -> Self:
        self._input, self._is_split = mode, False
        with progress_of(self, X, wrap(store) if y is None else y) as progress:
            if last is not None:
                last.meet(X, store)
            name, fit = mode.fit(self, rows, store, progress, last and last.layout)
            for complaint in fit.complaints:
                warn(complaint, ConvergenceWarning)
            if last is None:
                fit, width = self._shape(fit, rows)
                self._keep(name, fit, store, self._principal_axes(fit, width))
            else:
                fit = last.narrowed(fit)
                self._keep(name, fit, store, last.axes_for(fit, rows, is_map=name.endswith("map")))
            self.embedding_ = self.embedding_.astype(self._output_dtype(X), copy=False)
            self._sample = mode.labelled_sample(self, rows)
            is_smaller = sparse.issparse(rows) and 2 * rows.nnz < self.embedding_.size
            self._sparse_rows = rows.copy() if is_smaller else None
        return self

    def _keep(self, name: str, fit: Fit, store: LabelStore, axes: Any) -> None:
        self.model_, self._model, self.n_iter_ = name, fit.model, fit.n_iter
        self._labels, self._slack, self._validation_scores = store, fit.slack, fit.validation_scores
        self._has_two_own_levels = len(store.scale.own_levels or ()) == 2 and not store.counts[1]
        if fit.result is None:
            self.R_ = float(self.R)
            self.thresholds_, self.cuts_ = self.R_ * fit.thresholds, self.R_ * fit.cuts
        else:
            self.result_, self.R_ = fit.result, fit.result.R
            self.thresholds_ = self.cuts_ = fit.result.thresholds
        self.a_, self.b_ = float(self.thresholds_[0]), float(self.thresholds_[-1])
        self._axes = axes * np.sqrt(self.R_)
        self._fitted_shape = self._shape_parameters
        self.embedding_ = self._coordinates(fit.vectors)

    def _principal_axes(self, fit: Fit, width: int) -> Any:
        vectors = fit.vectors
        if width == vectors.shape[1] and self._input.is_too_wide_to_turn(width):
            return Rotation.onto_leading_axes(vectors[:: -(-len(vectors) // MAX_EXACT_WIDTH)])
        sample = vectors[:: -(-len(vectors) // MAX_ORIENTING_ROWS)]
        axes = principal_axes(sample, centred=True)[:, :width]
        return np.pad(axes, ((0, 0), (0, width - axes.shape[1])))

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
    def validation_scores_(self) -> dict[str, float]:
        """How well the fit orders pairs that it did not see, beside the plain features."""
        check_is_fitted(self)
        if self._validation_scores is None:
            raise AttributeError(
                "Only a map, or a fit with features, has validation_scores_. Otherwise hold pairs "
                "out with sklearn_qqr.analysis.complete."
            )
        return dict(self._validation_scores)

    @property
    def feature_importances_(self) -> Array:
        """Each column's share in what the labelled pairs lose when one column is shuffled."""
        check_is_fitted(self)
        if self._sample is None:
            raise AttributeError(
                f"Only a fit on a table, or on at most {MAX_COLUMNS} columns of numbers, has "
                "feature_importances_. Use sklearn.inspection.permutation_importance."
            )
        return self._sample.shares(self._model.judged, self.n_features_in_)

    def _checked(self, X: Any, check_names: bool = True) -> Any:
        """Return X as the model takes it."""
        check_is_fitted(self)
        return self._input.checked(self, X, check_names)

    def _vectors(self, X: Any, check_names: bool = True) -> Array:
        """Return a unit vector for each row of X."""
        X = self._checked(X, check_names)
        return self._model.vectors(X)

    def _output_dtype(self, X: Any) -> Precision:
        return self._input.output_dtype(X)
