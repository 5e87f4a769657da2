"""Results that print as a table and convert to a DataFrame."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._runtime.optional import import_extra
from .._storage.format import Versioned


class Table(Versioned):
    def _layout(self) -> tuple[Sequence[Any], dict[str, Any]]:
        """Return the row names and the columns."""
        raise NotImplementedError

    def _footer(self) -> list[str]:
        return []

    def to_frame(self) -> Any:
        """Return the table as a DataFrame.

        Returns
        -------
        DataFrame
            This needs pandas.
        """
        rows, columns = self._layout()
        return import_extra("pandas").DataFrame(columns, index=list(rows))

    def __repr__(self) -> str:
        rows, columns = self._layout()
        names = ["", *map(str, rows)]
        lines = [name.ljust(max(map(len, names))) for name in names]
        for title, values in columns.items():
            cells = [
                title,
                *("" if np.isnan(value) else f"{round(value, 4) + 0.0:.4f}" for value in values),
            ]
            width = max(map(len, cells)) + 2
            lines = [line + cell.rjust(width) for line, cell in zip(lines, cells, strict=True)]
        return "\n".join([*(line.rstrip() for line in lines), *self._footer()])
