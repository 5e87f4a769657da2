"""A file's bytes, unpacked within the memory limit, and its text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

from .._runtime.memory import require_memory
from .._runtime.notices import OptionError
from .formats import json_columns, parquet_columns, refuse_foreign
from .workbooks import workbook_grid

_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_OPENERS |= {b"BZh%d1AY" % level: bz2.open for level in range(1, 9)}
_DAMAGE = EOFError, OSError, RuntimeError, lzma.LZMAError, zipfile.BadZipFile, zlib.error
ZIP_MARK = b"PK\x03\x04"
# Reading takes about this many bytes of memory for each byte of a table.
MEMORY_PER_BYTE = 15.0
CHUNK_BYTES = 2**20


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
    if any(member.header_offset < 0 for member in archive.infolist()):
        raise zipfile.BadZipFile("some of it is missing")
    members = [path for path in archive.namelist() if not re.search(r"/$|^__MACOSX", path)]
    if "[Content_Types].xml" in members:
        return content
    if "mimetype" in members:
        raise ValueError(f"{name} is an OpenDocument file. Save it as xlsx or CSV.")
    if len(members) != 1:
        raise ValueError(
            f"{name} holds the files {members[:6]}. Unpack it, or save it as xlsx or CSV."
        )
    inner = _unpack(archive.open(members[0]), name)
    if inner.startswith(ZIP_MARK):
        _require_room(sum(m.file_size for m in zipfile.ZipFile(io.BytesIO(inner)).infolist()), name)
    return inner


def read_bytes(path: Path) -> bytes:
    _require_room(path.stat().st_size, path.name)
    content = path.read_bytes()
    try:
        for mark, opener in _OPENERS.items():
            if content.startswith(mark):
                content = _unpack(opener(io.BytesIO(content)), path.name)
        if content.startswith(ZIP_MARK):
            content = _from_zip(content, path.name)
    except _DAMAGE as error:
        raise ValueError(
            f"{path.name} cannot be unpacked ({error}). Get it again, or save it as xlsx or CSV."
        ) from error
    refuse_foreign(content, path.name)
    return content


def _detect_encoding(content: bytes) -> str:
    for mark, encoding in _MARKED_ENCODINGS:
        if content.startswith(mark):
            return encoding
    if 8 * content.count(0) > len(content):
        return "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        # Western text has an accent here and there; other scripts give whole words of them.
        western = not re.search(rb"[\xc0-\xff][\x80-\xff]{2}", content)
        damaged_utf8 = not content.decode("utf-8", "ignore").isascii()
        return "cp1252" if western and not damaged_utf8 else "utf-8"
    return "utf-8"


def decode(content: bytes, name: str, encoding: str | None) -> str:
    encoding = encoding or _detect_encoding(content)
    try:
        text = content.decode(encoding)
    except LookupError as error:
        raise ValueError(
            f"There is no encoding {encoding!r}. Use a name such as 'cp1251'."
        ) from error
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise OptionError(
            f"Line {line} of {name} is not {encoding} text. Save the file as UTF-8, or name its "
            "code page, as in",
            "encoding",
            "'cp1251'",
        ) from error
    # Marks that nobody sees would make two objects of one name.
    text = text.replace("\ufeff", "").replace("\0", "").rstrip("\x1a")
    return re.sub(r"\x1b\[[\d;]*m", "", text) if "\x1b" in text else text


def parse(content: bytes, name: str, encoding: str | None, sheet: Any, as_shown: bool) -> Any:
    """Return a workbook's Grid, the header and rows of JSON or Parquet, or else the text."""
    if content.startswith(ZIP_MARK):
        return workbook_grid(content, name, sheet, as_shown)
    if re.match(rb"PAR1(?![^\0-\x08\x0e-\x1f]*[\r\n])", content):  # but not a line of text
        return parquet_columns(content, name)
    return json_columns(text := decode(content, name, encoding), name) or text
