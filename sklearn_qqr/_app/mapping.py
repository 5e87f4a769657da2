"""The map of a source: its names, its colours, and its two kinds of file."""

import re
from collections import Counter, defaultdict
from itertools import pairwise
from os.path import commonprefix
from pathlib import Path
from typing import Any, cast

import numpy as np
from scipy.stats import entropy

from .._labels.cells import is_number, meaning
from .._runtime.notices import progress_bar
from ..feature_extraction._opening import open_picture
from ..plot._page import map_page, packed_pictures, side_for
from .answers import AnswersFile
from .console import as_csv, replace_file, say
from .features import text_rows
from .mapper import Drawn, Mapper
from .pictures import path_inside
from .sources import Pictures, Records, Source

MAX_NAME_CHARACTERS = 300
# The map writes this much beside a record's point.
DRAWN_CHARACTERS, KEPT_START = 25, 8
NEARLY_AS_VARIED = 0.9
# The first seven are Okabe and Ito's, which colour-blind readers tell apart.
COLOURS = """#0072b2 #e69f00 #009e73 #cc79a7 #56b4e9 #d55e00 #f0e442 #332288 #882255 #999933 #44aa99
#000000""".split()
SHADES, GREY = ("#fde725", "#5ec962", "#21918c", "#3b528b", "#440154"), "#b5bac0"


def _fifths(values: list[str]) -> tuple[list[str], dict[str, str]]:
    """Name each fifth by its least and its largest cell, as the table writes them."""
    cells = sorted(filter(None, values), key=lambda cell: cast(float, meaning(cell)))
    numbers = np.array([*map(meaning, cells)], float)
    # Equal numbers stay together, so there may be fewer than five parts.
    starts = np.unique(np.searchsorted(numbers, numbers[np.arange(5) * len(cells) // 5]))
    name_of = {"": ""}
    for start, stop in pairwise([*starts, len(cells)]):
        first, last = cells[start], cells[stop - 1]
        name = first if numbers[start] == numbers[stop - 1] else f"{first} to {last}"
        name_of |= dict.fromkeys(cells[start:stop], name)
    names = dict.fromkeys(filter(None, name_of.values()))
    return [name_of[value] for value in values], dict(zip(names, SHADES, strict=False))


def _legend(values: list[str]) -> tuple[list[str], dict[str, str]]:
    """Return each object's kind, and the kinds' colours. Many numbers are cut into fifths."""
    counts = Counter(filter(None, values))
    if len(counts) > len(COLOURS) and all(map(is_number, counts)):
        return _fifths(values)
    commonest = [kind for kind, _ in counts.most_common(len(COLOURS))]
    return values, dict(zip(commonest, COLOURS, strict=False))


def _variety(cells: list[str]) -> float:
    """Return the entropy of the words that the map has room for. Codes and numbers tell little."""
    words = (re.findall(r"\b[^\W\d_]{2,}\b", cell[:DRAWN_CHARACTERS].casefold()) for cell in cells)
    return float(entropy([*Counter(map(tuple, words)).values()]))


def _most_telling_column(source: Records) -> list[str]:
    """A name usually stands before a description, so the first of the most varied is taken."""
    columns = [[*column] for column in zip(*source.own_table()[1], strict=True)]
    varieties = np.array([*map(_variety, columns)])
    if not varieties.any():
        return [*map(source.text, range(len(source)))]
    return columns[np.argmax(varieties >= NEARLY_AS_VARIED * varieties.max())]


def short_tags(names: list[str]) -> list[str]:
    """Cut names to the room that the map has. Those that begin alike keep where they differ."""
    by_start, tags = defaultdict(list), {}
    for name in dict.fromkeys(names):
        by_start[name[: DRAWN_CHARACTERS - 1]].append(name)
    for alike in by_start.values():
        ordered = sorted(alike)
        for at, name in enumerate(ordered):
            others = ordered[max(at - 1, 0) : at] + ordered[at + 1 : at + 2]
            shared = max((len(commonprefix([name, other])) for other in others), default=0)
            tag = name
            if shared and len(name) > DRAWN_CHARACTERS:
                word_start = max(name.rfind(" ", 0, shared + 1) + 1, shared - KEPT_START)
                latest = len(name) - DRAWN_CHARACTERS + KEPT_START + 1
                tag = f"{name[:KEPT_START]}…{name[min(word_start, latest) :]}"
            tags[name] = tag if len(tag) <= DRAWN_CHARACTERS else f"{tag[: DRAWN_CHARACTERS - 1]}…"
    return [tags[name] for name in names]


def _record_labels(source: Records, text: str | None) -> dict[str, Any]:
    everyone = range(len(source))
    texts = [source.text(at)[:MAX_NAME_CHARACTERS] for at in everyone]
    cells = _most_telling_column(source) if text is None else source.column(text, "--text")
    tags = short_tags([cell.strip() or whole for cell, whole in zip(cells, texts, strict=True)])
    ids = [*map(source.cell, everyone)]
    names = [f"{number}: {whole}" for number, whole in zip(ids, texts, strict=True)]
    return {"names": names, "ids": ids, "texts": texts, "tags": tags}


def map_labels(
    source: Source, colour: str | None = None, text: str | None = None
) -> dict[str, Any]:
    """Return all that `map.js` shows of the objects, apart from their places and pictures."""
    if isinstance(source, Pictures):
        if colour is not None:
            raise ValueError("--color names a column. Pictures are coloured by their subfolder.")
        if text is not None:
            raise ValueError("--text names a column. Pictures are named by their files.")
        found: dict[str, Any] = {"names": source.names}
        values = [name.rpartition("/")[0] for name in source.names]
    else:
        found = _record_labels(source, text)
        values = [] if colour is None else [*map(str.strip, source.column(colour, "--color"))]
    if len({*values}) < 2:
        return found
    kinds, colours = _legend(values)
    legend = [*colours.items(), *([] if {*kinds} <= {*colours} else [("others", GREY)])]
    return found | {"colours": [colours.get(kind, GREY) for kind in kinds], "legend": legend}


def map_file(source: Source, drawn: Drawn, labels: dict[str, Any], suffix: str) -> bytes:
    if suffix.lower() == ".csv":
        rows = ([source.cell(at), *map(float, point)] for at, point in enumerate(drawn.points))
        return as_csv([["name", "x", "y"], *rows])
    pictures = None
    if isinstance(source, Pictures):
        side, names = side_for(len(source)), progress_bar(source.names, "Thumbnails")
        opened = (open_picture(path_inside(source.folder, name), side) for name in names)
        pictures = packed_pictures(opened, len(source))
    return map_page(drawn.points, pictures=pictures, caption=drawn.caption, **labels).encode()


def write_map(
    source: Source, X: Any, file: AnswersFile, path: Path, labels: dict[str, Any]
) -> None:
    say(f"Laying out {len(source):,} objects.")
    X = text_rows(source) if X is None and isinstance(source, Records) else X
    drawn = Mapper(source, X, file.path).draw(file.read())
    replace_file(path, map_file(source, drawn, labels, path.suffix))
    say(f"Wrote {path}. {drawn.caption}")
