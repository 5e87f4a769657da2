"""Writing names beside points so that they do not overlap."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Array
from ._style import AS_TYPED, GREY, settle_layout

FONT_SIZE = 9
DISTANCES = np.arange(4, 150, 6)
TURNS = np.radians([0, 30, -30, 60, -60, 90, -90, 120, -120, 150, -150, 180])


def write_names(
    ax: Any, points: Array, names: Sequence[Any], outward_from: Array, avoid: Array
) -> list[Any]:
    """Give each name the nearest spot clear of `avoid`, with a line to its point if that is far."""
    style = {"fontsize": FONT_SIZE, "ha": "center", "va": "center", "textcoords": "offset points"}
    texts = [
        ax.annotate(str(name), point, (0, 0), in_layout=False, **style, **AS_TYPED)
        for name, point in zip(names, points, strict=True)
    ]
    settle_layout(ax)
    to_points = 72 / ax.figure.dpi
    origins = ax.transData.transform(points) * to_points
    away = origins - ax.transData.transform(outward_from) * to_points
    frame = ax.bbox.get_points() * to_points
    centres = ax.transData.transform(avoid) * to_points
    halves = np.full_like(centres, 1.5)
    for text, origin, direction in zip(texts, origins, away, strict=True):
        half = text.get_window_extent().size * to_points / 2 + 1.5
        angles = np.arctan2(direction[1], direction[0]) + TURNS
        headings = np.column_stack([np.cos(angles), np.sin(angles)])
        offsets = np.vstack([headings * (half + distance) for distance in DISTANCES])
        spots = origin + offsets
        hits = (np.abs(spots[:, None] - centres) < half + halves).all(axis=2)
        clashes = hits[:, : len(avoid)].any(axis=1) + 2 * hits[:, len(avoid) :].sum(axis=1)
        clashes += ((spots - half < frame[0]) | (spots + half > frame[1])).any(axis=1)
        best = int(np.argmin(clashes))
        text.set_position(offsets[best])
        centres, halves = np.vstack([centres, spots[best]]), np.vstack([halves, half])
        if best >= len(TURNS):
            line = {"arrowstyle": "-", "color": GREY, "linewidth": 0.6, "shrinkB": 2}
            line["shrinkA"] = float(half.max())
            ax.annotate("", text.xy, offsets[best], arrowprops=line, in_layout=False, **style)
    return texts
