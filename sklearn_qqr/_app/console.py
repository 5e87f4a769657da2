"""What the command says, and how it writes files."""

import csv
import io
import os
import re
import secrets
import shlex
import shutil
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._labels.cells import is_number

RETRY_SECONDS = 0.02, 0.05, 0.1, 0.3, 0.5


def say(text: str) -> None:
    """Names come from files, and must not reach the terminal as control codes."""
    plain = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)
    encoding = sys.stdout.encoding or "utf-8"
    print(plain.encode(encoding, "replace").decode(encoding), flush=True)


def as_typed(words: Sequence[str]) -> str:
    """Return a command line. cmd.exe knows only double quotes."""
    if sys.platform != "win32":
        return shlex.join(words)
    return " ".join(word if re.fullmatch(r"[\w./\\:=-]+", word) else f'"{word}"' for word in words)


def as_text(cell: str, keeps_numbers: bool = False) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    if keeps_numbers and is_number(cell):
        return cell
    return f"'{cell}" if re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell


def require_unprotected(path: Path) -> None:
    """Replacing a file needs only the right to its folder, and would pass over its own."""
    if path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise OSError(f"{path} is read-only. Make it writable, or give another file.")


def _replace_patiently(draft: Path, path: Path) -> None:
    """On Windows a virus scanner holds a new file for a moment."""
    for seconds in RETRY_SECONDS:
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(seconds)
    draft.replace(path)


def replace_file(path: Path, content: bytes) -> None:
    """The file holds the old content or the new, whenever the program or the power stops."""
    path = path.resolve()
    require_unprotected(path)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with draft.open("xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _replace_patiently(draft, path)
    except OSError as error:
        raise OSError(
            f"{path} cannot be written ({error.strerror}). Check its folder, and close it if a "
            "spreadsheet has it open."
        ) from error
    finally:
        draft.unlink(missing_ok=True)


def as_csv(rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    plain, quoted = csv.writer(text), csv.writer(text, quoting=csv.QUOTE_ALL)
    for row in rows:
        # Quotes keep a name such as "#1.jpg" from being read as a comment.
        (quoted if str(row[0]).lstrip().startswith(("#", "%")) else plain).writerow(row)
    # Excel needs the mark to read UTF-8, and other programs are better off without it.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def write_csv(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    replace_file(path, as_csv(rows))
