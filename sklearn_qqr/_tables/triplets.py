"""Triplets as pair labels: an anchor, the closer object and the farther one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._labels.cells import as_cells
from .._labels.levels import Scale
from .._labels.store import LabelStore
from . import headers
from .edges import read_edges
from .frames import is_frame

_ROLE_WORDS = (
    frozenset("anchor head query reference ref probe target sentence question".split()),
    frozenset("positive pos closer close near nearer similar chosen winner".split()),
    frozenset("negative neg farther further far dissimilar rejected loser".split()),
)


def triplet_columns(header: Sequence[Any] | None) -> tuple[int, ...] | None:
    """Return the places of the three roles, if the header names each of them once."""
    anchors, closer, farther = (
        [at for at, cell in enumerate(header or ()) if headers.says(cell, words)]
        for words in _ROLE_WORDS
    )
    places = [at for at in anchors if at not in closer + farther], closer, farther
    is_clear = all(len(own) == 1 for own in places) and closer != farther
    return tuple(own[0] for own in places) if is_clear else None


def read_triplets(triplets: Any, n_objects: int | None, names: Sequence[Any] | None) -> LabelStore:
    """A pair is high if it was the closer one more often than the farther, and low if less."""
    cells = as_cells(triplets if hasattr(triplets, "shape") else list(triplets))
    if is_frame(triplets) and (places := triplet_columns(list(triplets.columns))):
        cells = cells[:, places]
    if cells.size and (cells.ndim != 2 or cells.shape[1] != 3):
        raise ValueError(
            "triplets must have three columns: the anchor, the closer object and the farther one; "
            f"got shape {cells.shape}. From a wider table, select those three."
        )
    pairs = cells.reshape(-1, 3)[:, [0, 1, 0, 2]].reshape(-1, 2)
    votes = np.resize([True, False], len(pairs))
    return read_edges(
        pairs, votes, reading=Scale(), names=names, on_conflict="majority", n_objects=n_objects
    )
