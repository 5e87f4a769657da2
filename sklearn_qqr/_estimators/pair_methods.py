"""What both estimators say about pairs: their labels, their chances, and which to check or ask."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._checks import check_count
from .._judging.questions import choose_questions
from .._labels.levels import LOW, UNKNOWN
from .._labels.thresholds import Thresholds
from .._numerics.vectors import pair_products
from .._quantify.result import Violation
from .._runtime.memory import require_memory
from .._typing import Array
from .linear_form import LinearForm
from .rows import query_rows, warn_if_named_by_numbers


class PairMethods(LinearForm):
    def _similarities(self, X: Any, Y: Any, pairs: Any, model: Any) -> Array:
        """Return similarities at R = 1. A blank row is as unlike as can be, even to another."""
        if pairs is not None and Y is not None:
            raise ValueError("pairs indexes the rows of X alone. Give pairs or Y, not both.")
        if pairs is None and self._input.are_flat_rows(X, Y):
            return self._similarities(_one_row(X), _one_row(Y), None, model).reshape(())
        sides = [self._checked(side, pairs is not None) for side in ([X] if Y is None else [X, Y])]
        vectors, blank = [*map(model.vectors, sides)], [*map(model.blank_rows, sides)]
        if pairs is None:
            values = self._products(vectors[0], vectors[-1])
            values[blank[0]] = values[:, blank[-1]] = -1
            return values
        names = self._labels.names
        is_fitted = names is not None and self._are_fitted(sides[0])
        first, second = query_rows(pairs, X, len(vectors[0]), names, is_fitted).T
        values = pair_products(vectors[0], first, vectors[0], second)
        return np.where(np.isin(first, blank[0]) | np.isin(second, blank[0]), -1, values)

    def _are_fitted(self, X: Any) -> bool:
        """Return whether these checked rows are the training objects, in their order."""
        vectors, known = self._input.beside_training(self, X)
        if len(vectors) != len(known):
            return False
        errors = np.abs(vectors @ self._axes - known).max(axis=1)
        return bool(np.mean(errors <= 0.01 * np.ptp(known) + 1e-9) > 0.99)

    def _require_fitted_rows(self, X: Any, method: str) -> None:
        if not self._are_fitted(X):
            raise ValueError(
                f"{method} needs the X that was given to fit, with its rows in the same order. "
                "In a pipeline, transform X by the earlier steps first."
            )

    def _training_vectors(self, X: Any, method: str) -> Array:
        """Return the judged model's vectors, in any rotation."""
        self._require_fitted_rows(X := self._checked(X), method)
        if self._model.judged is self._model and self._axes.shape[0] <= self._axes.shape[1]:
            return np.asarray(self.embedding_ / np.sqrt(self.R_), float)
        return np.asarray(self._model.judged.vectors(X))

    def predict_pairs(
        self, X: Any, Y: Any = None, *, pairs: Any = None, abstain: bool = True
    ) -> Array:
        """Label pairs by where their similarity falls among `cuts_`.

        Parameters
        ----------
        X, Y : array-like or sparse matrix
            Objects, as in :meth:`pairwise`.
        pairs : array-like of shape (n_pairs, 2), optional
            Label only these pairs of rows of X; Y must be None. They are positions, or names as
            in the fit's labels and X's index.
        abstain : bool, default=True
            Whether a pair between the cuts is called moderate though no label was. If False it
            gets the likeliest level that the fit saw. Labels built with two levels of your own
            are always answered in those.

        Returns
        -------
        ndarray of shape (n_x, n_y) or (n_pairs,)
            -1, 0 and 1 for low, moderate and high; or the levels that the labels were built with.
        """
        check_is_fitted(self)
        values, scale = self._similarities(X, Y, pairs, self._model), self._labels.scale
        thresholds = self.cuts_ / self.R_
        codes = np.array(values > thresholds[0] + self._slack, np.int8)
        for threshold in thresholds[1:]:
            codes += values >= threshold - self._slack
        if self._slack > 1e-13:
            self._settle_ties(codes, values, X, Y, pairs)
        two_own = self._has_two_own_levels
        if abstain and not two_own:
            return scale.labels[codes]
        evidence = self._model.evidence()
        allowed = [LOW, scale.high] if abstain else evidence.levels
        undecided = ~np.isin(codes, allowed)
        if undecided.any():
            if self._model.judged is not self._model:
                values = self._similarities(X, Y, pairs, self._model.judged)
            codes[undecided] = evidence.levels[evidence.probabilities(values[undecided]).argmax(-1)]
        return np.array(scale.own_levels)[codes // 2] if two_own else scale.labels[codes]

    def _settle_ties(self, codes: Array, values: Array, X: Any, Y: Any, pairs: Any) -> None:
        """A fitted pair that lies on a threshold meets both levels, so it keeps its own label."""
        store = self._labels
        if not all(side is None or self._input.are_own_labels(self, side) for side in (X, Y)):
            return
        if pairs is None:
            own = store.code_matrix()
        else:
            own = store.look_up(*query_rows(pairs, X, store.n_objects, store.names, True).T)[0]
        lower, upper = Thresholds.fixed(self.cuts_ / self.R_).edges(0.0)
        meets = (lower[own] - self._slack <= values) & (values <= upper[own] + self._slack)
        np.copyto(codes, own, where=meets & (own != UNKNOWN))

    @property
    def pair_prior_(self) -> dict[Any, float]:
        """The levels of :meth:`predict_pairs_proba`, lowest first, and their assumed shares."""
        check_is_fitted(self)
        evidence = self._model.evidence()
        return {
            self._labels.scale.names[code]: float(evidence.shares[code]) for code in evidence.levels
        }

    def predict_pairs_proba(
        self, X: Any, Y: Any = None, *, pairs: Any = None, prior: Any = None
    ) -> Array:
        """Return the probability of each level, calibrated on objects that a fit did not see.

        A map with features answers from the metric that it draws.

        Parameters
        ----------
        X, Y, pairs : array-like
            As in :meth:`predict_pairs`.
        prior : float or sequence of float, optional
            The share of the highest level among the pairs that you ask about, such as 0.001; or
            one share for each level. By default, the shares in the training labels, which are in
            `pair_prior_`. Must-links alone count as half of all pairs.

        Returns
        -------
        ndarray of shape (n_x, n_y, n_levels) or (n_pairs, n_levels)
            One probability for each level that the fit saw, lowest first.
        """
        check_is_fitted(self)
        values, evidence = (
            self._similarities(X, Y, pairs, self._model.judged),
            self._model.evidence(),
        )
        if len(evidence.levels) == 1:
            raise ValueError(
                f"Every label of the fit was {self._labels.scale.names[evidence.levels[0]]!r}, so "
                "it has no probabilities. Label pairs of another level, or rank by pairwise."
            )
        require_memory(
            8.0 * values.size * (4 + 3 * len(evidence.levels)),
            f"The probabilities of {values.size:,} pairs",
            "Ask for fewer rows at a time, or list candidates in pairs=.",
        )
        return evidence.probabilities(values, _shares(prior, evidence.shares[evidence.levels]))

    def suggest_pairs(self, X: Any, n_pairs: int = 10, *, candidates: Any = None) -> Array:
        """Return the unlabelled pairs that are most worth asking about.

        Parameters
        ----------
        X : array-like or sparse matrix
            The training data.
        n_pairs : int, default=10
            How many. Fewer come back only if fewer are left. A pair that was answered "unknown"
            in :meth:`PairLabels.from_edges` is not asked again, nor is one of two equal rows.
        candidates : array-like of shape (n_candidates, 2), optional
            The pairs to choose from, such as those across two tables, as `pairs` in
            :meth:`predict_pairs`. By default, any pair.

        Returns
        -------
        ndarray of shape (n_pairs, 2)
            Row positions.
        """
        check_count("n_pairs", n_pairs)
        check_is_fitted(self)
        vectors = self._training_vectors(X, "suggest_pairs")
        store = self._labels
        if candidates is not None:
            candidates = query_rows(candidates, X, len(vectors), store.names, True)
        warn_if_named_by_numbers(store)
        copies = self._input.copies(self, X, vectors)
        return choose_questions(vectors, copies, store, self._model.evidence(), n_pairs, candidates)

    def worst_pairs(self, X: Any, n_pairs: int = 10) -> list[Violation]:
        """Return the training labels that are most likely to be wrong, worst first.

        A fit bends to its own labels, so with features each pair is judged by a fit that did not
        see it, where there is one.

        Parameters
        ----------
        X : array-like or sparse matrix
            The training data.
        n_pairs : int, default=10
            How many.

        Returns
        -------
        list of named tuples ``(first, second, label, value, violation)``
            As from :meth:`QQRResult.worst_pairs`. `first` and `second` are row positions, or
            names if the labels have them. `value` is the similarity that the pair was judged by.
        """
        check_count("n_pairs", n_pairs)
        check_is_fitted(self)
        return self._input.worst_pairs(self, X, n_pairs)


def _one_row(row: Any) -> Any:
    is_named = hasattr(row, "to_frame") and all(isinstance(name, str) for name in row.index)
    return (
        row.to_frame().T.infer_objects() if is_named else getattr(row, "values", row).reshape(1, -1)
    )


def _shares(prior: Any, default: Array) -> Array:
    if prior is None:
        return default
    shares = np.asarray(prior, float)
    if shares.ndim == 0 and len(default) > 1:
        shares = np.append((1 - shares) * default[:-1] / default[:-1].sum(), shares)
    if shares.shape != default.shape or not (shares > 0).all() or not np.isclose(shares.sum(), 1):
        raise ValueError(
            f"prior must be the share of the highest level, between 0 and 1, or {len(default)} "
            f"positive shares that sum to 1; got {prior!r}."
        )
    return shares
