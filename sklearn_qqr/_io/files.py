"""A file's bytes, unpacked within the memory limit, and its text."""

import bz2
import gzip
import io
import json
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

from .._runtime.memory import MemoryLimitError, require_memory
from .._runtime.notices import OptionError
from .formats import json_columns, parquet_columns
from .workbooks import workbook_grid

_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = (
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zlib.error,
)
ZIP_MARK = b"PK\x03\x04"
# Reading takes about this many bytes of memory for each byte of a table.
MEMORY_PER_BYTE = 15.0
CHUNK_BYTES = 2**20
FORMATS = "Save its table as CSV, JSON, Parquet or xlsx."


class NotUnicode(OptionError):
    """A file is not text in the encoding that it was read in."""


def _require_room(n_bytes: int, name: str) -> None:
    task = f"Reading {name}, which holds {n_bytes / 1e6:,.1f} MB or more,"
    require_memory(MEMORY_PER_BYTE * n_bytes, task, "Keep fewer rows or columns.")


def _unpack(stream: Any, name: str) -> bytes:
    """An archive may misstate its size, so count what comes out."""
    chunks = []
    with stream:
        while chunk := stream.read(CHUNK_BYTES):
            chunks.append(chunk)
            _require_room(CHUNK_BYTES * (len(chunks) - 1) + len(chunk), name)
    return b"".join(chunks)


def _from_zip(content: bytes, name: str) -> bytes:
    """Return the archive's one file, or a workbook as it is."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    _require_room(sum(member.file_size for member in archive.infolist()), name)
    members = [path for path in archive.namelist() if not re.search(r"/$|^__MACOSX", path)]
    if "[Content_Types].xml" in members:
        return content
    if len(members) != 1:
        raise zipfile.BadZipFile(f"it holds the files {members[:6]}, and not one table")
    inner = _unpack(archive.open(members[0]), name)
    if inner.startswith(ZIP_MARK):
        _require_room(sum(m.file_size for m in zipfile.ZipFile(io.BytesIO(inner)).infolist()), name)
    return inner


def read_bytes(path: Path) -> bytes:
    _require_room(path.stat().st_size, path.name)
    content = path.read_bytes()
    try:
        for mark, opener in _OPENERS.items():
            if re.match(mark, content):
                content = _unpack(opener(io.BytesIO(content)), path.name)
        return _from_zip(content, path.name) if content.startswith(ZIP_MARK) else content
    except MemoryLimitError:
        raise
    except _DAMAGE as error:
        raise ValueError(f"{path.name} cannot be unpacked ({error}). {FORMATS}") from error


def decode(content: bytes, name: str, encoding: str | None) -> str:
    """No code page is guessed: any text is valid in many, and means something else in each."""
    encoding = encoding or json.detect_encoding(content)  # one of Unicode's
    try:
        text = content.decode(encoding)
    except LookupError as error:
        raise ValueError(
            f"There is no encoding {encoding!r}. Use a name such as 'cp1252'."
        ) from error
    except UnicodeDecodeError as error:
        lines = content[: error.end + 40].splitlines()
        number = len(content[: error.start + 1].splitlines())
        raise NotUnicode(
            f"Line {number} of {name} is not {encoding} text: {lines[number - 1][-80:]!r}. "
            f"{FORMATS} Text must be UTF-8, unless you name its code page, as in",
            "encoding",
            "'cp1252'",
        ) from error
    if control := re.search(r"[\0\x1b]", text) if "\0" in text or "\x1b" in text else None:
        number = text.count("\n", 0, control.start()) + 1
        raise ValueError(
            f"Line {number} of {name} holds {control[0]!r}, which is no text. {FORMATS}"
        )
    # Files that were joined end to end have a byte order mark each.
    return text.replace("\ufeff", "")


def parse(content: bytes, name: str, encoding: str | None, sheet: Any) -> Any:
    """Return a workbook's Grid, the header and rows of JSON or Parquet, or else the text."""
    if content.startswith(ZIP_MARK):
        return workbook_grid(content, name, sheet)
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or b"\0" in content):
        return parquet_columns(content, name)
    return json_columns(text := decode(content, name, encoding), name) or text
