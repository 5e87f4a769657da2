"""Predicted values beside their uncertainty."""

from typing import Any

import numpy as np

from .._labels.levels import UNKNOWN
from .._tables.pair_labels import store_of
from ..analysis import Completion
from ._style import AS_TYPED, axes_for_panels, inches, name_ticks, value_colours


class CompletionDisplay:
    """Every pair's expected score and its spread, as heat maps. Dots mark the labelled pairs.

    Parameters
    ----------
    completion : Completion
        What :func:`~sklearn_qqr.analysis.complete` returned.

    Attributes
    ----------
    images_, ax_, figure_
        The two images, their axes, and the figure.
    """

    def __init__(self, completion: Completion) -> None:
        self.completion = completion

    @classmethod
    def from_completion(cls, completion: Completion, *, ax: Any = None) -> "CompletionDisplay":
        """Draw a completion.

        Parameters
        ----------
        completion : Completion
            What :func:`~sklearn_qqr.analysis.complete` returned.
        ax : pair of matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        CompletionDisplay
            The display, already drawn.
        """
        return cls(completion).plot(ax=ax)

    def plot(self, *, ax: Any = None) -> "CompletionDisplay":
        """Draw on a pair of axes, or on a new figure.

        Parameters
        ----------
        ax : pair of matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        self
            The display, with its artists as attributes.
        """
        completion, store = self.completion, store_of(self.completion.labels)
        self.ax_ = left, right = axes_for_panels(ax, 2, 2, (5.4, 4.4))
        self.figure_, diagonal = left.figure, np.eye(store.n_objects, dtype=bool)
        values, std = (np.ma.array(m, mask=diagonal) for m in (completion.values, completion.std))
        edges = np.clip([-np.inf, *completion.thresholds, np.inf], values.min(), values.max())
        self.images_ = [
            left.imshow(values, **value_colours(edges[1:-1], edges[0], edges[-1])),
            right.imshow(std, "Purples", vmin=0, interpolation="nearest"),
        ]
        bar = self.figure_.colorbar(self.images_[0], shrink=0.8)
        shown = np.flatnonzero(np.diff(edges))
        names = [str(store.scale.names[code]) for code in shown]
        bar.set_ticks((edges[shown] + edges[shown + 1]) / 2, labels=names, **AS_TYPED)
        for edge in edges[1:-1]:
            bar.ax.axhline(edge, color="black", linewidth=0.8)
        self.figure_.colorbar(self.images_[1], shrink=0.8, label="Standard deviation")
        labelled = np.nonzero(store.code_matrix() != UNKNOWN)
        for panel, title in ((left, "Expected score (dots: labelled)"), (right, "Uncertainty")):
            size = min(14 * inches(panel).min() / store.n_objects, 3) ** 2
            panel.scatter(*labelled, s=size, color="black", linewidths=0)
            panel.set_title(title)
            for axis in (panel.xaxis, panel.yaxis):
                name_ticks(axis, store.names, inches(panel).min())
        return self
