"""Axes and colours. Levels and values stay readable with any common colour blindness."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._runtime.optional import import_extra
from .._typing import Array

BLUE, GREY, LIGHT_GREY, VERMILION = "#0072B2", "#999999", "#DDDDDD", "#D55E00"
VALUE_COLOURS = "cividis"
MAX_NAMED_OBJECTS = 60
# matplotlib would typeset a name such as "$x^2$".
AS_TYPED = {"parse_math": False, "usetex": False}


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


def value_colours(thresholds: Any, lowest: float, highest: float) -> dict[str, Any]:
    """Return the options of an image in which a value has about the colour of its level."""
    edges = np.clip([lowest, *thresholds, highest], lowest, highest)
    centres = np.array([lowest, *((edges[1:-2] + edges[2:-1]) / 2), highest])
    shares = (centres - lowest) / (highest - lowest or 1)
    shares[-1] = 1
    stops = zip(shares, level_colours(len(centres), LIGHT_GREY), strict=True)
    scale = import_extra("matplotlib.colors").LinearSegmentedColormap.from_list("values", [*stops])
    return {"cmap": scale, "vmin": lowest, "vmax": highest, "interpolation": "nearest"}


def class_colours(n_classes: int) -> Array:
    maps = import_extra("matplotlib").colormaps
    if n_classes > 20:
        return maps["turbo"](np.arange(n_classes) * 0.618034 % 1)
    return maps["tab20"](np.r_[0:20:2, 1:20:2][:n_classes])


def add_legend(ax: Any, handles: Sequence[Any], names: Sequence[Any], **options: Any) -> Any:
    legend = ax.legend(handles, ["name"] * len(names), **options)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=str(name), **AS_TYPED)
    return legend


def name_ticks(axis: Any, names: Sequence[Any] | None, length_inches: float) -> None:
    """Name as many ticks as fit."""
    if names is None:
        return
    size = float(np.clip(0.8 * 72 * length_inches / len(names), 5, 9))
    every = int(np.ceil(1.2 * size * len(names) / (72 * length_inches)))
    shown = [str(name) for name in names[::every]]
    wide = 0.75 * size * max(map(len, shown)) * len(shown) > 72 * length_inches
    rotation = 90 if wide and axis.axis_name == "x" else 0
    axis.set_ticks(range(0, len(names), every), shown, fontsize=size, rotation=rotation, **AS_TYPED)


def inches(ax: Any) -> Array:
    return np.asarray(ax.bbox.size) / ax.figure.dpi


def settle_layout(ax: Any) -> None:
    """Give the axes their final size and limits. They may lie in a subfigure."""
    ax.figure.canvas.figure.draw_without_rendering()
