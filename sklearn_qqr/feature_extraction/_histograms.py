"""Features of a picture that need no model: its colours, and the directions of its edges."""

from typing import Any

import numpy as np

from .._typing import Array

SIDE, N_SHADES, N_CELLS, N_DIRECTIONS = 64, 5, 4, 8


def histograms(picture: Any) -> Array:
    """Return the square roots of a colour histogram and of gradient histograms, as a unit row."""
    pixels = np.asarray(picture.resize((SIDE, SIDE)), float)
    shades = (pixels * N_SHADES // 256).astype(int) @ N_SHADES ** np.arange(3)
    down, across = np.gradient(pixels.mean(axis=2))
    half_turns = np.arctan2(down, across) / np.pi
    directions = np.round(half_turns * N_DIRECTIONS).astype(int) % N_DIRECTIONS
    cells = np.arange(SIDE) * N_CELLS // SIDE
    bins = (cells[:, None] * N_CELLS + cells) * N_DIRECTIONS + directions
    parts = (
        np.bincount(shades.ravel(), minlength=N_SHADES**3),
        np.bincount(bins.ravel(), np.hypot(down, across).ravel(), N_CELLS**2 * N_DIRECTIONS),
    )
    return np.concatenate([np.sqrt(part / (2 * part.sum() or 1)) for part in parts])
