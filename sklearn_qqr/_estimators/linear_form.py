"""The matrix of a metric that was fitted with the linear kernel."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._typing import Array
from .similarity import Similarity


class LinearForm(Similarity):
    def _affine_form(self) -> tuple[Array, Array]:
        check_is_fitted(self)
        if not self._model.is_affine:
            raise AttributeError(
                "Only a metric fitted with kernel='linear' has components_, intercept_ and a "
                "Mahalanobis matrix. An embedding of 1 to 3 components is a map, and has none."
            )
        if not self._input.takes_rows_as_given:
            raise AttributeError(
                "X had categories, text or gaps, which no matrix can take. For components_, encode "
                "its columns first."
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
