"""Numbers as statistics offices write them, and their marks for no value."""

import re
from collections.abc import Iterable
from numbers import Number

from sardgeo.labels import YEAR, as_text

Cell = str | float
DECIMAL_MARKS = (".", ",")

_NO_VALUE = re.compile(
    r"""[-–—−‒.…·•:*/?_\ ]*                   # dashes, dots and the like
    | :\ ?[a-z]{0,5}(?:[@|][a-z]{1,2})?        # the same, with a flag
    | [xcs] | [(\[] (?:[a-z]|n[adm]|\.+|-|\*+|low) [)\]]
    | n[./]?\ ?[acdr]\.? | s[./]\ ?[dio]\.? | k\.\ ?a\. | nan | <na> | null | none | missing
    | suppressed | confidential | secret | not\ available
    | \#(?:n/a|nv|n/d|div/0!|value!|ref!|num!|null!|name\?)""",
    re.IGNORECASE | re.VERBOSE,
)
_CURRENCY = "€$£¥"
# Eurostat's flags, such as p for provisional, and pointers to footnotes. "3 m" and "3 bn" are
# left out: they are flags only in a file that is known to be Eurostat's.
_FLAG = re.compile(
    r"(?:\s+(?!bn$)(?:[bcdefinprsuz]{1,5}|[bde]{1,3}m)(?:[@|][A-Z]{1,2})?|\s*[@|][A-Z]{1,2}"
    r"|\s*[(\[][a-z]{1,3}[)\]]|\s+\(?\d\)|\s*[*†‡]+)$"
)
_YEAR = re.compile(rf"{YEAR}\b")
_SPACES = "'’ \xa0\u202f\u2009"
_TO_ASCII = str.maketrans("−–－０１２３４５６７８９．，", "---0123456789.,")


def _pattern(decimal: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{other}{_SPACES}])(?:\d{{3}}(?P=by))*\d{{3}}"
    in_lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if other == "," else ""
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(rf"[-+]?(?:{plain}|(?:{grouped}{in_lakhs})(?:[{decimal}]\d*)?)", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("", "", "," + _SPACES),
    ",": str.maketrans(",", ".", "." + _SPACES),
}


def as_cell(value: object) -> Cell:
    """A value of a format that knows numbers from text."""
    if (type(value) is int or type(value) is float) and abs(value) < 1e15:
        return float(value)
    text = as_text(value)
    is_amount = isinstance(value, Number) and not isinstance(value, bool) and text
    # A float would round the last digits of a long code.
    return float(text) if is_amount and not (text.isdecimal() and len(text) > 15) else text


def is_year(cell: Cell) -> bool:
    text = as_text(cell)
    return bool(_YEAR.match(text)) and len(text) < 10


def is_blank(cell: Cell) -> bool:
    """Whether the cell, in a column of numbers, says that there is no value."""
    return isinstance(cell, str) and _NO_VALUE.fullmatch(cell) is not None


def is_number(cell: Cell) -> bool:
    return any(to_number(cell, decimal) is not None for decimal in DECIMAL_MARKS)


def to_number(cell: Cell, decimal: str) -> float | None:
    """The cell's value if `decimal` is the decimal mark, or None if it then has none."""
    if not isinstance(cell, str):
        return cell
    pattern = _PATTERNS[decimal]
    if not pattern.fullmatch(cell):
        cell = _FLAG.sub("", cell).strip(_CURRENCY + _SPACES).translate(_TO_ASCII)
        if not pattern.fullmatch(cell):
            return None
    return float(cell.translate(_TO_PLAIN[decimal]))


def decimal_evidence(cells: Iterable[Cell]) -> tuple[dict[str, str], str | None]:
    """For each decimal mark a cell that needs it, and a cell that reads two ways, if any."""
    needs: dict[str, str] = {}
    doubtful = None
    for cell in cells:
        if not isinstance(cell, str) or cell.isdecimal():
            continue
        by_dot, by_comma = to_number(cell, "."), to_number(cell, ",")
        if (by_dot is None) != (by_comma is None):
            needs.setdefault("," if by_dot is None else ".", cell)
        elif by_dot != by_comma:
            doubtful = doubtful or cell
    return needs, doubtful
