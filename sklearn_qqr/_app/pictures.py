"""A folder of pictures: which files count, and which of them may be opened."""

import io
from pathlib import Path
from typing import Any

from ..feature_extraction._opening import UnreadablePicture

SUFFIXES = set(
    ".jpg .jpeg .jpe .jfif .png .gif .bmp .tif .tiff .webp .ppm .pgm .pbm .avif .jp2 .ico .tga "
    ".heic .heif".split()
)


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


def path_inside(folder: Path, name: str) -> Path:
    """The page and the map would pass on whatever a link in the folder points to."""
    if name.encode(errors="ignore").decode() != name:
        raise UnreadablePicture(name, "its name is not valid text")
    path = (folder / name).resolve()
    if not path.is_relative_to(folder.resolve()):
        raise UnreadablePicture(name, "it is a link to a file outside the folder")
    return path


def as_jpeg(picture: Any) -> bytes:
    content = io.BytesIO()
    picture.save(content, "JPEG", quality=88)
    return content.getvalue()
