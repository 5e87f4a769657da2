"""Writing the map of a source, as a page or as a table."""

from pathlib import Path
from typing import Any

from ..plot._page import map_page, packed_pictures, side_for
from .answers import Answers
from .console import progress, replace_file, say, write_csv
from .features import record_rows
from .learning import draw_map
from .pictures import open_picture
from .sources import Pictures, Records, Source

MAX_NAME_CHARACTERS = 300


def write_map(source: Source, X: Any, answers: Answers, path: Path) -> None:
    say(f"Laying out {len(source):,} objects.")
    if X is None and isinstance(source, Records):
        X = record_rows(source)
    (points, caption), everyone = draw_map(X, answers), range(len(source))
    if path.suffix.lower() == ".csv":
        rows = ([source.cell(at), *map(float, points[at])] for at in everyone)
        write_csv(path, [["name", "x", "y"], *rows])
    elif isinstance(source, Pictures):
        side = side_for(len(source))
        opened = (
            open_picture(source.folder, name, side) for name in progress(source.names, "Thumbnails")
        )
        page = map_page(points, source.names, packed_pictures(opened, len(source)), caption=caption)
        replace_file(path, page.encode())
    else:
        names = [f"{source.cell(at)}: {source.text(at)[:MAX_NAME_CHARACTERS]}" for at in everyone]
        replace_file(path, map_page(points, names, caption=caption).encode())
    say(f"Wrote {path}. {caption}")
