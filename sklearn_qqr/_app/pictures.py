"""A folder of pictures: which files count, their thumbnails, and their histograms."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime.optional import import_extra
from .._typing import Array

# Formats that Pillow decodes by itself. Some others would start a program, such as Ghostscript.
FORMATS = ("JPEG", "PNG", "GIF", "BMP", "TIFF", "WEBP", "PPM", "AVIF", "JPEG2000", "ICO", "TGA")
SUFFIXES = set(
    ".jpg .jpeg .jpe .jfif .png .gif .bmp .tif .tiff .webp .ppm .pgm .pbm .avif .jp2 .ico .tga "
    ".heic .heif".split()
)
MAX_PIXELS = 120_000_000
SIDE, N_SHADES, N_CELLS, N_DIRECTIONS = 64, 5, 4, 8


class UnreadablePicture(ValueError):
    pass


def picture_names(folder: Path) -> list[str]:
    """Return the sorted paths inside the folder. Hidden files and folders do not count."""
    paths = (path.relative_to(folder) for path in folder.rglob("*"))
    return sorted(
        path.as_posix()
        for path in paths
        if path.suffix.lower() in SUFFIXES
        and not any(part.startswith((".", "__MACOSX")) for part in path.parts)
        and not (folder / path).is_dir()
    )


def open_picture(folder: Path, name: str, side: int) -> Any:
    """Return the picture upright, in RGB on white, and at most `side` pixels across."""
    pillow, operations = (import_extra(f"PIL.{part}", "app") for part in ("Image", "ImageOps"))
    if name.encode(errors="ignore").decode() != name:
        raise UnreadablePicture("its name is not valid text")
    path = (folder / name).resolve()
    if not path.is_relative_to(folder.resolve()):
        raise UnreadablePicture("it is a link to a file outside the folder")
    if not path.is_file():
        raise UnreadablePicture("it is not a file")
    pillow.init()
    try:
        with pillow.open(path, formats=[f for f in FORMATS if f in pillow.OPEN]) as stored:
            if stored.width * stored.height > MAX_PIXELS:
                raise pillow.DecompressionBombError
            stored.draft(None, (side, side))
            picture = operations.exif_transpose(stored)
    except pillow.DecompressionBombError as error:
        raise UnreadablePicture(f"it has more than {MAX_PIXELS:,} pixels") from error
    except pillow.UnidentifiedImageError as error:
        raise UnreadablePicture("it is damaged, or in a format that Pillow lacks") from error
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise UnreadablePicture(f"it cannot be read ({error})") from error
    if picture.mode.startswith(("I", "F")):
        # More than eight bits of grey would be cut off at white.
        values = np.nan_to_num(np.asarray(picture, float))
        values -= min(values.min(), 0)
        picture = pillow.fromarray((255 * values / (values.max() or 1)).astype(np.uint8))
    picture = picture.convert("RGBA" if picture.has_transparency_data else "RGB")
    picture.thumbnail((side, side))
    if picture.mode == "RGBA":
        picture = pillow.alpha_composite(pillow.new("RGBA", picture.size, "white"), picture)
    return picture.convert("RGB")


def as_jpeg(picture: Any) -> bytes:
    content = io.BytesIO()
    picture.save(content, "JPEG", quality=88)
    return content.getvalue()


def histograms(picture: Any) -> Array:
    """Return the square roots of a colour histogram and of gradient histograms, as a unit row."""
    pixels = np.asarray(picture.resize((SIDE, SIDE)), float)
    shades = (pixels * N_SHADES // 256).astype(int) @ N_SHADES ** np.arange(3)
    down, across = np.gradient(pixels.mean(axis=2))
    directions = (np.arctan2(down, across) / np.pi * N_DIRECTIONS).round().astype(
        int
    ) % N_DIRECTIONS
    cells = np.arange(SIDE) * N_CELLS // SIDE
    bins = (cells[:, None] * N_CELLS + cells) * N_DIRECTIONS + directions
    parts = (
        np.bincount(shades.ravel(), minlength=N_SHADES**3),
        np.bincount(bins.ravel(), np.hypot(down, across).ravel(), N_CELLS**2 * N_DIRECTIONS),
    )
    return np.concatenate([np.sqrt(part / (2 * part.sum() or 1)) for part in parts])
