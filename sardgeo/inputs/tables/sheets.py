"""One sheet of an xlsx, xls or ods workbook, as rows of cells."""

import io
import re
import zipfile
from collections.abc import Sequence
from typing import Any

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from sardgeo.errors import SardError
from sardgeo.inputs import limits
from sardgeo.inputs.names import find_name, option
from sardgeo.inputs.tables.numbers import Cell, as_cell, is_number

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class SeveralTablesError(SardError):
    """A file holds more than one table, and `sheets` are their names."""

    def __init__(self, cause: str, sheets: Sequence[str] = ()) -> None:
        super().__init__(cause)
        self.sheets = sheets


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _XLS))


def read_sheet(data: bytes, name: str, sheet: str | int | None) -> list[list[Cell]]:
    """The sheet named or numbered (from 1), or else the only one that holds a table."""
    try:
        if data.startswith(_ZIP):
            _check_size(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is not None:
            return _rows(book, _find_sheet(sheet, book.sheet_names, name))
        sheets = {each: _rows(book, each) for each in book.sheet_names}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise SardError(
            f"{name} cannot be read as a workbook ({error}). Is it whole, and free of a password?"
        ) from error
    tables = [each for each, rows in sheets.items() if _holds_table(rows)] or [
        each for each, rows in sheets.items() if rows
    ]
    if len(tables) > 1:
        raise SeveralTablesError(
            f"{name} has {len(tables)} sheets with tables: {', '.join(map(repr, tables))}. "
            f"Choose one with {option('sheet')}.",
            tables,
        )
    return sheets[tables[0]] if tables else []


def _check_size(data: bytes, name: str) -> None:
    """One stray cell in a far corner would make the reader allocate every cell up to it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in limits.zip_members(archive, name, limits.MAX_TABLE_BYTES):
            with archive.open(member) as part:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
            if corner:
                columns = sum((sign - 64) * 26**i for i, sign in enumerate(reversed(corner[1])))
                if columns * int(corner[2]) > limits.MAX_SHEET_CELLS:
                    raise SardError(
                        f"A sheet of {name} reaches cell {(corner[1] + corner[2]).decode()}, and "
                        f"the limit is {limits.MAX_SHEET_CELLS:,} cells. Save the table as CSV."
                    )


def _find_sheet(sheet: str | int, sheets: list[str], name: str) -> str:
    text = str(sheet)
    if text not in sheets and text.isdecimal() and 1 <= int(text) <= len(sheets):
        return sheets[int(text) - 1]
    return find_name(text, sheets, f"sheet of {name}")


def _rows(book: CalamineWorkbook, name: str) -> list[list[Cell]]:
    sheet, merged = _with_merged_cells(book, name)
    rows = [list(map(as_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, right) in merged or ():
        # A label merged down a column belongs to each of its rows.
        if left == right and top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1] if isinstance(rows[top][left], str) else ():
                row[left] = rows[top][left]
    return rows


def _with_merged_cells(book: CalamineWorkbook, name: str) -> tuple[CalamineSheet, Any]:
    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
    except TypeError:  # Earlier releases of calamine load them unasked.
        sheet = book.get_sheet_by_name(name)
    except CalamineError:  # It cannot for ods.
        return book.get_sheet_by_name(name, load_merged_cells=False), None
    return sheet, sheet.merged_cell_ranges


def _holds_table(rows: list[list[Cell]]) -> bool:
    filled = ([cell for cell in row if cell != ""] for row in rows[:200])
    return sum(len(cells) > 1 and any(map(is_number, cells)) for cells in filled) > 1
