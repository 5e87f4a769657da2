"""A refit that keeps the width and the axes of the last fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._labels.names import name_key
from .._labels.store import LabelStore
from .._numerics.axes import principal_axes
from .._numerics.vectors import unit_rows
from .._runtime.model import Fit
from .._typing import Array
from .truncated import Truncated

MAX_COMPARED = 5000
# Made-up rows pin down the axes that the training rows do not span. They count this much.
MADE_UP_WEIGHT = 0.03


class LastFit:
    """Where an embedding's last fit puts the objects of its next one."""

    def __init__(self, embedding: Any) -> None:
        self.qqr = object.__new__(type(embedding))
        vars(self.qqr).update(vars(embedding))
        self.width, self._rows, self._places = embedding._axes.shape[1], None, np.empty(0, int)

    def meet(self, X: Any, store: LabelStore) -> None:
        """Rows of features go through the last fit. Other objects are known by name, or place."""
        last, n = self.qqr, store.n_objects
        if not last.__sklearn_tags__().input_tags.pairwise:
            self._rows, self._places = last._checked(X), np.arange(n)
        elif store.names and last._labels.names:
            known = {name_key(name): at for at, name in enumerate(last._labels.names)}
            self._places = np.array([known.get(name_key(name), -1) for name in store.names])
        else:
            self._places = np.where(np.arange(n) < len(last.embedding_), np.arange(n), -1)

    def _of_rows(self, rows: Any) -> Array:
        return np.asarray(self.qqr._coordinates(self.qqr._model.vectors(rows)))

    def coordinates(self, objects: Array) -> Array:
        """Return NaN for an object that the last fit cannot place."""
        if self._rows is not None:
            return self._of_rows(self._rows[objects])
        places = self._places[objects]
        return np.where(places[:, None] < 0, np.nan, self.qqr.embedding_[places])

    def layout(self, objects: Array) -> Array:
        """Return the objects' places on the last map, in the units of its layout."""
        return np.asarray(
            self.coordinates(objects) / self.qqr._model.layout_unit / self.qqr.R_**0.5
        )

    def narrowed(self, fit: Fit) -> Fit:
        """A metric that has grown wider keeps its leading axes."""
        if (
            fit.vectors.shape[1] <= self.width
            or self.qqr.n_components
            or self.qqr.model_ != "metric"
        ):
            return fit
        axes = principal_axes(fit.vectors[:: len(fit.vectors) // MAX_COMPARED + 1], centred=False)
        cut = Truncated(fit.model, axes[:, : self.width], fit.model.evidence())
        return replace(fit, model=cut, vectors=unit_rows(fit.vectors @ cut.axes))

    def axes_for(self, fit: Fit, rows: Any, is_map: bool) -> Array:
        """Return the orthonormal axes that take the vectors nearest to the last coordinates."""
        rng = np.random.default_rng(0)
        objects = rng.permutation(np.flatnonzero(self._places >= 0))[:MAX_COMPARED]
        new, old = fit.vectors[objects], self.coordinates(objects)
        if is_map:
            # A map lies in its leading axes, and its centre means nothing.
            plane = principal_axes(fit.vectors, centred=True)[:, : self.width]
            new, old = ((own - own.sum(axis=0) / max(len(own), 1)) for own in (new @ plane, old))
            return np.asarray(plane @ _nearest_axes(new, old))
        n_made_up = min(2 * new.shape[1] - len(objects), MAX_COMPARED)
        if n_made_up > 0 and self._rows is not None and self._rows.shape == rows.shape:
            shuffles = (
                rng.permutation(rows.shape[1]) for _ in range(-(-n_made_up // len(objects)))
            )
            for order in shuffles:
                made_up = [own[objects][:, order] for own in (rows, self._rows)]
                new = np.vstack([new, MADE_UP_WEIGHT * fit.model.vectors(made_up[0])])
                old = np.vstack([old, self._of_rows(made_up[1])])
        return _nearest_axes(new, old)


def _nearest_axes(new: Array, old: Array) -> Array:
    left, _, right = np.linalg.svd(new.T @ old, full_matrices=False)
    return np.asarray(left @ right)
