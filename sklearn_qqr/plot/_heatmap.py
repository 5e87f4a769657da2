"""Labels beside their quantified values."""

from typing import Any

import numpy as np

from .._quantify.result import QQRResult
from .._runtime.optional import import_extra
from .._tables.pair_labels import PairLabels, store_of
from .._typing import Array
from ._style import (
    AS_TYPED,
    LIGHT_GREY,
    axes_for_panels,
    inches,
    level_colours,
    name_ticks,
    value_colours,
)


class HeatmapDisplay:
    """The labels and the quantified values as two named heat maps.

    Parameters
    ----------
    labels : PairLabels
        The labels. Unknown pairs are left white.
    values : ndarray of shape (n, n)
        The quantified values.
    thresholds : array-like, optional
        Marked on the colour bar. A value takes about the colour of the level that it lies in.

    Attributes
    ----------
    images_, ax_, figure_
        The two images, their axes, and the figure.
    """

    def __init__(self, labels: PairLabels, values: Array, thresholds: Any = ()) -> None:
        self.labels, self.values, self.thresholds = labels, values, thresholds

    @classmethod
    def from_result(cls, result: QQRResult, *, ax: Any = None) -> "HeatmapDisplay":
        """Draw a result.

        Parameters
        ----------
        result : QQRResult
            What :func:`~sklearn_qqr.quantify` returned.
        ax : pair of matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        HeatmapDisplay
            The display, already drawn.
        """
        return cls(result.labels, result.gram, result.thresholds).plot(ax=ax)

    def plot(self, *, ax: Any = None) -> "HeatmapDisplay":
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
        store = store_of(self.labels)
        self.ax_ = left, right = axes_for_panels(ax, 2, 2, (5.4, 4.4))
        self.figure_ = left.figure
        n_levels = store.scale.size
        colours = import_extra("matplotlib.colors").ListedColormap(
            level_colours(n_levels, LIGHT_GREY)
        )
        codes = np.ma.masked_less(store.code_matrix(), 0)
        lowest, highest = float(np.nanmin(self.values)), float(np.nanmax(self.values))
        cuts = self.thresholds if len(self.thresholds) else np.linspace(lowest, highest, 4)[1:-1]
        self.images_ = [
            left.imshow(codes, colours, vmin=-0.5, vmax=n_levels - 0.5, interpolation="nearest"),
            right.imshow(self.values, **value_colours(cuts, lowest, highest)),
        ]
        levels, values = (self.figure_.colorbar(image, shrink=0.8) for image in self.images_)
        levels.set_ticks(
            range(n_levels), labels=[str(name) for name in store.scale.names], **AS_TYPED
        )
        if len(self.thresholds):
            _mark_thresholds(values, self.thresholds, lowest, highest)
        for panel, title in ((left, "Labels (white: unknown)"), (right, "Quantified values")):
            panel.set_title(title)
            for axis in (panel.xaxis, panel.yaxis):
                name_ticks(axis, store.names, inches(panel).min())
        return self


def _mark_thresholds(bar: Any, thresholds: Any, lowest: float, highest: float) -> None:
    a, b, near = thresholds[0], thresholds[-1], 0.05 * (highest - lowest)
    ticks = {a: f"a = {a:.3g}", b: f"b = {b:.3g}"}
    if b - a < near:
        ticks = {(a + b) / 2: ", ".join(ticks.values()) if a < b else f"a = b = {a:.3g}"}
    for end in (lowest, highest):
        if min(abs(end - a), abs(end - b)) > near:
            ticks[end] = f"{round(end, 3) + 0:.3g}"
    bar.set_ticks(list(ticks), labels=list(ticks.values()))
    for threshold in thresholds:
        bar.ax.axhline(threshold, color="black", linewidth=0.8)
