"""A whole table as rows of numbers: blocks side by side, each with a variance of 1."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._storage.format import stored_as
from .._typing import Array
from .cells import columns_of
from .encoders import Encoder, encoders_for

# A block is scaled as if it had at least this variance, or one rare flag would outweigh the rest.
LEAST_VARIANCE = 0.03


@stored_as("block")
@dataclass(frozen=True, eq=False)
class Block:
    column: int
    encoder: Encoder
    mean: Array
    scale: float


@stored_as("encoded table")
@dataclass(frozen=True, eq=False)
class TableEncoder:
    blocks: tuple[Block, ...]

    @classmethod
    def fit_transform(cls, X: Any) -> tuple["TableEncoder", Array]:
        blocks, parts, columns = [], [], columns_of(X)
        for at, column in enumerate(columns):
            for encoder in encoders_for(column):
                values = encoder(column)
                if (variance := float(values.var(axis=0).sum())) > 1e-12:
                    blocks.append(
                        Block(
                            at, encoder, values.mean(axis=0), max(variance, LEAST_VARIANCE) ** -0.5
                        )
                    )
                    parts.append(((values - blocks[-1].mean) * blocks[-1].scale).astype(np.float32))
        if not blocks:
            raise ValueError(
                f"No column of X can tell rows apart: {[own.name for own in columns[:10]]} hold "
                "only ids, gaps or one value. Give columns that describe the objects."
            )
        return cls(tuple(blocks)), np.hstack(parts)

    def __call__(self, X: Any) -> Array:
        columns = columns_of(X)
        parts = ((own.encoder(columns[own.column]) - own.mean) * own.scale for own in self.blocks)
        return np.hstack([part.astype(np.float32) for part in parts])

    @property
    def block_of(self) -> Array:
        """The block of each column of the rows."""
        return np.repeat(np.arange(len(self.blocks)), [len(own.mean) for own in self.blocks])

    @property
    def column_of(self) -> Array:
        """The column of X that each column of the rows comes from."""
        return np.array([own.column for own in self.blocks])[self.block_of]


def holds_only_numbers(frame: Any) -> bool:
    return all(
        not own.is_categorical
        and own.cells.dtype.kind != "m"
        and (found := own.numbers()) is not None
        and not np.isnan(found).any()
        for own in columns_of(frame)
    )
