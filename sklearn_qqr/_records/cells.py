"""Tidying cells, so that two spellings of one value become one text."""

import re
import unicodedata
from numbers import Integral, Real
from typing import Any, cast

import numpy as np

# Case counts, since Nan, Nat and Null are names.
_BLANKS = {*"nan NaN NaT <NA> NA N/A n/a null NULL None none unknown Unknown \\N".split()}
# What a spreadsheet shows for a formula that failed, in any language, or for a narrow column.
_SHEET_ERROR = re.compile(
    r"#(?:N/[AD]|NV|ERROR|GETTING_DATA|#{2,}|[¡¿]?[A-ZÀ-ÞА-Я/0_]+[!?])|Err:\d{3}"
)
# Accents of Latin, Greek and Cyrillic letters. In other scripts a mark changes the word.
_FOLDED = dict.fromkeys(range(0x300, 0x370)) | str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe", "'": "", "’": ""}
)
# Digits of every script become Western ones, and so do the signs that go with them.
_SIGNS = str.maketrans("\u2212\u066b\u066c\uff0e\uff0c\uff0b\uff03", "-.,.,+#")
# A sign that belongs to a word or a number, as in C++, C#, A- and -5, and any other character.
_SYMBOL = re.compile(r"(?<=\w)(?:\++|#|\*+|-)(?![\w-])|(?<![^\s(])-(?=\d)|[^\x00-\x7f]")
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff"  # Chinese and Japanese, where a character is a word
_WORD = re.compile(
    rf"(?<![\d.])\d+\.\d+(?![\d.])|\d+|[{_UNSPACED}]|(?:[^\W\d_{_UNSPACED}]|[\u0900-\u0eff])+"
)


def cell_text(value: Any) -> str:
    """Return any cell as text without case or spare spaces. A blank is empty."""
    if value is None or (type(value) is float and value != value):
        return ""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    elif isinstance(value, list | tuple | np.ndarray):
        value = " ".join(map(cell_text, value))
    elif isinstance(value, Real) and not isinstance(value, Integral):
        value = np.format_float_positional(cast(float, value), trim="-")
    text = " ".join(str(value).split())
    if not text.isascii():
        text = re.sub(r"[^\D0-9]", lambda digit: str(int(digit[0])), text).translate(_SIGNS)
    return "" if text in _BLANKS or _SHEET_ERROR.fullmatch(text) else text.casefold()


def words(text: str) -> str:
    """Return the words and numbers, without accents or punctuation. "20mg" is two of them."""
    if not text.isascii() or "'" in text:
        bare = unicodedata.normalize("NFKD", text).casefold().translate(_FOLDED)
        text = unicodedata.normalize("NFC", bare)
    return " ".join(_WORD.findall(text))


def symbols(text: str) -> str:
    """Return the signs that `words` drops, though they may be all that parts two things."""
    found = _SYMBOL.findall(text)
    return "".join(
        one for one in found if one.isascii() or unicodedata.category(one) in ("Sm", "So")
    )
