"""Labels beside their quantified values."""

from typing import Any

import numpy as np

from .._labels.pair_labels import PairLabels, store_of
from .._quantify.result import QQRResult
from .._runtime.optional import import_extra
from .._typing import Array
from ._style import VALUE_COLOURS, axes_for_panels, inches, level_colours, name_ticks


class HeatmapDisplay:
    """The labels and the quantified values as two named heat maps.

    Parameters
    ----------
    labels : PairLabels
        The labels. Unknown pairs are left white.
    values : ndarray of shape (n, n)
        The quantified values.
    thresholds : array-like, optional
        Marked on the colour bar.

    Attributes
    ----------
    images_, ax_, figure_
        The two images, their axes, and the figure.
    """

    def __init__(self, labels: PairLabels, values: Array, thresholds: Any = ()) -> None:
        self.labels, self.values, self.thresholds = labels, values, thresholds

    @classmethod
    def from_result(cls, result: QQRResult, *, ax: Any = None) -> "HeatmapDisplay":
        """Draw a result. `ax` is a pair of axes."""
        return cls(result.labels, result.gram, result.thresholds).plot(ax=ax)

    def plot(self, *, ax: Any = None) -> "HeatmapDisplay":
        """Draw on a pair of axes, or on a new figure."""
        store = store_of(self.labels)
        self.ax_ = left, right = axes_for_panels(ax, 2, 2, (5.4, 4.4))
        self.figure_ = left.figure
        n_levels = store.scale.size
        colours = import_extra("matplotlib.colors").ListedColormap(level_colours(n_levels, "0.8"))
        codes = np.ma.masked_less(store.code_matrix(), 0)
        self.images_ = [
            left.imshow(codes, colours, vmin=-0.5, vmax=n_levels - 0.5, interpolation="nearest"),
            right.imshow(self.values, VALUE_COLOURS, interpolation="nearest"),
        ]
        levels, values = (self.figure_.colorbar(image, shrink=0.8) for image in self.images_)
        levels.set_ticks(range(n_levels), labels=[str(name) for name in store.scale.names])
        for threshold in self.thresholds:
            values.ax.axhline(threshold, color="white")
        for panel, title in ((left, "Labels"), (right, "Quantified values")):
            panel.set_title(title)
            for axis in (panel.xaxis, panel.yaxis):
                name_ticks(axis, store.names, inches(panel).min())
        return self
