"""Axes and colours. Both scales stay readable with any common colour blindness."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._runtime.optional import import_extra
from .._typing import Array

BLUE, GREY, VERMILION = "#0072B2", "#999999", "#D55E00"
VALUE_COLOURS = "cividis"
MAX_NAMED_OBJECTS = 60


def new_figure(width: float, height: float) -> Any:
    return import_extra("matplotlib.pyplot").figure(figsize=(width, height), layout="constrained")


def axes_or_new(ax: Any, width: float = 6, height: float = 5, **options: Any) -> Any:
    return new_figure(width, height).add_subplot(**options) if ax is None else ax


def axes_for_panels(ax: Any, n_panels: int, n_columns: int, size: tuple[float, float]) -> Array:
    if ax is not None:
        if np.size(ax) != n_panels:
            raise ValueError(f"This picture has {n_panels} panels: pass that many axes as ax.")
        return np.ravel(ax)
    n_rows = -(-n_panels // n_columns)
    figure = new_figure(size[0] * n_columns, size[1] * n_rows)
    return np.array([figure.add_subplot(n_rows, n_columns, k + 1) for k in range(n_panels)])


def level_colours(n_levels: int, middle: str = GREY) -> Array:
    scale = import_extra("matplotlib.colors").LinearSegmentedColormap
    return scale.from_list("levels", [BLUE, middle, VERMILION])(np.linspace(0, 1, n_levels))


def name_ticks(axis: Any, names: Sequence[Any] | None, length_inches: float) -> None:
    """Name as many ticks as fit."""
    if names is None:
        return
    size = float(np.clip(0.8 * 72 * length_inches / len(names), 5, 9))
    every = int(np.ceil(1.2 * size * len(names) / (72 * length_inches)))
    shown = [str(name) for name in names[::every]]
    wide = 0.75 * size * max(map(len, shown)) * len(shown) > 72 * length_inches
    rotation = 90 if wide and axis.axis_name == "x" else 0
    axis.set_ticks(range(0, len(names), every), shown, fontsize=size, rotation=rotation)


def inches(ax: Any) -> Array:
    return np.asarray(ax.bbox.size) / ax.figure.dpi
