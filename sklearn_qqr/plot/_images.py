"""The images of a display, which may be paths, Pillow images or arrays."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime.optional import import_extra
from .._typing import Array
from ..feature_extraction._opening import is_path, open_picture


def is_stored(image: Any) -> bool:
    """Tell a path or a Pillow image from an array, without needing Pillow."""
    return is_path(image) or hasattr(image, "getbands")


def as_pixels(image: Any, side: int) -> Array:
    return np.asarray(open_picture(image, side) if is_stored(image) else image)


def as_picture(image: Any, side: int) -> Any:
    """An array is read as matplotlib shows it: grey is stretched, and floats run from 0 to 1."""
    if is_stored(image):
        return open_picture(image, side)
    values = np.asarray(image)
    if values.ndim == 2:
        values = np.nan_to_num(values.astype(float))
        values = (values - values.min()) / (np.ptp(values) or 1)
    values = np.nan_to_num(255 * values) if values.dtype.kind in "fb" else values
    return import_extra("PIL.Image", "app").fromarray(values.clip(0, 255).round().astype(np.uint8))


def file_names(images: Any) -> list[str] | None:
    """Return the paths below their common folder, which a mailed map should not give away."""
    if images is None or not all(map(is_path, images)):
        return None
    parts = [Path(os.path.abspath(image)).parts for image in images]
    n_shared = len(os.path.commonprefix([own[:-1] for own in parts]))
    return ["/".join(own[n_shared:]) for own in parts]
