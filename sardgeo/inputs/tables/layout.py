"""Where the table is on its page: below titles and headers, above footnotes."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from numbers import Integral

from sardgeo.errors import SardError, warn
from sardgeo.inputs.names import find_name, option
from sardgeo.inputs.tables.cells import Cells
from sardgeo.inputs.tables.headers import name_columns, only_numbers_the_columns
from sardgeo.inputs.tables.numbers import Cell, is_year
from sardgeo.inputs.tables.page import Page, Row, cell_at, count_filled, extent_of
from sardgeo.inputs.tables.sections import sections
from sardgeo.labels import as_text, fold

_ROWS_SEARCHED = 30


@dataclass(frozen=True)
class Layout:
    """Per column: its name, its place counted from 1, the texts above it and its cells."""

    file: str
    separator: str | None
    names: list[str]
    places: list[int]
    headers: list[list[str]]
    columns: list[list[Cell]]
    row_numbers: list[int]
    top_of_page: list[Row]

    def has(self, name: object) -> bool:
        return bool(self._answering_to(name))

    def find(self, name: object) -> int:
        """The column with this name, this text above it, or this place, as in `column_6`."""
        found = self._answering_to(name)
        if found and all(self.columns[at] == self.columns[found[0]] for at in found):
            return found[0]
        if found:
            raise SardError(
                f"{self.file} has {len(found)} columns called {name!r}, and they differ. Choose "
                f"from {', '.join(repr(self.names[at]) for at in found[:20])}."
            )
        for number, row in enumerate(self.top_of_page, 1):
            if count_filled(row) > 1 and fold(name) in (fold(as_text(cell)) for cell in row):
                raise SardError(
                    f"There is no column of {self.file} called {name!r}, but row {number} has "
                    f"that text. If it is the row of names, set {option('header')} to {number}."
                )
        return self.names.index(find_name(name, self.names, f"column of {self.file}"))

    def _answering_to(self, name: object) -> list[int]:
        place = re.fullmatch(r"column_(\d+)", fold(name))
        return (
            [at for at, each in enumerate(self.names) if each == name]
            or [at for at, each in enumerate(self.names) if fold(each) == fold(name)]
            or [at for at, texts in enumerate(self.headers) if fold(name) in map(fold, texts)]
            or [at for at, each in enumerate(self.places) if place and each == int(place[1])]
        )


def find_layout(cells: Cells, header: int | None, name: str, keys: Collection[str] = ()) -> Layout:
    """`header` is the row of column names, counted from 1; 0 if there is none; None to look.

    `keys` are names that the header is expected to have.
    """
    rows = cells.rows
    if all(count_filled(row) < 2 for row in rows):
        raise SardError(
            f"{name} holds no table of two or more columns. If it should, set "
            f"{option('separator')}."
        )
    if cells.first_row_is_header and header in (None, 1):
        top, body = [0], [at for at in range(1, len(rows)) if count_filled(rows[at])]
    else:
        top, body = _find_rows(Page(rows), header, name, keys)
    if not body:
        raise SardError(f"{name} has no rows of data below its header. Check {option('header')}.")
    headed: list[list[Cell]] = []
    if top and not cells.first_row_is_header and not _are_codes(_headings(rows, body)):
        # The first heading passes for a row of the header if it stands over the figures.
        own = top[:-1] if top[1:] and count_filled(rows[top[-1]]) == 1 else top
        data, headed = sections(rows, own[-1] + 1, body)
        top, body = (own, data) if headed else (top, body)
    width = max(extent_of(rows[at]) for at in top or body)
    _check_widths(rows, top, body, width, name)
    width = max(width, *(extent_of(rows[at]) for at in body))
    headers = [[as_text(cell_at(rows[at], column)) for at in top] for column in range(width)]
    columns = [[cell_at(rows[at], column) for at in body] for column in range(width)]
    if not headed and _are_codes(labels := _headings(rows, body)):
        columns[0] = labels
    kept = [i for i in range(width) if any(headers[i]) or any(cell != "" for cell in columns[i])]
    if not header and only_numbers_the_columns([headers[i] for i in kept]):
        headers = [texts[:-1] for texts in headers]
    # Below a chosen header, years and units add nothing to the names.
    named = {i + 1: headers[i][:1] if header else headers[i] for i in kept}
    names = name_columns(named)
    for column in headed:
        names.append(_name_of_headings(column, names))
    return Layout(
        name,
        cells.separator,
        names,
        [*named, *range(width + 1, width + 1 + len(headed))],
        [*(headers[i] for i in kept), *([""] * len(top) for _ in headed)],
        [*(columns[i] for i in kept), *headed],
        [at + 1 for at in body],
        rows[:_ROWS_SEARCHED],
    )


def _find_rows(
    page: Page, header: int | None, name: str, keys: Collection[str]
) -> tuple[list[int], list[int]]:
    if header is None:
        top = page.header_rows(keys)
    elif isinstance(header, Integral) and 0 <= header <= len(page.rows):
        top = page.header_from(header - 1) if header else []
    else:
        raise SardError(f"{option('header')} is {header!r}, but {name} has {len(page.rows)} rows.")
    if blocks := page.blocks(top):
        return top, _first_block(page, top, blocks, name, is_chosen=header is not None)
    body = page.body_rows(top)
    if (second := page.next_header(top, body)) is None:
        return top, body
    shown = ", ".join(as_text(cell) for cell in page.rows[second][:6] if cell != "")
    cause = f"Row {second + 1} of {name} is another header ({shown}), so a second table begins"
    if header is None:
        raise SardError(
            f"{cause} there. Save each table as a file of its own, or read one of them by "
            f"setting {option('header')} to {top[-1] + 1} or {second + 1}."
        )
    warn(f"{cause} there, which is left out.")
    return top, Page(page.rows[:second]).body_rows(top)


def _first_block(
    page: Page, top: list[int], blocks: dict[int, str], name: str, *, is_chosen: bool
) -> list[int]:
    if not is_chosen:
        listed = [f"row {at + 1} ({caption[:80]})" for at, caption in blocks.items()]
        raise SardError(
            f"{name} has {len(blocks)} blocks of the same units, which only the lines above them "
            f"tell apart. Their headers are in {', '.join(listed[:12])}"
            f"{', …' * (len(listed) > 12)}. Save each as a file or a sheet of its own, named after "
            f"what it holds, or read one of them by setting {option('header')} to its row."
        )
    second = list(blocks)[1]
    warn(f"Another block begins at row {second + 1} of {name}. It and any after it are left out.")
    return Page(page.rows[: second - len(top) + 1]).body_rows(top)


def _headings(rows: list[Row], body: list[int]) -> list[Cell]:
    """Labels that have the first column to themselves, each on the first row that it heads."""
    if any(cell_at(rows[at], 0) != "" for at in body):
        return []
    above = (rows[at - 1] if at else [] for at in body)
    return [row[0] if extent_of(row) == 1 else "" for row in above]


def _are_codes(labels: list[Cell]) -> bool:
    codes = [label for label in labels if label != ""]
    return len(codes) > 1 and all(re.search(r"\d", as_text(code)) for code in codes)


def _name_of_headings(column: list[Cell], taken: list[str]) -> str:
    stem = "year" if all(map(is_year, set(column))) else "section"
    names = (stem, *(f"{stem}_{number}" for number in range(2, len(taken) + 2)))
    return next(name for name in names if name not in map(fold, taken))


def _check_widths(rows: list[Row], top: list[int], body: list[int], width: int, name: str) -> None:
    """A row with too many or too few separators has its values under the wrong names."""
    lengths = Counter(len(rows[at]) for at in body)
    usual = lengths.most_common(1)[0][0]
    room = max((len(rows[at]) for at in top), default=usual)
    for at in body:
        if extent_of(rows[at]) > room or (len(rows[at]) > usual and extent_of(rows[at]) > width):
            raise SardError(
                f"Row {at + 1} of {name} has {extent_of(rows[at])} cells, and its header has "
                f"{width}. Put quotation marks round cells that hold the separator, give every "
                f"column a name, or set {option('separator')} or {option('header')}."
            )
    short = [at for at in body if len(rows[at]) < min(usual, width) and count_filled(rows[at]) > 1]
    if short:
        warn(
            f"{name} has {len(short):,} row(s) with fewer cells than the others, first row "
            f"{short[0] + 1}. The cells at their ends are taken to be empty: check that none is "
            "lost from the middle, and that the file is whole."
        )
