"""What X holds: features, or labels alone. An estimator chooses once, at the start of its fit."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from .._judging.doubts import doubtful_labels
from .._labels.levels import LOW
from .._labels.names import name_of
from .._labels.sampling import Pairs
from .._labels.store import LabelStore
from .._labels.thresholds import Thresholds
from .._numerics.axes import MAX_EXACT_WIDTH
from .._numerics.vectors import distinct_rows
from .._quantify.result import Violation
from .._runtime.model import Fit
from .._storage.format import stored_as
from .._tables.against import is_same_labelling, read_against
from .._tables.pair_labels import PairLabels, store_of, wrap
from .._tables.targets import refuse_whole_quantity
from .._typing import Array, Precision
from .features import FeatureReader
from .importances import MAX_COLUMNS, LabelledSample
from .inputs import (
    add_labels,
    combine_labels,
    gather_labels,
    labels_to_score,
    refuse_labels_as_features,
)
from .parameters import fit_features, fit_labels_alone, refuse_oversized_labels
from .rows import check_row_names

MAX_COMPARED_ROWS = 300


def _column_types(frame: Any) -> Iterable[Any]:
    try:
        return nw.from_native(frame).schema.dtypes()
    except nw.exceptions.DuplicateError:
        return frame.dtypes


@stored_as("features")
@dataclass(frozen=True, eq=False)
class Features:
    """Each row of X describes an object. `qqr` is always the estimator."""

    reader: FeatureReader = FeatureReader()

    @classmethod
    def of(cls, qqr: Any, X: Any) -> tuple["Features", Any]:
        """Return the mode, and X as the model takes it."""
        reader, rows = FeatureReader.fit_transform(qqr, X, is_kernel=qqr.kernel == "precomputed")
        return cls(reader), rows

    @classmethod
    def read(cls, qqr: Any, X: Any, labels: tuple[Any, ...]) -> tuple["Features", Any, LabelStore]:
        """Return the mode, X as the model takes it, and all the labels."""
        refuse_labels_as_features(X, any(source is not None for source in labels))
        mode, rows = cls.of(qqr, X)
        sources = gather_labels(X, rows.shape[0], *labels, **qqr._reading, is_split=qqr._is_split)
        store = combine_labels(sources, "fit")
        store.require_labels()
        if qqr.target_type == "auto" and not isinstance(labels[0], PairLabels | None):
            refuse_whole_quantity(labels[0])
        check_row_names(X, store)
        return mode, rows, store

    def fit(
        self, qqr: Any, rows: Any, store: LabelStore, progress: Any, last_layout: Any
    ) -> tuple[str, Fit]:
        block_of = self.reader.encoder and self.reader.encoder.block_of
        settings = {"block_of": block_of, "last_layout": last_layout}
        return fit_features(qqr._given, qqr._output, rows, store, progress, **settings)

    def labelled_sample(self, qqr: Any, rows: Any) -> LabelledSample | None:
        """Return what `feature_importances_` needs, if X is a table."""
        encoder, pairs = self.reader.encoder, qqr._model.evidence().pairs
        if encoder is not None:
            return LabelledSample.of(rows, pairs, encoder.column_of)
        is_table = rows.shape[1] <= MAX_COLUMNS and qqr.kernel != "precomputed"
        return LabelledSample.of(rows, pairs, np.arange(rows.shape[1])) if is_table else None

    @property
    def takes_rows_as_given(self) -> bool:
        return self.reader.encoder is None

    def is_too_wide_to_turn(self, width: int) -> bool:
        """Return whether only the leading principal axes of such vectors are found."""
        return width > MAX_EXACT_WIDTH

    def checked(self, qqr: Any, X: Any, check_names: bool) -> Any:
        return self.reader(qqr, X, check_names)

    def output_dtype(self, X: Any) -> Precision:
        if nw.dependencies.is_into_dataframe(X):
            single = all(str(dtype).lower() == "float32" for dtype in _column_types(X))
        else:
            single = getattr(X, "dtype", None) == np.float32
        return np.float32 if single else np.float64

    def are_flat_rows(self, X: Any, Y: Any) -> bool:
        return getattr(X, "ndim", 0) == getattr(Y, "ndim", 0) == 1

    def are_sparse_rows(self, X: Any, Y: Any) -> bool:
        return all(sparse.issparse(one) and one.shape[0] == 1 for one in (X, Y))

    def own_labels(self, qqr: Any, X: Any, vectors: Array) -> tuple[Array, Pairs]:
        """Return the partners' vectors and the pairs to score, where only X is given."""
        return vectors, labels_to_score(combine_labels([], "score"))

    def beside_training(self, qqr: Any, X: Any) -> tuple[Array, Array]:
        """Return the vectors of some checked rows, and the fit's coordinates at those places."""
        n = len(qqr.embedding_)
        some = slice(None, None, n // MAX_COMPARED_ROWS + 1)
        return qqr._model.vectors(X[some]) if X.shape[0] == n else np.empty(0), qqr.embedding_[some]

    def copies(self, qqr: Any, X: Any, vectors: Array) -> Array:
        """Copies' vectors can differ by rounding, so they are told by their rows."""
        return distinct_rows(qqr._checked(X))

    def worst_pairs(self, qqr: Any, X: Any, n_pairs: int) -> list[Violation]:
        vectors, store = qqr._training_vectors(X, "worst_pairs"), qqr._labels
        pairs, values = doubtful_labels(vectors, store, qqr._model.evidence(), n_pairs)
        thresholds = qqr.cuts_ / qqr.R_
        if qqr._model.judged is not qqr._model:
            thresholds = qqr._model.evidence().cuts(thresholds)
        lower, upper = Thresholds.fixed(thresholds).edges(0.0)
        lower[LOW] = -1
        excess = np.abs(values - np.clip(values, lower[pairs.codes], upper[pairs.codes]))
        return [
            Violation(
                name_of(pairs.first[at], store.names),
                name_of(pairs.second[at], store.names),
                store.scale.names[pairs.codes[at]],
                qqr.R_ * float(values[at]),
                qqr.R_ * float(excess[at]),
            )
            for at in range(len(pairs))
        ]

    def are_own_labels(self, qqr: Any, X: Any) -> bool:
        return False


@stored_as("labels alone")
@dataclass(frozen=True, eq=False)
class LabelsAlone:
    """X holds labels: among the objects of a fit, or of new objects against those."""

    # The labels in X alone, where the fit had others too.
    part_in_X: LabelStore | None = None
    takes_rows_as_given = False

    @classmethod
    def read(
        cls, qqr: Any, X: Any, labels: tuple[Any, ...]
    ) -> tuple["LabelsAlone", Any, LabelStore]:
        refuse_oversized_labels(qqr._given, qqr._output, X)
        own = store_of(X)
        store = add_labels(own, *labels, **qqr._reading, is_split=qqr._is_split)
        qqr.n_features_in_ = store.n_objects
        if store.names and all(isinstance(name, str) for name in store.names):
            qqr.feature_names_in_ = np.array(store.names, dtype=object)
        return cls(None if store is own else own), None, store

    def fit(
        self, qqr: Any, rows: Any, store: LabelStore, progress: Any, last_layout: Any
    ) -> tuple[str, Fit]:
        return fit_labels_alone(qqr._given, qqr._output, store, progress, last_layout)

    def labelled_sample(self, qqr: Any, rows: Any) -> LabelledSample | None:
        return None

    def is_too_wide_to_turn(self, width: int) -> bool:
        return False

    def checked(self, qqr: Any, X: Any, check_names: bool) -> Any:
        return self._as_fitted(qqr, X)

    def output_dtype(self, X: Any) -> Precision:
        return np.float64

    def are_flat_rows(self, X: Any, Y: Any) -> bool:
        return False

    def are_sparse_rows(self, X: Any, Y: Any) -> bool:
        return False

    def own_labels(self, qqr: Any, X: Any, vectors: Array) -> tuple[Array, Pairs]:
        if is_same_labelling(self._as_fitted(qqr, X), fitted := store_of(qqr.result_.labels)):
            return vectors, labels_to_score(fitted)
        return qqr._vectors(qqr.result_.labels), read_against(X, fitted)[1]

    def beside_training(self, qqr: Any, X: Any) -> tuple[Array, Array]:
        return qqr._model.vectors(X), qqr.embedding_

    def copies(self, qqr: Any, X: Any, vectors: Array) -> Array:
        return distinct_rows(vectors.round(9))

    def worst_pairs(self, qqr: Any, X: Any, n_pairs: int) -> list[Violation]:
        return [*qqr.result_.worst_pairs(n_pairs)]

    def are_own_labels(self, qqr: Any, X: Any) -> bool:
        return is_same_labelling(self._as_fitted(qqr, X), qqr._labels)

    def _as_fitted(self, qqr: Any, X: Any) -> Any:
        """Return all the fitted labels in place of the part of them that the fit got as X."""
        is_part = self.part_in_X is not None and is_same_labelling(X, self.part_in_X)
        return wrap(qqr._labels) if is_part else X


InputMode = Features | LabelsAlone
INPUT_MODES: dict[str, type[InputMode]] = {"features": Features, "pair_labels": LabelsAlone}
