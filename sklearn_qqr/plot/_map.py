"""A map in two or three dimensions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._labels.pair_labels import store_of
from .._labels.sampling import listed_pairs
from .._runtime.optional import import_extra
from .._typing import Array
from ._names import write_names
from ._style import BLUE, GREY, MAX_NAMED_OBJECTS, VALUE_COLOURS, axes_or_new

THUMBNAIL_POINTS = 16


class MapDisplay:
    """Objects as points or thumbnails, with lines between the pairs labelled high.

    Parameters
    ----------
    points : array-like of shape (n, 2) or (n, 3)
        The coordinates.
    labels : PairLabels or array-like of shape (n, n), optional
        Its high pairs are linked (classes are not). Up to 60 names are written on a 2-D map.
    images : array-like of shape (n, height, width) or (n, height, width, 3), optional
        Thumbnails for a 2-D map. As many are drawn as fit without overlap.
    values : array-like of shape (n,), optional
        Numbers that colour the points.

    Attributes
    ----------
    scatter_, links_, thumbnails_, texts_, ax_, figure_
        The artists (`links_` is None without labels), the axes and the figure.
    """

    def __init__(
        self, points: Any, *, labels: Any = None, images: Any = None, values: Any = None
    ) -> None:
        self.points, self.labels, self.images, self.values = points, labels, images, values

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        *,
        labels: Any = None,
        images: Any = None,
        values: Any = None,
        ax: Any = None,
    ) -> "MapDisplay":
        """Draw a fitted QQREmbedding's training objects or, if X is given, new objects."""
        check_is_fitted(estimator)
        if X is None and labels is None and hasattr(estimator, "result_"):
            labels = estimator.result_.labels
        points = estimator.embedding_ if X is None else estimator.transform(X)
        return cls(points, labels=labels, images=images, values=values).plot(ax=ax)

    def _checked_points(self) -> Array:
        points = np.asarray(self.points, float)
        if points.ndim != 2 or points.shape[1] not in (2, 3):
            raise ValueError(
                f"A map has 2 or 3 columns; got shape {points.shape}. Set n_components."
            )
        for name in ("labels", "images", "values"):
            given = getattr(self, name)
            if given is not None and np.shape(given)[0] != len(points):
                raise ValueError(f"{name} must cover the map's {len(points)} objects, one each.")
        if self.images is not None and (points.shape[1] == 3 or np.ndim(self.images) < 3):
            raise ValueError("Thumbnails need a 2-D map, and images of shape (n, height, width).")
        return points

    def plot(self, *, ax: Any = None) -> "MapDisplay":
        """Draw on the given axes (3-D ones for three columns), or on a new figure."""
        points = self._checked_points()
        flat = points.shape[1] == 2
        self.ax_ = ax = axes_or_new(ax, 6.5, 6, projection=None if flat else "3d")
        if hasattr(ax, "zaxis") == flat:
            raise ValueError("Give axes with projection='3d' for a 3-D map, and only for one.")
        self.figure_ = ax.figure
        colour = (
            {"color": BLUE} if self.values is None else {"c": self.values, "cmap": VALUE_COLOURS}
        )
        size = np.clip(4000 / len(points), 3, 25)
        self.scatter_ = ax.scatter(*points.T, s=size, linewidths=0, zorder=2, **colour)
        self.links_, self.thumbnails_, self.texts_ = None, [], []
        names: Sequence[Any] | None = None
        if self.labels is not None:
            store = store_of(self.labels)
            pairs, names = listed_pairs(store), store.names
            high = pairs[pairs.codes == store.scale.high]
            self.links_ = _link(ax, np.stack([points[high.first], points[high.second]], axis=1))
        ax.set_axis_off()
        ax.set_aspect("equal", adjustable="datalim" if flat else "box")
        if not flat:
            self.scatter_.set_depthshade(False)
            ax.set_box_aspect(ax.get_box_aspect(), zoom=1.3)
        if self.images is not None:
            self.thumbnails_ = _thumbnails(ax, points, np.asarray(self.images))
        elif flat and names and len(names) <= MAX_NAMED_OBJECTS:
            ax.margins(0.12)
            self.texts_ = write_names(ax, points, names, points.mean(axis=0), points)
        return self


def _link(ax: Any, segments: Array) -> Any:
    style = {"colors": GREY, "linewidths": 0.6, "zorder": 1}
    if segments.shape[2] == 2:
        lines = import_extra("matplotlib.collections").LineCollection(segments, **style)
    else:
        lines = import_extra("mpl_toolkits.mplot3d.art3d").Line3DCollection(segments, **style)
    return ax.add_collection(lines, autolim=False)


def _thumbnails(ax: Any, points: Array, images: Array) -> list[Any]:
    boxes = import_extra("matplotlib.offsetbox")
    ax.figure.draw_without_rendering()
    spots = ax.transData.transform(points) * 72 / ax.figure.dpi
    free, drawn = np.ones(len(points), bool), []
    for index, (point, image) in enumerate(zip(points, images, strict=True)):
        if free[index]:
            free &= np.abs(spots - spots[index]).max(axis=1) > THUMBNAIL_POINTS + 2
            zoom = THUMBNAIL_POINTS / max(image.shape[:2])
            picture = boxes.OffsetImage(image, zoom=zoom, cmap="gray", interpolation="nearest")
            frame = {"edgecolor": GREY, "linewidth": 0.6}
            drawn.append(
                ax.add_artist(boxes.AnnotationBbox(picture, point, pad=0, bboxprops=frame))
            )
            drawn[-1].set_in_layout(False)
    return drawn
