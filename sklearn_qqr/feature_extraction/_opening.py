"""A file, a Pillow image or an array as a viewer shows it: upright, opaque and in sRGB."""

import io
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime.optional import import_extra
from .._typing import Array

# Formats that Pillow decodes by itself. Some others would start a program, such as Ghostscript.
FORMATS = "JPEG PNG GIF BMP TIFF WEBP PPM AVIF HEIF JPEG2000 ICO TGA".split()
ORIENTATION_TAG = 274
# For each EXIF orientation, the name of the turn that undoes it.
TURNS = "- - FLIP_LEFT_RIGHT ROTATE_180 FLIP_TOP_BOTTOM TRANSPOSE ROTATE_270 TRANSVERSE ROTATE_90"
MAX_PIXELS = 120_000_000
# A shade above this would hardly show on white.
NEARLY_WHITE = 224
# The usual values of white: in fractions, and in 4, 8, 12 and 16 bits.
WHITES, OVERSHOOT = (1, 16, 255, 4095, 65535), 1.05
LIGHT_GROUND, DARK_GROUND = (255, 255, 255), (64, 64, 64)

# What turns grey of any depth into 8 bits.
GreyRule = Callable[[Any], Array]


class UnreadablePicture(ValueError):
    """`reason` completes a sentence about the picture, such as "it is not a file"."""

    def __init__(self, name: str, reason: str) -> None:
        super().__init__(name, reason)
        self.name, self.reason = name, reason

    def __str__(self) -> str:
        return f"The picture {self.name} cannot be used: {self.reason}. Replace it or leave it out."


def _pillow() -> Any:
    return import_extra("PIL.Image", "app")


@cache
def _opens_heic() -> bool:
    """pillow-heif is the better kept, but its wheels are under the GPL, so no extra brings it."""
    for module in ("pillow_heif", "pi_heif"):
        with suppress(ImportError):
            import_extra(module).register_heif_opener()
            return True
    return False


def _upright(stored: Any) -> Any:
    """Only the orientation is read, since the rest of the EXIF data may be malformed."""
    picture = stored.copy()  # this loads it, and a format that turns itself then drops the tag
    with suppress(Exception):
        turn = TURNS.split()[stored.getexif()[ORIENTATION_TAG]]
        return picture.transpose(_pillow().Transpose[turn])
    return picture


def stretched(grey: Any) -> Array:
    """Return grey in 8 bits, by its own range. A few hot or dead pixels must not set that."""
    values = np.nan_to_num(np.asarray(grey, float), posinf=0, neginf=0)
    low, high = np.quantile(values, [0.001, 0.999])
    low, high = (min(low, 0), high) if high > low else (min(values.min(), 0), values.max())
    return np.asarray(255 * ((values - low) / (high - low or 1)).clip(0, 1), np.uint8)


def on_its_scale(grey: Any) -> Array:
    """Return grey in 8 bits, with its brightness. Only grey on no usual scale is stretched."""
    values = np.asarray(grey)
    whites = WHITES[2:] if values.dtype.itemsize == 2 and values.dtype.kind == "u" else WHITES
    values = np.nan_to_num(values.astype(float), posinf=0, neginf=0)
    low, high = np.quantile(values, [0.001, 0.999], method="nearest")
    high = high if high > low else values.max()
    # Resampling overshoots both ends a little.
    white = next((white for white in whites if high <= OVERSHOOT * white), None)
    if white is None or low < (1 - OVERSHOOT) * high:
        return stretched(values)
    return np.round(255 * (values / white).clip(0, 1)).astype(np.uint8)


def _in_srgb(picture: Any, profile: bytes | None) -> Any:
    """A viewer ignores a profile that is damaged, or meant for another kind of picture."""
    if profile:
        with suppress(ImportError, OSError, ValueError):
            colours = import_extra("PIL.ImageCms")
            with suppress(colours.PyCMSError):
                own, srgb = io.BytesIO(profile), colours.createProfile("sRGB")
                return colours.profileToProfile(picture, own, srgb, outputMode="RGB")
    return picture.convert("RGB")


