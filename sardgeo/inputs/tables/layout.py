"""Where the table is on its page: below titles and headers, above footnotes."""

import re
from collections import Counter
from dataclasses import dataclass

from sardgeo.errors import SardError, warn
from sardgeo.inputs.names import as_text, fold, option
from sardgeo.inputs.tables.headers import name_columns
from sardgeo.inputs.tables.numbers import Cell, is_blank, is_number

Row = list[Cell]
_SAMPLE_ROWS = 300
_PROSE_LENGTH = 150
_NOTE = re.compile(r"[#*©†]|\d{1,2}[)/]\s|\(\d\)\s|[^\W\d][\w .]*:(\s|$)")
_YEAR = re.compile(r"(1[89]|2[01])\d\d\b")


@dataclass(frozen=True)
class Layout:
    """Per column: its name, its place counted from 1, the texts above it and its cells."""

    names: list[str]
    places: list[int]
    headers: list[list[str]]
    columns: list[list[Cell]]
    row_numbers: list[int]


def find_layout(rows: list[Row], header: int | None, name: str) -> Layout:
    """`header` is the row of column names, counted from 1; 0 if there is none; None to look."""
    used = [at for at, row in enumerate(rows) if _filled(row) > 1 or _is_indented(row)]
    if not used or max(_filled(rows[at]) for at in used) < 2:
        raise SardError(
            f"{name} holds no table of two or more columns. If it should, set "
            f"{option('separator')}."
        )
    page = _Page(rows, used)
    if header is None:
        top = page.header_rows()
    elif 0 <= header <= len(rows):
        top = [header - 1] if header else []
    else:
        raise SardError(f"{option('header')} is {header}, but {name} has {len(rows)} rows.")
    body = page.body_rows(top)
    if not body:
        raise SardError(f"{name} has no rows of data below its header. Check {option('header')}.")
    width = max(_extent(rows[at]) for at in top or body)
    _check_widths(rows, top, body, width, name)
    width = max(width, *(_extent(rows[at]) for at in body))
    headers = [[as_text(_at(rows[at], column)) for at in top] for column in range(width)]
    columns = [[_at(rows[at], column) for at in body] for column in range(width)]
    kept = [i for i in range(width) if any(headers[i]) or any(cell != "" for cell in columns[i])]
    return Layout(
        name_columns({i + 1: headers[i] for i in kept}),
        [i + 1 for i in kept],
        [headers[i] for i in kept],
        [columns[i] for i in kept],
        [at + 1 for at in body],
    )


