"""One set of pair values against another."""

from typing import Any

import numpy as np

from .._labels.levels import UNKNOWN
from .._labels.names import find_names
from .._quantify.result import QQRResult
from .._tables.pair_labels import PairLabels, store_of
from .._typing import Array
from ..analysis._values import named_values
from ._style import GREY, add_legend, axes_or_new, level_colours

MARKERS = "vo^sDP"


class ComparisonDisplay:
    """A point for each pair, at its value in two matrices, with a and b marked.

    Parameters
    ----------
    x, y : ndarray of shape (n, n)
        The values.
    labels : PairLabels, optional
        They set the points' colours and shapes.
    x_thresholds, y_thresholds : array-like, optional
        Drawn as lines.

    Attributes
    ----------
    scatters_, threshold_lines_, ax_, figure_
        The points of each level, the lines, the axes and the figure.
    """

    def __init__(
        self,
        x: Array,
        y: Array,
        labels: PairLabels | None = None,
        x_thresholds: Any = (),
        y_thresholds: Any = (),
    ) -> None:
        self.x, self.y, self.labels = x, y, labels
        self.x_thresholds, self.y_thresholds = x_thresholds, y_thresholds

    @classmethod
    def from_results(cls, x: Any, y: Any, *, ax: Any = None) -> "ComparisonDisplay":
        """Draw two QQRResults or matrices, such as measured scores, matched by their names.

        Parameters
        ----------
        x, y : QQRResult or array-like of shape (n, n)
            The values along the two axes.
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        ComparisonDisplay
            The display, already drawn.
        """
        (x_values, x_names), (y_values, y_names) = (named_values(v, complete=False) for v in (x, y))
        if x_values.shape != y_values.shape:
            raise ValueError(
                f"x has {len(x_values)} objects and y has {len(y_values)}. They must be the same."
            )
        order = np.array(
            find_names(x_names, y_names) if x_names and y_names else range(len(x_values))
        )
        labels = x.labels if isinstance(x, QQRResult) else None
        if labels is None and isinstance(y, QQRResult):
            labels = y.labels[order]
        thresholds = (v.thresholds if isinstance(v, QQRResult) else () for v in (x, y))
        return cls(x_values, y_values[np.ix_(order, order)], labels, *thresholds).plot(ax=ax)

    def plot(self, *, ax: Any = None) -> "ComparisonDisplay":
        """Draw on the given axes, or on a new figure.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        self
            The display, with its artists as attributes.
        """
        self.ax_ = ax = axes_or_new(ax, 5.5, 5)
        self.figure_ = ax.figure
        upper = np.triu_indices(len(self.x), 1)
        x, y, codes = self.x[upper], self.y[upper], np.full(len(upper[0]), UNKNOWN)
        styles = {UNKNOWN: {"color": "black", "marker": "x", "label": "unknown"}}
        if self.labels is not None:
            store = store_of(self.labels)
            codes = store.look_up(*upper)[0]
            for code, colour in enumerate(level_colours(store.scale.size)):
                marker, name = MARKERS[code % len(MARKERS)], str(store.scale.names[code])
                styles[code] = {"color": colour, "marker": marker, "label": name}
        self.scatters_ = [
            ax.scatter(x[codes == code], y[codes == code], 24, alpha=0.8, **styles[code])
            for code in np.unique(codes)
        ]
        ax.axline((np.nanmean(x),) * 2, slope=1, color=GREY, linewidth=0.6, zorder=0)
        dashed = {"color": "black", "linestyle": "--", "linewidth": 0.7, "zorder": 0}
        self.threshold_lines_ = [ax.axvline(value, **dashed) for value in self.x_thresholds]
        self.threshold_lines_ += [ax.axhline(value, **dashed) for value in self.y_thresholds]
        _name_thresholds(ax.secondary_xaxis, "top", self.x_thresholds)
        _name_thresholds(ax.secondary_yaxis, "right", self.y_thresholds)
        if self.labels is not None:
            add_legend(ax, self.scatters_, [styles[code]["label"] for code in np.unique(codes)])
        return self


def _name_thresholds(make_axis: Any, side: str, thresholds: Any) -> None:
    if len(thresholds):
        a, b = thresholds[0], thresholds[-1]
        ticks = {a: "a = b"} if np.isclose(a, b, rtol=0.02) else {a: "a", b: "b"}
        make_axis(side).set_ticks(list(ticks), list(ticks.values()))
