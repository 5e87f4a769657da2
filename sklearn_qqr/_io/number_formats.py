"""The text that a workbook's number format shows. Where that is in doubt, the plain value."""

import operator
import re
from contextlib import suppress
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

# Quoted or escaped text, a currency, something in brackets, padding, or one character.
_TOKEN = re.compile(
    r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[\$(?P<currency>[^-\]]*)[^\]]*\]|\[[^\]]*\]|[_*].|(?P<bare>.)'
)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)(-?[\d.]+)\]")
_TESTS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "=": "eq", "<>": "ne"}
# In a section's shape, each piece of fixed text stands as an x.
_SHAPE = re.compile(r"(?P<before>x*)(?P<whole>[#0](?:[#0,x]*[#0])?)(?:\.(?P<decimals>0+))?[x%]*")
_FIXED_SIGNS = "$€£¥-+():' "


def _section_for(value: float, form: str) -> str | None:
    """Return None for a negative number that has a section of its own, which may hide its sign."""
    sections = re.findall(r'(?:"[^"]*"|\\.|[^;])+', form)
    if not _CONDITION.search(form):
        return sections[0] if value >= 0 or len(sections) == 1 else None
    for section in sections if value >= 0 else ():
        found = _CONDITION.search(section)
        if found is None or getattr(operator, _TESTS[found[1]])(value, float(found[2])):
            return str(section)
    return None


def _shape_and_texts(section: str) -> tuple[str, list[str]]:
    """Return a character for each piece of the section, and the text that each piece writes."""
    shape, texts = "", []
    for token in _TOKEN.finditer(section):
        text = token["quoted"] or token["escaped"] or token["currency"] or token["bare"]
        if text:
            shape += text if token["bare"] and text not in _FIXED_SIGNS else "x"
            texts.append(text)
    return shape, texts


def _filled(digits: str, shape: str, texts: list[str]) -> str:
    """Put the digits into their places from the right. The first place takes any that are left."""
    pieces = []
    for at in reversed(range(len(shape))):
        if shape[at] == "x":
            pieces.append(texts[at])
        else:
            pieces.append(digits[-1:] if at else digits)
            digits = digits[:-1]
    return "".join(reversed(pieces))


def _formatted(value: float, form: str) -> str | None:
    section = _section_for(value, form) if form else None
    shape, texts = _shape_and_texts(section or "")
    found = _SHAPE.fullmatch(shape)
    if not found or {",", "x"} <= {*found["whole"]} or not abs(value) < 1e15:
        return None
    whole, n_decimals = found["whole"], len(found["decimals"] or "")
    size = Decimal(f"{abs(value):.15g}") * 100 ** shape.count("%")
    rounded = size.quantize(Decimal(10) ** -n_decimals, ROUND_HALF_UP)
    digits, point, decimals = f"{rounded:{',' * (',' in whole)}f}".partition(".")
    digits = digits.zfill(len(re.sub("[^#0]", "", whole).lstrip("#")))
    if "," not in whole:
        digits = _filled(digits, whole, texts[found.start("whole") : found.end("whole")])
    before = "".join(texts[: found.start("whole")])
    after = "".join(texts[max(found.end("whole"), found.end("decimals")) :])
    return "-" * (value < 0) + before + digits + point + decimals + after


def shown(value: Any, form: str) -> str:
    """Apply zeros in front, decimals, per cent and fixed text, but no fraction or scaling."""
    if isinstance(value, datetime) and not re.search(
        "[hH]", re.sub(r'".*?"|\[.*?\]|\\.', "", form)
    ):
        return str(value.date())  # the order of its parts is the reader's own setting
    if type(value) not in (int, float):
        return str(value)
    with suppress(ArithmeticError, ValueError):
        if text := _formatted(value, form):
            return text
    return f"{value:.15g}" if isinstance(value, float) else str(value)