class _Page:
    """Tells rows apart by how they fill the columns that mostly hold numbers."""

    def __init__(self, rows: list[Row], used: list[int]) -> None:
        self.rows, self.used = rows, used
        sample = [rows[at] for at in used[:: 1 + len(used) // _SAMPLE_ROWS]]
        with_numbers = [row for row in sample if _filled(row) > 1 and any(map(is_number, row))]
        sample = with_numbers or sample
        extents = Counter(map(_extent, sample))
        self.extent = max(extents, key=lambda extent: (extents[extent], extent))
        self.filled = sorted(map(_filled, sample))[len(sample) // 2]
        self.has_codes = 2 * sum(_has_digit(row[0]) for row in sample) > len(sample)
        self.numeric = []
        for column in range(max(extents)):
            cells = [cell for row in sample if not is_blank(cell := _at(row, column))]
            if 2 * sum(map(is_number, cells)) >= max(len(cells), 1):
                self.numeric.append(column)

    def header_rows(self) -> list[int]:
        rows = self.rows
        first = next(at for at in self.used if _extent(rows[at]) >= self.extent)
        above = [at for at in self.used if at <= first and self._could_be_header(rows[at])]
        if not above:
            return []
        top = [above[-1]]
        for at in self.used[self.used.index(top[0]) + 1 :]:
            if not self._continues_header(rows[at], [rows[each] for each in top]):
                break
            top.append(at)
        while top[0] - 1 in above:
            top.insert(0, top[0] - 1)
        return top

    def body_rows(self, top: list[int]) -> list[int]:
        rows, headers = self.rows, [self.rows[at] for at in top]
        below = [at for at in self.used if at > max(top, default=-1) and rows[at] not in headers]
        start = top[-1] + 1 if top else below[0]
        if top and len(below) > 1 and _numbers_the_columns(rows[below[0]], rows[below[1]]):
            start = below.pop(0) + 1
        last = next((at for at in reversed(below) if self._is_data(rows[at])), None)
        if last is None:
            return []
        # Odd rows straight below the data may be data with a fault, which must come to light.
        while last + 1 < len(rows) and self._could_be_data(rows[last + 1]):
            last += 1
        return [
            at
            for at in range(start, last + 1)
            if (_filled(rows[at]) > 1 or self._is_lone_code(rows[at], rows[last]))
            and rows[at] not in headers
            and not as_text(rows[at][0]).startswith("# ")
        ]

    def _values(self, row: Row) -> list[Cell]:
        return [cell for column in self.numeric if (cell := _at(row, column)) != ""]

    def _could_be_header(self, row: Row) -> bool:
        """Where the numbers go it has only words, or years."""
        values = self._values(row)
        numbers = [as_text(cell) for cell in values if is_number(cell)]
        has_words = any(not is_number(cell) and not is_blank(cell) for cell in values)
        if not self.numeric or not numbers:
            return has_words or not self.numeric or row[0] == "" or not values
        return all(_YEAR.match(text) and len(text) < 10 for text in numbers)

    def _continues_header(self, row: Row, above: list[Row]) -> bool:
        if not self.numeric or not self._could_be_header(row):
            return False
        labels = [
            next((text for each in reversed(above) if (text := _at(each, column)) != ""), "")
            for column in range(self.extent)
        ]
        labels += [""] * (len(row) - len(labels))
        # Years may as well be a unit's values, unless the labels above them call for more.
        has_years = any(map(is_number, row))
        needed = [
            label
            for label, cell in zip(labels, row, strict=False)
            if (is_number(cell) if has_years else cell != "")
        ]
        values = self._values(row)
        if "" in needed or len(set(needed)) < len(needed):
            return not is_number(row[0]) and not all(map(is_blank, values))
        if has_years or not values:
            return False
        # Below a whole header, a row with a label of its own is a unit, whatever its values.
        is_repeated = fold(row[0]) == fold(labels[0])
        return is_blank(row[0]) or is_repeated or (self.has_codes and not _has_digit(row[0]))

    def _is_data(self, row: Row) -> bool:
        values = self._values(row)
        return (
            self._could_be_data(row)
            and (bool(values) or not self.numeric)
            and all(is_number(cell) or is_blank(cell) for cell in values)
        )

    def _could_be_data(self, row: Row) -> bool:
        texts = [as_text(cell) for cell in row if cell != ""]
        has_amount = any(is_number(_at(row, column)) for column in self.numeric if column)
        if len(texts) < 2 or _NOTE.match(texts[0]):
            return has_amount and len(texts) >= max(self.filled, 3)
        if has_amount or len(texts) >= self.filled:
            return True
        return 2 * len(texts) >= self.filled and all(
            len(text) < _PROSE_LENGTH and "\n" not in text for text in texts
        )

    def _is_lone_code(self, row: Row, model: Row) -> bool:
        """A unit without values, as against a heading between the units."""
        code = as_text(_at(row, 0))
        return code.isalnum() and not code.isalpha() and len(code) == len(as_text(model[0]))


def _at(row: Row, column: int) -> Cell:
    return row[column] if column < len(row) else ""


def _filled(row: Row) -> int:
    return len(row) - row.count("")


def _extent(row: Row) -> int:
    return next((end for end in range(len(row), 0, -1) if row[end - 1] != ""), 0)


def _has_digit(cell: Cell) -> bool:
    return any(map(str.isdecimal, as_text(cell)))


def _is_indented(row: Row) -> bool:
    return _filled(row) == 1 and row[0] == ""


def _numbers_the_columns(row: Row, below: Row) -> bool:
    """Whether the row is 1, 2, 3, …, and is not unit 1 with unit 2 below it."""
    texts = [as_text(cell).strip("()") for cell in row if cell != ""]
    counts = len(texts) > 3 and texts == [str(number + 1) for number in range(len(texts))]
    return counts and as_text(below[0]) not in ("1", "2")


def _check_widths(rows: list[Row], top: list[int], body: list[int], width: int, name: str) -> None:
    """A row with too many or too few separators has its values under the wrong names."""
    lengths = Counter(len(rows[at]) for at in body)
    usual = lengths.most_common(1)[0][0]
    room = max((len(rows[at]) for at in top), default=usual)
    for at in body:
        if _extent(rows[at]) > room or (len(rows[at]) > usual and _extent(rows[at]) > width):
            raise SardError(
                f"Row {at + 1} of {name} has {_extent(rows[at])} cells, and its header has "
                f"{width}. Put quotation marks round cells that hold the separator, give every "
                f"column a name, or set {option('separator')} or {option('header')}."
            )
    short = [at for at in body if len(rows[at]) < min(usual, width) and _filled(rows[at]) > 1]
    if short:
        warn(
            f"{name} has {len(short):,} row(s) with fewer cells than the others, first row "
            f"{short[0] + 1}. The cells at their ends are taken to be empty: check that none is "
            "lost from the middle, and that the file is whole."
        )
