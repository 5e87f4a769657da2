"""A map as one HTML file, which loads nothing."""

import base64
import hashlib
import io
import json
from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import Any

import numpy as np

from .._typing import Array

# The pictures share this many characters, so that the file can be mailed.
PICTURE_BUDGET = 20_000_000
LEAST_SIDE, MOST_SIDE = 24, 256


def side_for(n_pictures: int) -> int:
    """A photograph takes about a third of a character for each pixel."""
    return int(np.clip((3 * PICTURE_BUDGET / n_pictures) ** 0.5, LEAST_SIDE, MOST_SIDE))


def packed_pictures(pictures: Iterable[Any], count: int) -> list[str]:
    """Return each of Pillow's pictures as an address that holds it, within the budget."""
    packed, left = [], PICTURE_BUDGET
    for at, picture in enumerate(pictures):
        side = side_for(count)
        while True:
            picture.thumbnail((side, side))
            picture.save(content := io.BytesIO(), "WEBP", quality=70, method=2)
            text = "data:image/webp;base64," + base64.b64encode(content.getvalue()).decode()
            if len(text) <= left / (count - at) or side <= LEAST_SIDE:
                break
            side = int(0.8 * max(picture.size))
        packed.append(text)
        left -= len(text)
    return packed


def map_page(
    points: Array, names: Sequence[str], pictures: list[str] | None = None, **others: Any
) -> str:
    """`others` are the other parts that `map.js` takes."""
    static = files("sklearn_qqr") / "plot" / "static"
    script = (static / "map.js").read_text("utf-8")
    script += 'makeMap(document.body)(JSON.parse(document.getElementById("data").textContent));'
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    data = {"points": points.tolist(), "names": [*names], "pictures": pictures, **others}
    # With no "<" in it, no name can end the element that holds it.
    held = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>Map</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<style>html, body {{ height: 100%; margin: 0; }}
{(static / "map.css").read_text("utf-8")}</style></head>
<body><script id="data" type="application/json">{held}</script>
<script>{script}</script></body></html>
"""
