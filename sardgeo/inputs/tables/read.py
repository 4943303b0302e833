"""A table file as a DataFrame of codes, names and numbers."""

import re
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from sardgeo.errors import SardError, require_choice
from sardgeo.inputs import limits
from sardgeo.inputs.names import as_list, as_text, find_name, fold, option
from sardgeo.inputs.tables.cells import read_cells
from sardgeo.inputs.tables.filters import Where, parse_filters
from sardgeo.inputs.tables.layout import Layout, find_layout
from sardgeo.inputs.tables.numbers import (
    DECIMAL_MARKS,
    Cell,
    decimal_evidence,
    is_blank,
    is_number,
    to_number,
)

_CODE_HEADER = re.compile(
    r"(?<![a-z])(id|ags|key|geo|cod|nuts|lau|zip|insee|istat)(?![a-z])"
    r"|code|c[oó]digo|codice|codgeo|fips|geoid|schlüssel|kennziffer"
)


def read_table(
    path: limits.FilePath,
    *,
    id: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
    columns: str | Sequence[str] | Mapping[str, str] | None = None,
    where: Where = None,
    decimal: str | None = None,
    missing: str | Sequence[str] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    header: int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, xls or ods file, compressed or not, without titles and footnotes.

    Codes and names come back as text, values as numbers. What a file leaves in doubt is not
    guessed: the error names the argument that settles it.

    Parameters
    ----------
    id : The column, or columns, of codes. They stay text whatever they look like.
    sheet : By name, or by number from 1. Needed only if several sheets hold tables.
    columns : The columns to keep beside `id`; a mapping renames them too. Any column answers to
        `column_1`, `column_2` and so on, and to any header above it that is its alone.
    where : Row filters such as "LineCode=1", "code!=02000", "year=2008|2019" or "code=?????",
        or a mapping from column to values.
    decimal : "." or ",". The other one then separates thousands.
    missing : Further marks for no value, such as "-999".
    encoding, separator : Of a text file, if they are detected wrongly.
    header : The row of column names, counted from 1; 0 if there is none.
    """
    if decimal is not None:
        require_choice("decimal", decimal, DECIMAL_MARKS)
    path = limits.existing_path(path)
    marks = {fold(as_text(mark)) for mark in as_list(missing)}
    rows = read_cells(path, sheet=sheet, encoding=encoding, separator=separator)
    if marks:
        rows = [["-" if fold(as_text(cell)) in marks else cell for cell in row] for row in rows]
    layout = find_layout(rows, header, path.name)

    keys = {_find_column(name, layout, path.name): name for name in as_list(id)}
    names = dict(enumerate(layout.names)) if columns is None else {}
    for name in as_list(columns):
        names[_find_column(name, layout, path.name)] = name
    names = (names | keys) if columns is None else (keys | names)
    if isinstance(columns, Mapping):
        names = {at: columns.get(name, name) for at, name in names.items()}
    if len(set(names.values())) < len(names):
        raise SardError(f"{option('columns')} gives two columns the same name.")

    kept = np.ones(len(layout.row_numbers), dtype=bool)
    for each in parse_filters(where):
        kept &= each.passes(layout.columns[_find_column(each.column, layout, path.name)])
    if not kept.any():
        raise SardError(f"No row of {path.name} passes every filter in {option('where')}.")

    numeric = [at for at in range(len(layout.names)) if at not in keys and _is_numeric(layout, at)]
    reader = _NumberReader(layout, numeric, decimal, path.name)
    return pd.DataFrame(
        {
            name: reader.read(at, kept) if at in numeric else _texts(layout.columns[at], kept)
            for at, name in names.items()
        }
    )


def _find_column(name: object, layout: Layout, file: str) -> int:
    if fold(name) not in map(fold, layout.names):
        below = [at for at, texts in enumerate(layout.headers) if fold(name) in map(fold, texts)]
        if len(below) == 1:
            return below[0]
        place = re.fullmatch(r"column_(\d+)", fold(name))
        if place and int(place[1]) in layout.places:
            return layout.places.index(int(place[1]))
    return layout.names.index(find_name(name, layout.names, f"column of {file}"))


def _is_numeric(layout: Layout, at: int) -> bool:
    """Whether a column holds amounts, and not names or codes."""
    cells = list(dict.fromkeys(layout.columns[at]))
    values = [cell for cell in cells if not is_blank(cell)]
    if not values:
        # A column of nothing but NA may well be the province of Naples.
        return not any(as_text(cell).isalpha() for cell in cells) or is_number(layout.names[at])
    sample = values[:: 1 + len(values) // 500]
    if 2 * sum(map(is_number, sample)) < len(sample):
        return False
    texts = list(map(as_text, values))
    if any(text.isdecimal() and text[0] == "0" and len(text) > 1 for text in texts):
        return False
    if not all(text.isalnum() for text in texts):
        return at > 0 or all(map(is_number, values))
    if _CODE_HEADER.search(fold(layout.names[at])):
        return False
    same_width = len(set(map(len, texts))) == 1
    if not all(text.isdecimal() for text in texts):
        return at > 0 and not (same_width and not any(text.isalpha() for text in texts))
    return not (at == 0 and same_width and len(texts[0]) > 4)


def _texts(cells: list[Cell], kept: np.ndarray) -> pd.Series:
    return pd.Series([as_text(cell) or None for cell in compress(cells, kept)])


class _NumberReader:
    """Reads each column by the decimal mark that it, or else the rest of the table, proves."""

    def __init__(self, layout: Layout, numeric: list[int], decimal: str | None, file: str) -> None:
        self.layout, self.decimal, self.file = layout, decimal, file
        self.evidence = {
            at: decimal_evidence(dict.fromkeys(layout.columns[at])) for at in numeric if not decimal
        }

    def read(self, at: int, kept: np.ndarray) -> np.ndarray:
        decimal = self.decimal or self._decimal_of(at)
        cells = list(compress(self.layout.columns[at], kept))
        values = {cell: to_number(cell, decimal) for cell in dict.fromkeys(cells)}
        for cell, value in values.items():
            if (value is None and not is_blank(cell)) or value in (np.inf, -np.inf):
                remedy = (
                    f"It does not fit the decimal mark {decimal!r}: check {option('decimal')}."
                    if value is None and is_number(cell)
                    else f"If it means no value, list it in {option('missing')}; or leave it out "
                    f"with {option('where')} or {option('columns')}."
                )
                raise SardError(f"{self._quote(at, cell, kept)} is not a number. {remedy}")
        numbers = np.array([values[cell] for cell in cells], dtype=float)
        is_whole = (numbers == np.round(numbers)).all() and np.abs(numbers).max() < 2**53
        return numbers.astype(np.int64) if is_whole else numbers

    def _decimal_of(self, at: int) -> str:
        needs, doubtful = self.evidence[at]
        if len(needs) > 1:
            raise SardError(
                f"{self._quote(at, needs['.'])} and {needs[',']!r} in the same column have "
                "different decimal marks. Write the column one way."
            )
        marks = set(needs) or {mark for others, _ in self.evidence.values() for mark in others}
        if doubtful and len(marks) != 1:
            by_dot, by_comma = (to_number(doubtful, mark) for mark in DECIMAL_MARKS)
            raise SardError(
                f"{self._quote(at, doubtful)} may be {by_dot:g} or {by_comma:g}, and nothing in "
                f"the table tells which. Set {option('decimal')} to '.' for the first or ',' for "
                "the second."
            )
        return min(marks, default=".")

    def _quote(self, at: int, cell: Cell, kept: np.ndarray | None = None) -> str:
        row = next(
            number
            for i, number in enumerate(self.layout.row_numbers)
            if self.layout.columns[at][i] == cell and (kept is None or kept[i])
        )
        return f"In {self.file}, row {row}, column {self.layout.names[at]!r}: {cell!r}"