def _on_a_ground(picture: Any, opacity: Any) -> Any:
    """The ground is white, unless most of what is drawn would vanish on it."""
    ink = np.asarray(opacity, float)
    vanishing = ink[np.asarray(picture.convert("L")) > NEARLY_WHITE].sum()
    colour = DARK_GROUND if vanishing > ink.sum() / 2 else LIGHT_GROUND
    return _pillow().composite(picture, _pillow().new("RGB", picture.size, colour), opacity)


def _as_shown(stored: Any, side: int, in_eight_bits: GreyRule) -> Any:
    picture, profile = _upright(stored), stored.info.get("icc_profile")
    if picture.mode.startswith(("I", "F")):
        picture = _pillow().fromarray(in_eight_bits(picture))
    mode = "L" if picture.mode in ("1", "L", "LA") else "CMYK" if picture.mode == "CMYK" else "RGB"
    is_transparent = picture.has_transparency_data
    picture = picture.convert(f"{mode}A" if is_transparent else mode)
    picture.thumbnail((side, side))
    shown = _in_srgb(picture.convert(mode), profile)
    if is_transparent:
        shown = _on_a_ground(shown, picture.getchannel("A"))
    shown.info = {}  # its orientation and profile must not be applied twice
    return shown


def _from_file(path: Path, side: int, in_eight_bits: GreyRule) -> Any:
    pillow, name = _pillow(), str(path)
    if not path.is_file():
        raise UnreadablePicture(name, "it is not a file")
    if not _opens_heic() and path.suffix.lower() in (".heic", ".heif"):
        raise UnreadablePicture(name, "HEIC needs `pip install pi-heif`")
    pillow.init()
    formats = [one for one in FORMATS if one in pillow.OPEN]
    try:
        # Given a path, Pillow would map a plain TIFF into memory, and scramble a turned one.
        with path.open("rb") as file, pillow.open(file, formats=formats) as stored:
            if stored.width * stored.height > MAX_PIXELS:
                raise pillow.DecompressionBombError
            stored.draft(None, (side, side))
            return _as_shown(stored, side, in_eight_bits)
    except pillow.DecompressionBombError as error:
        raise UnreadablePicture(name, f"it has more than {MAX_PIXELS:,} pixels") from error
    except pillow.UnidentifiedImageError as error:
        raise UnreadablePicture(name, "it is damaged, or in a format that Pillow lacks") from error
    except Exception as error:  # decoders raise anything
        raise UnreadablePicture(name, f"it cannot be read ({error})") from error


def _as_bytes(values: Array, name: str, in_eight_bits: GreyRule) -> Array:
    """Return an array of pixels in 8 bits."""
    values = values[..., 0] if values.ndim == 3 and values.shape[2] == 1 else values
    is_grey, is_colour = values.ndim == 2, values.ndim == 3 and values.shape[2] in (3, 4)
    if values.dtype.kind not in "biuf" or not values.size or not (is_grey or is_colour):
        raise UnreadablePicture(
            name,
            "it must be a path, a Pillow image, or numbers of shape (height, width) or (height, "
            f"width, 3 or 4), and it is {values.dtype} of shape {values.shape}",
        )
    if not np.isfinite(values).all():
        raise UnreadablePicture(name, "it holds NaN or infinity")
    if values.dtype == np.uint8:
        return values
    if values.dtype.kind in "bf" and values.min() >= 0 and values.max() <= 1:
        return np.round(255.0 * values).astype(np.uint8)
    if is_grey:
        return in_eight_bits(values)
    values = values / 257 if values.dtype == np.uint16 else values
    if values.min() < 0 or values.max() > 255:
        raise UnreadablePicture(name, "its colours must run from 0 to 1, or from 0 to 255")
    return np.round(values).astype(np.uint8)


def is_path(picture: Any) -> bool:
    return isinstance(picture, str | os.PathLike)


def open_picture(
    picture: Any, side: int, name: str = "given", in_eight_bits: GreyRule = on_its_scale
) -> Any:
    """Return a new RGB image, at most `side` pixels across. Errors name a file by its path."""
    if is_path(picture):
        return _from_file(Path(picture), side, in_eight_bits)
    if not isinstance(picture, _pillow().Image):
        picture = _pillow().fromarray(_as_bytes(np.asarray(picture), name, in_eight_bits))
    try:
        return _as_shown(picture, side, in_eight_bits)
    except Exception as error:  # Pillow decodes only now
        raise UnreadablePicture(name, f"it cannot be read ({error})") from error
