"""A folder of pictures: which files count, their thumbnails, and their histograms."""

import io
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime.optional import import_extra
from .._typing import Array

# Formats that Pillow decodes by itself. Some others would start a program, such as Ghostscript.
FORMATS = "JPEG PNG GIF BMP TIFF WEBP PPM AVIF HEIF JPEG2000 ICO TGA".split()
SUFFIXES = set(
    ".jpg .jpeg .jpe .jfif .png .gif .bmp .tif .tiff .webp .ppm .pgm .pbm .avif .jp2 .ico .tga "
    ".heic .heif".split()
)
# For each EXIF orientation, the name of the turn that undoes it.
TURNS = "- - FLIP_LEFT_RIGHT ROTATE_180 FLIP_TOP_BOTTOM TRANSPOSE ROTATE_270 TRANSVERSE ROTATE_90"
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


@cache
def _opens_heic() -> bool:
    try:
        import_extra("pi_heif", "app").register_heif_opener()
    except ImportError:
        return False
    return True


def _upright(stored: Any, pillow: Any) -> Any:
    """Only the orientation is read, since the rest of the EXIF data may be malformed."""
    picture = stored.copy()
    with suppress(Exception):
        return picture.transpose(pillow.Transpose[TURNS.split()[stored.getexif()[274]]])
    return picture


def _in_eight_bits(picture: Any, pillow: Any) -> Any:
    """Deeper grey would be cut off at white. A few hot or dead pixels must not set its range."""
    values = np.nan_to_num(np.asarray(picture, float), posinf=0, neginf=0)
    low, high = np.quantile(values, [0.001, 0.999])
    low, high = (min(low, 0), high) if high > low else (min(values.min(), 0), values.max())
    return pillow.fromarray((255 * ((values - low) / (high - low or 1)).clip(0, 1)).astype("u1"))


def open_picture(folder: Path, name: str, side: int) -> Any:
    """Return the picture upright, in RGB on white, and at most `side` pixels across."""
    pillow = import_extra("PIL.Image", "app")
    if name.encode(errors="ignore").decode() != name:
        raise UnreadablePicture("its name is not valid text")
    path = (folder / name).resolve()
    if not path.is_relative_to(folder.resolve()):
        raise UnreadablePicture("it is a link to a file outside the folder")
    if not path.is_file():
        raise UnreadablePicture("it is not a file")
    if not _opens_heic() and path.suffix.lower() in (".heic", ".heif"):
        raise UnreadablePicture("HEIC needs `pip install pi-heif`")
    pillow.init()
    try:
        with pillow.open(path, formats=[f for f in FORMATS if f in pillow.OPEN]) as stored:
            if stored.width * stored.height > MAX_PIXELS:
                raise pillow.DecompressionBombError
            stored.draft(None, (side, side))
            picture = _upright(stored, pillow)
        if picture.mode.startswith(("I", "F")):
            picture = _in_eight_bits(picture, pillow)
        picture = picture.convert("RGBA" if picture.has_transparency_data else "RGB")
    except pillow.DecompressionBombError as error:
        raise UnreadablePicture(f"it has more than {MAX_PIXELS:,} pixels") from error
    except pillow.UnidentifiedImageError as error:
        raise UnreadablePicture("it is damaged, or in a format that Pillow lacks") from error
    except Exception as error:  # decoders raise anything, and one picture must not stop a folder
        raise UnreadablePicture(f"it cannot be read ({error})") from error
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
