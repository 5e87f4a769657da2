"""A map in two or three dimensions."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._checks import check_positive
from .._labels.cells import as_cells
from .._labels.sampling import listed_pairs
from .._runtime.optional import import_extra
from .._tables.pair_labels import store_of
from .._typing import Array
from ..feature_extraction import ImageFeatures
from ..feature_extraction._image_features import as_pictures
from ._images import as_picture, file_names, is_stored
from ._names import write_names
from ._page import map_page, packed_pictures, side_for
from ._style import (
    BLUE,
    GREY,
    MAX_NAMED_OBJECTS,
    VALUE_COLOURS,
    add_legend,
    axes_or_new,
    class_colours,
)
from ._thumbnails import draw_thumbnails

THUMBNAIL_POINTS = 16
# Links that were not asked for are drawn up to this total length, in widths of the map.
READABLE_LINKS = 40
MAX_CLASSES = 40


class MapDisplay:
    """Objects as points or thumbnails, with lines between the pairs labelled high.

    Parameters
    ----------
    points : array-like of shape (n, 2) or (n, 3)
        The coordinates.
    labels : PairLabels or array-like of shape (n, n), optional
        Its high pairs are linked (classes are not). Up to 60 names are written on a 2-D map.
    images : sequence of n pictures, optional
        Thumbnails for a 2-D map, of any sizes: paths, Pillow images, or arrays of shape
        (height, width) or (height, width, 3). As many are drawn as fit on or beside their points,
        and a note says so if that is not all.
    values : array-like of shape (n,), optional
        They colour the points and the thumbnails' frames. Text, or up to 40 different integers,
        are classes, and get a legend. Other numbers get a colour bar.
    thumbnail_size : float, default=16
        The longer side of a thumbnail, in points.
    background : array-like of shape (n_other, 2) or (n_other, 3), optional
        Other objects, such as the training map, drawn in grey behind these.

    Attributes
    ----------
    scatter_, links_, thumbnails_, texts_, legend_, ax_, figure_
        The artists (`links_` and `legend_` may be None), the axes and the figure.
    """

    _links_are_asked = True

    def __init__(
        self,
        points: Any,
        *,
        labels: Any = None,
        images: Any = None,
        values: Any = None,
        thumbnail_size: float = THUMBNAIL_POINTS,
        background: Any = None,
    ) -> None:
        self.points, self.labels, self.images, self.values = points, labels, images, values
        self.thumbnail_size, self.background = thumbnail_size, background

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
        thumbnail_size: float = THUMBNAIL_POINTS,
        over_training: bool = False,
    ) -> "MapDisplay":
        """Draw a fitted QQREmbedding's training objects or, if X is given, new objects.

        The estimator may be a pipeline that ends in the map. If that begins with ImageFeatures,
        the pictures in X are also the thumbnails of a 2-D map.

        With `over_training`, new objects are drawn over the training map in grey. The links of a
        fit from labels alone are drawn if they are few enough to read, or if `labels` is given.

        Parameters
        ----------
        estimator : QQREmbedding or Pipeline
            A fitted map, or a pipeline that ends in one.
        X : array-like, optional
            Objects to place, as the estimator's `transform` takes them.
        labels, images, values : optional
            As in the class, for the objects that are drawn.
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.
        thumbnail_size : float, default=16
            The longer side of a thumbnail, in points.
        over_training : bool, default=False
            Whether to draw the training map in grey behind the objects.

        Returns
        -------
        MapDisplay
            The display, already drawn.
        """
        first = last = estimator
        while isinstance(first, Pipeline):
            first = first[0]
        while isinstance(last, Pipeline):
            last = last[-1]
        if not hasattr(last, "transform"):
            raise ValueError(
                f"The estimator must be the map, or a pipeline that ends in it; got {last!r:.60}. "
                "Slice the later steps off, as in pipeline[:-1]."
            )
        check_is_fitted(last)
        links_are_asked = labels is not None
        if X is None and labels is None and hasattr(last, "result_"):
            labels = last.result_.labels
        points = last.embedding_ if X is None else estimator.transform(X)
        background = last.embedding_ if over_training else None
        are_pictures = X is not None and isinstance(first, ImageFeatures)
        if images is None and are_pictures and points.shape[1] == 2:
            images = as_pictures(X)
        options = {"labels": labels, "images": images, "values": values, "background": background}
        display = cls(points, thumbnail_size=thumbnail_size, **options)
        display._links_are_asked = links_are_asked
        return display.plot(ax=ax)

    def _checked_points(self) -> Array:
        points = np.asarray(self.points, float)
        check_positive("thumbnail_size", self.thumbnail_size)
        if points.ndim != 2 or points.shape[1] not in (2, 3):
            raise ValueError(
                f"A map has 2 or 3 columns; got shape {points.shape}. Set n_components."
            )
        for name in ("labels", "images", "values"):
            given = getattr(self, name)
            if given is not None and (
                given.shape[0] if hasattr(given, "shape") else len(given)
            ) != len(points):
                raise ValueError(f"{name} must cover the map's {len(points)} objects, one each.")
        if self.images is not None:
            are_images = all(is_stored(image) or np.ndim(image) >= 2 for image in self.images)
            if points.shape[1] == 3 or not are_images:
                raise ValueError(
                    "Thumbnails need a 2-D map, and paths or images of shape (n, height, width)."
                )
        return points

    def _sorted_values(self) -> tuple[Array, Array | None, Array]:
        """Return the values, their classes (None for quantities), and each one's class."""
        values = as_cells(self.values).ravel()
        values = np.array(values.tolist()) if values.dtype == object else values
        classes, which = np.unique(
            values.astype(str) if values.dtype == object else values, return_inverse=True
        )
        is_quantity = values.dtype.kind == "f" or (
            values.dtype.kind in "iu" and len(classes) > MAX_CLASSES
        )
        return values, None if is_quantity else classes, which

    def _links_and_names(self, points: Array) -> tuple[Array | None, Sequence[Any] | None]:
        """Return the pairs to draw a line for, if any, and the objects' names."""
        if self.labels is None:
            return None, None
        store = store_of(self.labels)
        high = (pairs := listed_pairs(store))[pairs.codes == store.scale.high]
        length = np.linalg.norm(points[high.first] - points[high.second], axis=1).sum()
        are_drawn = self._links_are_asked or length <= READABLE_LINKS * np.ptp(points, axis=0).max()
        return np.column_stack([high.first, high.second]) if are_drawn else None, store.names

    def _scatter(self, points: Array, style: dict[str, Any]) -> Any:
        """Draw the points and the key to their colours, and return those."""
        ax, self.legend_ = self.ax_, None
        if self.values is None:
            self.scatter_ = ax.scatter(*points.T, color=BLUE, **style)
            return [GREY] * len(points)
        values, classes, which = self._sorted_values()
        if classes is None:
            self.scatter_ = ax.scatter(*points.T, c=values, cmap=VALUE_COLOURS, **style)
            self.figure_.colorbar(self.scatter_, shrink=0.6)
            return self.scatter_.to_rgba(values)
        palette = class_colours(len(classes))
        self.scatter_ = ax.scatter(*points.T, c=palette[which], **style)
        if len(classes) <= MAX_CLASSES:
            patch = import_extra("matplotlib.patches").Patch
            place = {
                "loc": "center left",
                "bbox_to_anchor": (1, 0.5),
                "ncols": -(-len(classes) // 20),
            }
            handles = [patch(color=colour) for colour in palette]
            self.legend_ = add_legend(
                ax, handles, classes.tolist(), frameon=False, handlelength=1, **place
            )
        return palette[which]

    def plot(self, *, ax: Any = None) -> "MapDisplay":
        """Draw on the given axes (3-D ones for three columns), or on a new figure.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        self
            The display, with its artists as attributes.
        """
        points = self._checked_points()
        flat = points.shape[1] == 2
        self.ax_ = ax = axes_or_new(ax, 6.5, 6, projection=None if flat else "3d")
        if hasattr(ax, "zaxis") == flat:
            raise ValueError("Give axes with projection='3d' for a 3-D map, and only for one.")
        self.figure_ = ax.figure
        size = np.clip(4000 / len(points), 3, 25)
        if self.background is not None:
            ax.scatter(*np.transpose(self.background), s=size, color="0.8", linewidths=0, zorder=0)
        colours = self._scatter(points, {"s": size, "linewidths": 0, "zorder": 2})
        self.links_, self.thumbnails_, self.texts_ = None, [], []
        links, names = self._links_and_names(points)
        if links is not None:
            self.links_ = _link(ax, points[links])
        ax.set_axis_off()
        ax.set_aspect("equal", adjustable="datalim" if flat else "box")
        if not flat:
            self.scatter_.set_depthshade(False)
            ax.set_box_aspect(ax.get_box_aspect(), zoom=1.3)
        if self.images is not None:
            self.thumbnails_ = draw_thumbnails(
                ax, points, [*self.images], colours, self.thumbnail_size
            )
        elif flat and names and len(names) <= MAX_NAMED_OBJECTS:
            ax.margins(0.12)
            self.texts_ = write_names(ax, points, names, points.mean(axis=0), points)
        return self

    def to_html(self, path: str | PathLike[str]) -> None:
        """Write a 2-D map as one file that a browser opens offline.

        It pans and zooms, shows more thumbnails as there is room, and names an object on hover. The
        names, which can be searched, are those of `labels`, of the files, or else row positions.
        The images are shrunk to keep the file near 20 MB at most.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        points = self._checked_points()
        if points.shape[1] != 2 or not np.isfinite(points).all():
            raise ValueError("to_html needs finite points in 2 columns. Set n_components=2.")
        links, given = self._links_and_names(points)
        names = [*map(str, given or file_names(self.images) or range(len(points)))]
        colours = pictures = legend = None
        if self.values is not None:
            values, classes, which = self._sorted_values()
            names = [f"{name} ({value})" for name, value in zip(names, values, strict=True)]
            if classes is None:
                scale = import_extra("matplotlib.cm").ScalarMappable(cmap=VALUE_COLOURS)
                shades = scale.to_rgba(np.ma.masked_invalid(values))
            else:
                shades = class_colours(len(classes))[which]
            colours = [*map(import_extra("matplotlib.colors").to_hex, shades)]
            if classes is not None:
                legend = [*dict(zip(map(str, values), colours, strict=True)).items()]
        if self.images is not None:
            opened = (as_picture(image, side_for(len(points))) for image in self.images)
            pictures = packed_pictures(opened, len(points))
        others = {"links": links, "background": self.background}
        lists = {key: np.asarray(one).tolist() for key, one in others.items() if one is not None}
        page = map_page(points, names, pictures, colours=colours, legend=legend, **lists)
        Path(path).write_bytes(page.encode())


def _link(ax: Any, segments: Array) -> Any:
    style = {"colors": GREY, "linewidths": 0.6, "zorder": 1}
    if segments.shape[2] == 2:
        lines = import_extra("matplotlib.collections").LineCollection(segments, **style)
    else:
        lines = import_extra("mpl_toolkits.mplot3d.art3d").Line3DCollection(segments, **style)
    return ax.add_collection(lines, autolim=False)
