"""Setting a map's unconnected pieces beside those that their features resemble."""

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from .._numerics.axes import principal_axes
from .._typing import Array
from .starts import GROUP_SPACING

MAX_PIECES = 300
N_ROUNDS = 200


def arrange_pieces(points: Array, piece: Array, features: Array) -> Array:
    """Scale the pieces' mean features into the plane, then part them until none overlap."""
    sizes = np.bincount(piece)
    if not 1 < len(sizes) <= MAX_PIECES:
        return points
    averaging = sparse.csr_array((1 / sizes[piece], (piece, np.arange(len(piece)))))
    points, means = points - (averaging @ points)[piece], averaging @ features
    radii = np.zeros(len(sizes))
    np.maximum.at(radii, piece, np.linalg.norm(points, axis=1))
    room = radii[:, None] + radii + GROUP_SPACING
    np.fill_diagonal(room, 0)

    n_dimensions = points.shape[1]
    centres = (means - means.mean(axis=0)) @ principal_axes(means, centred=True)[:, :n_dimensions]
    centres = np.pad(centres, ((0, 0), (0, n_dimensions - centres.shape[1])))
    extent = room.mean() * len(sizes) ** (1 / n_dimensions)
    centres *= 0.15 * extent / (np.sqrt(np.square(centres).sum(axis=1).mean()) or 1)
    centres += 1e-3 * np.random.default_rng(0).normal(size=centres.shape)
    for _ in range(N_ROUNDS):
        distances = cdist(centres, centres) + 1e-12
        push = 0.3 * np.maximum(room / distances - 1, 0)
        moves = push.sum(axis=1)[:, None] * centres - push @ centres
        # A piece that overlaps many would otherwise be thrown past its neighbours.
        centres += moves / np.maximum(np.count_nonzero(push, axis=1) / 2, 1)[:, None]
    centres *= max((room / (cdist(centres, centres) + 1e-12)).max(), 1)
    return points + centres[piece]
