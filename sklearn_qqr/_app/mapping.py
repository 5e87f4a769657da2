"""The map of a source: its layout, its colours, and its two kinds of file."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import orthogonal_procrustes

from .._labels.cells import is_number, meaning
from .._typing import Array
from ..plot._page import map_page, packed_pictures, side_for
from .answers import Answers
from .console import as_csv, progress, replace_file, say
from .features import text_rows
from .learning import draw_map
from .pictures import open_picture
from .sources import Pictures, Records, Source

MAX_NAME_CHARACTERS = 300
# The live map goes this share of the way at each redraw.
DRIFT = 0.3
# The first seven are Okabe and Ito's, which colour-blind readers tell apart.
COLOURS = """#0072b2 #e69f00 #009e73 #cc79a7 #56b4e9 #d55e00 #f0e442 #332288 #882255 #999933 #44aa99
#000000""".split()
SHADES, GREY = ("#fde725", "#5ec962", "#21918c", "#3b528b", "#440154"), "#b5bac0"


def aligned(points: Array, before: Array) -> Array:
    """Turn, mirror, scale and move a layout onto the one before. Its shape stays."""
    centred, target = points - points.mean(axis=0), before - before.mean(axis=0)
    scale = np.linalg.norm(target) / (np.linalg.norm(centred) or 1) or 1
    return np.asarray(scale * centred @ orthogonal_procrustes(centred, target)[0] + before.mean(0))


def drifted(before: Array, points: Array) -> Array:
    """Move a part of the way to a new layout, since one answer can rearrange a whole map."""
    return aligned(before + DRIFT * (aligned(points, before) - before), before)


def _legend(values: list[str]) -> tuple[list[str], dict[str, str]]:
    """Return each object's kind, and the kinds' colours. Many numbers are cut into fifths."""
    counts = Counter(filter(None, values))
    if len(counts) > len(COLOURS) and all(map(is_number, counts)):
        numbers = np.array([meaning(value) for value in values], float)
        edges = np.unique(np.nanquantile(numbers, np.linspace(0, 1, 6), method="nearest"))
        names = [f"{low:g} to {high:g}" for low, high in zip(edges, edges[1:], strict=False)]
        places = np.searchsorted(edges[1:-1], numbers)
        kinds = [names[at] if value else "" for at, value in zip(places, values, strict=True)]
        return kinds, dict(zip(names, SHADES, strict=False))
    commonest = [kind for kind, _ in counts.most_common(len(COLOURS))]
    return values, dict(zip(commonest, COLOURS, strict=False))


def map_labels(source: Source, column: str | None = None) -> dict[str, Any]:
    """Return all that `map.js` shows of the objects, apart from their places and pictures."""
    everyone = range(len(source))
    if isinstance(source, Pictures):
        if column is not None:
            raise ValueError("--color names a column. Pictures are coloured by their subfolder.")
        found: dict[str, Any] = {"names": source.names}
        values = [name.rpartition("/")[0] for name in source.names]
    else:
        texts = [source.text(at)[:MAX_NAME_CHARACTERS] for at in everyone]
        ids = [*map(source.cell, everyone)]
        names = [f"{cell}: {text}" for cell, text in zip(ids, texts, strict=True)]
        found = {"names": names, "ids": ids, "texts": texts}
        values = [] if column is None else [cell.strip() for cell in source.column(column)]
    if len({*values}) < 2:
        return found
    kinds, colours = _legend(values)
    legend = [*colours.items(), *([] if {*kinds} <= {*colours} else [("others", GREY)])]
    return found | {"colours": [colours.get(kind, GREY) for kind in kinds], "legend": legend}


def map_file(
    source: Source, points: Array, caption: str, labels: dict[str, Any], suffix: str
) -> bytes:
    if suffix.lower() == ".csv":
        rows = ([source.cell(at), *map(float, point)] for at, point in enumerate(points))
        return as_csv([["name", "x", "y"], *rows])
    pictures = None
    if isinstance(source, Pictures):
        side, names = side_for(len(source)), progress(source.names, "Thumbnails")
        opened = (open_picture(source.folder, name, side) for name in names)
        pictures = packed_pictures(opened, len(source))
    return map_page(points, pictures=pictures, caption=caption, **labels).encode()


def write_map(source: Source, X: Any, answers: Answers, path: Path, column: str | None) -> None:
    labels = map_labels(source, column)
    say(f"Laying out {len(source):,} objects.")
    X = text_rows(source) if X is None and isinstance(source, Records) else X
    points, caption = draw_map(X, answers)
    replace_file(path, map_file(source, points, caption, labels, path.suffix))
    say(f"Wrote {path}. {caption}")
