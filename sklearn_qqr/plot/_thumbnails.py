"""Drawing as many images as fit, each on or beside its point."""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .._runtime.optional import import_extra
from .._typing import Array
from ._images import as_pixels
from ._style import inches, settle_layout

FRAME_POINTS = 1.2
# A file is read finely enough for a figure of 300 dots an inch.
PIXELS_PER_POINT = 300 / 72
# In thumbnails: how far one may stand from its point on a crowded map, and on a roomy one.
LEAST_REACH, MOST_REACH = 0.71, 3.0
CANDIDATES_PER_CELL = 20


def _places(spots: Array, room: Array) -> tuple[Array, Array]:
    """Return which of the spots get a unit square within `room`, and its centre."""
    counts = np.maximum(room.astype(int), 1)
    cells = np.indices(counts).reshape(2, -1).T + (room - counts + 1) / 2
    # Where not all can be shown, a move would only blur the outlines of the groups.
    reach = np.clip((len(cells) / len(spots) / 2) ** 2, LEAST_REACH, MOST_REACH)
    near = np.unique(KDTree(spots).query(cells, min(CANDIDATES_PER_CELL, len(spots)))[1])
    costs = np.minimum(cdist(spots[near], cells, "sqeuclidean"), reach**2)
    rows, columns = linear_sum_assignment(costs)
    within = costs[rows, columns] < reach**2
    shown, places = near[rows[within]], cells[columns[within]]
    for at in [*range(len(shown))] * 2:
        clear = np.abs(places - spots[shown[at]]).max(axis=1) >= 1
        if np.delete(clear, at).all():
            places[at] = spots[shown[at]]
    return shown, places


def draw_thumbnails(
    ax: Any, points: Array, images: list[Any], colours: Any, size: float
) -> list[Any]:
    boxes, pitch = import_extra("matplotlib.offsetbox"), size + 2 * FRAME_POINTS + 1
    # The caption takes its room below the axes before they are filled.
    below = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "top"}
    note = ax.annotate("pictures", (0.5, 0), (0, -2), ha="center", size=8, color="0.4", **below)
    settle_layout(ax)
    ax.margins(min(pitch / 72 / inches(ax).min(), 0.4))
    settle_layout(ax)
    pixels, drawn = pitch * ax.figure.dpi / 72, []
    spots = (ax.transData.transform(points) - ax.bbox.min) / pixels
    for index, place in zip(*_places(spots, ax.bbox.size / pixels), strict=True):
        image = as_pixels(images[index], int(PIXELS_PER_POINT * size) + 1)
        side = max(image.shape[:2])
        smoothing = "nearest" if side <= 2 * size else "antialiased"
        picture = boxes.OffsetImage(image, zoom=size / side, cmap="gray", interpolation=smoothing)
        # A filled box behind the image shows on all four sides. An outline would be covered.
        frame = {"facecolor": colours[index], "linewidth": 0}
        style = {"boxcoords": "offset points", "pad": FRAME_POINTS, "fontsize": 1}
        offset = pitch * (place - spots[index])
        box = boxes.AnnotationBbox(picture, points[index], offset, bboxprops=frame, **style)
        box.set_in_layout(False)
        drawn.append(ax.add_artist(box))
    if len(drawn) < len(points):
        note.set_text(
            f"{len(drawn):,} of {len(points):,} pictures have room. to_html shows them all."
        )
    else:
        note.remove()
    return drawn
