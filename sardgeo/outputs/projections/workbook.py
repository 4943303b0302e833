"""A projection as a workbook: its places, its groupings and its assumptions."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from sardgeo.outputs.names import capitalised, free_name
from sardgeo.outputs.projections.contents import ProjectionContents
from sardgeo.outputs.projections.sheets import about_the_sheets, sheets
from sardgeo.outputs.projections.tables import Table, supporting_tables
from sardgeo.projections import words

ASSUMPTIONS = "Assumptions"
_LONGEST_SHEET_NAME = 31
_PROSE_COLUMNS, _LETTERS_A_LINE, _LINE_POINTS = 6, 100, 15


def write_workbook(contents: ProjectionContents, warnings: Sequence[str], path: Path) -> None:
    """Every text is written as text, so no cell can become a formula or lose a leading zero."""
    with xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": str(path.parent)}) as book:
        book.set_properties({"title": "Projection", "comments": "Made with sardgeo"})
        looks, taken = _Looks(book), [ASSUMPTIONS, "History"]  # Excel keeps the last.
        for table in sheets(contents):
            wanted = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", table.title)
            taken.append(free_name(wanted, taken, _LONGEST_SHEET_NAME))
            _write_sheet(book.add_worksheet(taken[-1]), looks, replace(table, title=""))
        _write_assumptions(book.add_worksheet(ASSUMPTIONS), looks, contents, warnings)


class _Looks:
    def __init__(self, book: xlsxwriter.Workbook) -> None:
        self._book, self._numbers = book, dict[str, Format]()
        self.text = self.number("@")
        self.title = book.add_format({"bold": True, "font_size": 12})
        self.prose = book.add_format({"text_wrap": True, "valign": "top"})
        heading = {"bold": True, "text_wrap": True, "bg_color": "#e8eef4", "bottom": 1}
        self.heading = book.add_format(heading | {"num_format": "@"})
        self.heading_of_numbers = book.add_format(heading | {"num_format": "@", "align": "right"})

    def number(self, pattern: str) -> Format:
        if pattern not in self._numbers:
            self._numbers[pattern] = self._book.add_format({"num_format": pattern})
        return self._numbers[pattern]


def _write_sheet(sheet: Worksheet, looks: _Looks, table: Table) -> None:
    labels, last = table.labels, table.labels.shape[1] + table.figures.shape[1] - 1
    for at, (name, texts) in enumerate(labels.items()):
        longest = np.quantile([len(str(each)) for each in texts], 0.99)
        sheet.set_column(at, at, min(max(longest, len(str(name)) + 2) + 2, 40))
    sheet.set_column(labels.shape[1], last, 14)
    sheet.set_row(0, 4 * _LINE_POINTS)
    _write_table(sheet, looks, 0, table)
    sheet.freeze_panes(1, table.keys)
    sheet.autofilter(0, 0, len(labels), last)
    sheet.repeat_rows(0)
    sheet.repeat_columns(0, table.keys - 1)
    sheet.set_landscape()


def _write_assumptions(
    sheet: Worksheet, looks: _Looks, contents: ProjectionContents, warnings: Sequence[str]
) -> None:
    sheet.set_column(0, 0, 30)
    sheet.set_column(1, 30, 15)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    texts = {"The answer": [words.answer(contents.plan, contents.unit, contents.whole_map)]}
    texts |= {title: [text] for title, text in words.assumptions(contents.plan).items()}
    texts["The sheets of ages"] = about_the_sheets(contents)
    row = 0
    for title, paragraphs in (texts | {"Warnings": list(warnings)}).items():
        row = _write_prose(sheet, looks, row, title, paragraphs) if paragraphs else row
    for table in supporting_tables(contents):
        sheet.write_string(row, 0, table.title, looks.title)
        row = _write_table(sheet, looks, row + 1, table) + 1


def _write_prose(
    sheet: Worksheet, looks: _Looks, row: int, title: str, paragraphs: Iterable[str]
) -> int:
    sheet.write_string(row, 0, title, looks.title)
    for text in paragraphs:
        row += 1
        sheet.set_row(row, _LINE_POINTS * (len(text) // _LETTERS_A_LINE + 1))
        sheet.merge_range(row, 0, row, _PROSE_COLUMNS - 1, "", looks.prose)
        sheet.write_string(row, 0, text, looks.prose)
    return row + 2


def _write_table(sheet: Worksheet, looks: _Looks, row: int, table: Table) -> int:
    """Give the row after it."""
    first, formats = table.labels.shape[1], [looks.number(each) for each in table.patterns]
    for at, name in enumerate([*table.labels, *table.figures]):
        look = looks.heading if at < first else looks.heading_of_numbers
        sheet.write_string(row, at, capitalised(name) if table.title else name, look)
    for texts, numbers in zip(table.texts(), table.figures.to_numpy(float).tolist(), strict=True):
        row += 1
        for at, text in enumerate(texts):
            sheet.write_string(row, at, text, looks.text)
        for at, (number, look) in enumerate(zip(numbers, formats, strict=True), start=first):
            if number == number:
                sheet.write_number(row, at, number, look)
    return row + 1
