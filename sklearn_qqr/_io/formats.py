"""The formats that name their columns: Parquet and JSON."""

import io
import json
import re
from typing import Any

import numpy as np

from .._runtime.memory import require_memory
from .._runtime.optional import import_extra

Columns = tuple[list[Any] | None, list[list[Any]]]


def _flat(rows: Any) -> list[list[Any]]:
    """True would pass for 1 among the distinct cells, so it becomes text."""
    return [[str(cell) if isinstance(cell, bool) else cell for cell in row] for row in rows]


def _parquet_cells(column: Any, arrow: Any) -> Any:
    cells = column.to_pylist()
    if column.type in (arrow.float16(), arrow.float32()):
        # In double precision 19.99 would read 19.989999771118164.
        narrow = np.float16 if column.type == arrow.float16() else np.float32
        return [None if cell is None else float(str(narrow(cell))) for cell in cells]
    return [
        cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else cell
        for cell in cells
    ]


def parquet_columns(content: bytes, name: str) -> Columns:
    arrow, parquet = (import_extra(module) for module in ("pyarrow", "pyarrow.parquet"))
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        n_bytes = 150.0 * file.metadata.num_rows * file.metadata.num_columns
        require_memory(n_bytes, f"Reading {name}", "Keep fewer rows or columns.")
        table = file.read()
    except (arrow.ArrowException, OSError) as error:
        raise ValueError(f"{name} is a damaged Parquet file ({error}). Get it again.") from error
    # pandas stores its index last, where a CSV file has it first.
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    header = sorted(table.column_names, key=lambda title: title not in index)
    columns = [_parquet_cells(table[title], arrow) for title in header]
    for span in (one for one in index if isinstance(one, dict) and one["name"] is not None):
        header = [str(span["name"]), *header]  # evenly spaced ids are stored as a range
        columns = [range(span["start"], span["stop"], span["step"]), *columns]
    rows = zip(*columns, strict=True)
    return [None if title.startswith("__index_level_") else title for title in header], _flat(rows)


def _json_value(text: str, name: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as whole:
        try:
            return [json.loads(line) for line in text.split("\n") if line.strip()]
        except (ValueError, RecursionError):
            raise ValueError(f"{name} is damaged JSON ({whole}). Write it again.") from whole


def _all(kind: type, values: Any) -> bool:
    return all(isinstance(value, kind) for value in values)


def _is_keyed_by_row(value: dict[str, Any], keys: list[str]) -> bool:
    """A column holds either text or numbers. Where that leaves doubt, rows outnumber columns."""
    if all(map(str.isdigit, keys)) or {*keys} & {*value}:
        return False
    kinds = np.array([[isinstance(own.get(key), str) for key in keys] for own in value.values()])
    return (kinds.std(1).mean(), len(value)) > (kinds.std(0).mean(), len(keys))


def json_columns(text: str, name: str) -> Columns | None:
    """Return None unless it is JSON, or JSON lines: of rows, of columns, or as pandas writes it."""
    if not re.match(r'\s*(\{\s*"|\[\s*[\[{]|\[[^\n]*,[^\n]*\]\s*\n\s*\[|(\[\]|\{\})\s*$)', text):
        return None
    value = _json_value(text, name)
    if isinstance(value, dict) and {"columns", "data"} <= {*value}:
        if not value.get("index"):
            return value["columns"], _flat(value["data"])
        rows = ([key, *row] for key, row in zip(value["index"], value["data"], strict=False))
        return [None, *value["columns"]], _flat(rows)
    if isinstance(value, dict) and _all(dict, value.values()):
        keys = dict.fromkeys(key for column in value.values() for key in column)
        if all(map(str.isdigit, value)) and not any(map(str.isdigit, keys)):
            value = [*value.values()]
        elif _is_keyed_by_row(value, [*keys]):
            return [None, *keys], _flat([key, *map(row.get, keys)] for key, row in value.items())
        elif all(column.keys() == keys.keys() for column in value.values()):
            return [None, *value], _flat([key, *(c[key] for c in value.values())] for key in keys)
    elif isinstance(value, dict) and not any(isinstance(one, list) for one in value.values()):
        value = [value]
    elif isinstance(value, dict):
        tables = [
            v for k, v in value.items() if isinstance(v, list) and _all(dict, v) and k != "nodes"
        ]
        if len(tables) == 1:
            value = tables[0]
        elif _all(list, value.values()) and len({*map(len, value.values())}) == 1:
            return [*value], _flat(zip(*value.values(), strict=True))
    if isinstance(value, list) and _all(list, value):
        return None, _flat(value)
    if isinstance(value, list) and _all(dict, value):
        header = [*dict.fromkeys(key for row in value for key in row)]
        return header, _flat([row.get(key) for key in header] for row in value)
    raise ValueError(f"{name} is JSON, but no table. Write it as a list of rows.")
