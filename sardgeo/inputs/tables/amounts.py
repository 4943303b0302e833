"""Which columns hold amounts, and their values."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import compress

import numpy as np

from sardgeo.errors import SardError, warn
from sardgeo.inputs.names import is_code_header, option
from sardgeo.inputs.tables.layout import Layout
from sardgeo.inputs.tables.numbers import (
    DECIMAL_MARKS,
    Cell,
    decimal_evidence,
    is_blank,
    is_number,
    to_number,
)
from sardgeo.labels import as_text, fold

_QUANTITY = re.compile(
    r"pop|pob|einw|bev[oö]lk|abitanti|habitant|resident|people|person|household|income|reddit"
    r"|revenu|renta|employ|jobs|count(?![yri])|total|(?<![a-z])(by|per|gdp|pib|pil|bip|inc|sum|km2)(?![a-z])"
)
_CODE_PROPER = re.compile(r"cod|fips|geoid|schlüssel|kennziffer|(?<![a-z])(id|ags|key)(?![a-z])")
_COORDINATE = re.compile(r"(?<![a-z])(lat|lon|lng|long|x|y)(?![a-z])|latit|longit|coord|intpt")
_STAND_IN = re.compile(r"-(9{3,}|([2-8])\2{5,})")
_HEADER_REACH = 3


def holds_amounts(name: str, column: list[Cell], *, is_first: bool) -> bool:
    """Whether a column holds amounts, and not names or codes."""
    cells = list(dict.fromkeys(column))
    values = [cell for cell in cells if not is_blank(cell)]
    if not values:
        # A column of nothing but NA may well be the province of Naples.
        return not any(as_text(cell).isalpha() for cell in cells) or is_number(name)
    sample = values[:: 1 + len(values) // 500]
    if 2 * sum(map(is_number, sample)) < len(sample):
        return False
    texts = list(map(as_text, values))
    if not all(map(is_number, sample)) and _are_categories(column):
        return False
    if any(re.fullmatch(r"0\d+([.,]0+)?", text) for text in texts):
        return False
    if not all(text.isalnum() for text in texts):
        is_coded = is_first and is_code_header(name)
        return not is_coded and (not is_first or all(map(is_number, values)))
    same_width = len(set(map(len, texts))) == 1
    if _is_headed_as_codes(fold(name), texts, is_first=is_first):
        return False
    if not all(text.isdecimal() for text in texts):
        return not is_first and not (same_width and not any(text.isalpha() for text in texts))
    return not (is_first and same_width and len(texts[0]) > 4)


def _are_categories(column: list[Cell]) -> bool:
    """Years or ages, beside 'Total' or '85+': every number comes about equally often."""
    counts = Counter(text for text in map(as_text, column) if is_number(text))
    is_even = len(counts) > 1 and min(counts.values()) >= max(2, max(counts.values()) / 2)
    return is_even and all(text.isdecimal() for text in counts)


def _is_headed_as_codes(name: str, texts: list[str], *, is_first: bool) -> bool:
    """`pop_insee_2021` names an office, and `firms by zip code` names a geography."""
    if not is_code_header(name) or _QUANTITY.search(name):
        return False
    widths = set(map(len, texts))
    says_code = bool(_CODE_PROPER.search(name))
    says_more = any(not is_code_header(word) for word in re.findall(r"[^\W\d_]+", name))
    if re.search(r"(19|20)\d\d", name):
        return is_first or (len(widths) == 1 and min(widths) > 4) or (says_code and not says_more)
    return is_first or len(widths) == 1 or says_code or not says_more


class NumberReader:
    """Reads each column by the decimal mark that it, or else the rest of the table, proves."""

    def __init__(self, layout: Layout, amounts: Collection[int], decimal: str | None) -> None:
        self.layout, self.decimal = layout, decimal
        self.evidence = {at: decimal_evidence(dict.fromkeys(layout.columns[at])) for at in amounts}

    def read(self, at: int, kept: np.ndarray) -> np.ndarray:
        decimal = self._given_mark(at, self.decimal) if self.decimal else self._proven_mark(at)
        cells = list(compress(self.layout.columns[at], kept))
        values = {cell: to_number(cell, decimal) for cell in dict.fromkeys(cells)}
        for cell, value in values.items():
            if (value is None and not is_blank(cell)) or value in (np.inf, -np.inf):
                raise SardError(
                    f"{self._quote(at, cell, kept)} is not a number. "
                    f"{self._remedy(at, cell, decimal)}"
                )
        numbers = np.array([values[cell] for cell in cells], dtype=float)
        self._warn_of_stand_ins(at, numbers)
        is_whole = (numbers == np.round(numbers)).all() and np.abs(numbers).max() < 2**53
        return numbers.astype(np.int64) if is_whole else numbers

    def _given_mark(self, at: int, decimal: str) -> str:
        """A column that proves the other mark keeps it, if the option is there for the rest."""
        needs = self.evidence[at][0]
        is_needed = any(
            decimal in marks or (doubtful and not marks)
            for marks, doubtful in self.evidence.values()
        )
        if len(needs) != 1 or decimal in needs or not is_needed:
            return decimal
        [(own, cell)] = needs.items()
        warn(f"{self._quote(at, cell)} needs the decimal mark {own!r}, which that column keeps.")
        return own

    def _proven_mark(self, at: int) -> str:
        needs, doubtful = self.evidence[at]
        if len(needs) > 1:
            raise SardError(
                f"{self._quote(at, needs['.'])} and {needs[',']!r} in the same column have "
                "different decimal marks. Write the column one way."
            )
        if needs or not doubtful:
            return min(needs, default=".")
        # Coordinates are often pasted in from a source that writes its numbers another way.
        own_source = {
            mark
            for other, (proven, _) in self.evidence.items()
            if self._is_coordinate(at) or not self._is_coordinate(other)
            for mark in proven
        }
        marks = own_source or {mark for proven, _ in self.evidence.values() for mark in proven}
        by_dot, by_comma = (to_number(doubtful, mark) for mark in DECIMAL_MARKS)
        doubt = f"{self._quote(at, doubtful)} may be {by_dot:g} or {by_comma:g}"
        remedy = f"{option('decimal')} to '.' for the first or ',' for the second."
        # Where commas part the cells, a dot is nearly always the decimal mark.
        is_proven = (bool(own_source), self.layout.separator == ",")
        if len(marks) != 1 or (
            min(marks) in doubtful and (self._looks_grouped(at) or not any(is_proven))
        ):
            raise SardError(f"{doubt}, and nothing in the table tells which. Set {remedy}")
        if marks == {"."} and "." in doubtful and not all(is_proven):
            warn(f"{doubt}. The first is taken, as in other columns. To be sure, set {remedy}")
        return min(marks)

    def _is_coordinate(self, at: int) -> bool:
        return bool(_COORDINATE.search(fold(self.layout.names[at])))

    def _looks_grouped(self, at: int) -> bool:
        """Beside 2.345, a bare 462 is a count under a thousand: a decimal would be 462.000."""
        plain = [
            int(cell)
            for cell in self.layout.columns[at]
            if isinstance(cell, str) and cell.isdecimal()
        ]
        return 0 < max(plain, default=0) < 1000

    def _remedy(self, at: int, cell: Cell, decimal: str) -> str:
        if is_number(cell) and to_number(cell, decimal) is None:
            return f"It does not fit the decimal mark {decimal!r}: check {option('decimal')}."
        remedy = (
            f"If it means no value, list it in {option('missing')}; if it stands for a number, "
            f"give that in {option('replace')}; or leave it out with {option('where')} or "
            f"{option('columns')}."
        )
        row = self.layout.columns[at].index(cell)
        if row < _HEADER_REACH and not re.search(r"\d", as_text(cell)):
            number = self.layout.row_numbers[row]
            remedy += f" If that row holds the names, set {option('header')} to {number}."
        return remedy

    def _warn_of_stand_ins(self, at: int, numbers: np.ndarray) -> None:
        negative = np.unique(numbers[numbers < 0])
        if len(negative) and all(_STAND_IN.fullmatch(as_text(each)) for each in negative):
            warn(
                f"In {self.layout.file}, column {self.layout.names[at]!r} has "
                f"{' and '.join(map(as_text, negative))}, which looks like a mark for no value. "
                f"If it is one, list it in {option('missing')}."
            )

    def _quote(self, at: int, cell: Cell, kept: np.ndarray | None = None) -> str:
        row = next(
            number
            for i, number in enumerate(self.layout.row_numbers)
            if self.layout.columns[at][i] == cell and (kept is None or kept[i])
        )
        return f"In {self.layout.file}, row {row}, column {self.layout.names[at]!r}: {cell!r}"
