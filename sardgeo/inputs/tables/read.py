"""A table file as a DataFrame of codes, names and numbers."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from sardgeo.errors import SardError, require_choice
from sardgeo.inputs import limits
from sardgeo.inputs.filters import RowFilter, Where, parse_filters
from sardgeo.inputs.names import as_list, option
from sardgeo.inputs.tables.amounts import NumberReader, holds_amounts
from sardgeo.inputs.tables.cells import Cells, read_cells
from sardgeo.inputs.tables.groups import carry_labels_down
from sardgeo.inputs.tables.layout import Layout, find_layout
from sardgeo.inputs.tables.numbers import DECIMAL_MARKS, Cell, is_number
from sardgeo.inputs.tables.stack import parts_of, stack
from sardgeo.labels import as_text, fold
from sardgeo.validation import finite_number

Columns = str | Sequence[str] | Mapping[str, str] | None


def read_table(
    path: limits.FilePath | Sequence[limits.FilePath],
    *,
    id: str | Sequence[str] | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    columns: Columns = None,
    where: Where = None,
    decimal: str | None = None,
    missing: str | Sequence[str] | None = None,
    replace: Mapping[str, float] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    header: int | None = None,
) -> pd.DataFrame:
    """Read a table as a statistics office publishes it, without its titles and footnotes.

    What a file leaves in doubt is not guessed: the error names the argument that settles it.

    Parameters
    ----------
    path : path or list of paths
        A CSV, TSV, xlsx, xls, ods, Stata, dBase, Parquet, PC-Axis, JSON-stat or JSON file,
        compressed or not. Several files, such as one for each state or year, are stacked.
    id : str or list of str, optional
        The column, or columns, of codes. They stay text whatever they look like.
    sheet : str, int or list, optional
        The sheet, by name or by number from 1. It is needed only if several hold tables. Several
        sheets are stacked as files are.
    columns : str, list or mapping, optional
        The columns to keep beside `id`; a mapping renames them too. Any column also answers to
        `column_1`, `column_2` and so on, and to any header above it that is its alone.
    where : str, list or mapping, optional
        Row filters such as "LineCode=1", "code!=02000", "year=2008|2019" or "code=?????", or a
        mapping from column to values.
    decimal : {".", ","}, optional
        The decimal mark. The other one then separates thousands.
    missing : str or list of str, optional
        Further marks for no value, such as "-999".
    replace : mapping, optional
        The number that a text stands for, as in `{"-": 0, "250,000+": 250_000}`.
    encoding, separator : str, optional
        Those of a text file, if they are detected wrongly.
    header : int, optional
        The row of column names, counted from 1, or 0 if there is none.

    Returns
    -------
    pandas.DataFrame
        Codes and names as text, and values as numbers.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import sardgeo as sg
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "income.csv")
    >>> lines = ["Income by town", "code;2010;2020", "01001;1.250,5;1.400", "01002;-;310,5"]
    >>> _ = path.write_text("\\n".join([*lines, "Source: the tax office"]))
    >>> sg.read_table(path, id="code")
        code    2010    2020
    0  01001  1250.5  1400.0
    1  01002     NaN   310.5
    >>> folder.cleanup()
    """
    return read_named(
        path,
        (),
        id=id,
        sheet=sheet,
        columns=columns,
        where=where,
        decimal=decimal,
        missing=missing,
        replace=replace,
        encoding=encoding,
        separator=separator,
        header=header,
    )


def read_named(
    path: limits.FilePath | Sequence[limits.FilePath],
    asked: Sequence[str],
    *,
    id: str | Sequence[str] | None,
    sheet: str | int | Sequence[str | int] | None,
    columns: Columns,
    where: Where,
    decimal: str | None,
    missing: str | Sequence[str] | None,
    replace: Mapping[str, float] | None,
    encoding: str | None,
    separator: str | None,
    header: int | None,
) -> pd.DataFrame:
    """As `read_table`. A column that answers to one of the names `asked` for takes that name."""
    if decimal is not None:
        require_choice("decimal", decimal, DECIMAL_MARKS)
    paths = [limits.existing_path(each) for each in _as_paths(path)]
    parts = parts_of(paths, as_list(sheet))
    layouts, amounts = [], []
    for each in parts:
        cells = read_cells(each.path, sheet=each.sheet, encoding=encoding, separator=separator)
        layout = find_layout(with_marks(cells, missing, replace), header, each.name, as_list(id))
        amounts.append(_amounts(layout, id))
        layouts.append(carry_labels_down(layout, amounts[-1]))
    for name in as_list(columns):
        next((layout for layout in layouts if layout.has(name)), layouts[0]).find(name)

    tables = {
        file: _frame(layout, _names(layout, id, columns, asked), numeric, kept, decimal)
        for file, layout, numeric, kept in zip(
            parts, layouts, amounts, kept_rows(layouts, parse_filters(where)), strict=True
        )
        if kept.any()
    }
    if not tables:
        files = ", ".join(each.name for each in parts)
        raise SardError(f"No row of {files} passes every filter in {option('where')}.")
    if len(parts) == 1:
        return tables[parts[0]]
    renamed = columns if isinstance(columns, Mapping) else {}
    return stack(tables, [renamed.get(name, name) for name in as_list(id)])


def _as_paths(path: limits.FilePath | Sequence[limits.FilePath]) -> list[limits.FilePath]:
    paths = as_list(path if isinstance(path, list | tuple | Iterator) else [path])
    if not paths:
        raise SardError("The list of tables is empty. Name at least one file.")
    return paths


def parse_replacement(text: str) -> tuple[str, float]:
    """An entry of `replace`, as it is typed in a command."""
    mark, _, number = text.rpartition("=")
    try:
        return mark, float(number)
    except ValueError:
        raise SardError(
            f"{option('replace')} takes TEXT=NUMBER, such as '-=0', and got {text!r}."
        ) from None


def with_marks(
    cells: Cells, missing: str | Sequence[str] | None, replace: Mapping[str, float] | None
) -> Cells:
    """The cells, with the user's marks turned into what they stand for."""
    if not isinstance(replace, Mapping | None):
        raise SardError("`replace` must map texts to numbers, as in {'-': 0}.")
    meanings: dict[str, Cell] = {fold(as_text(mark)): "-" for mark in as_list(missing)}
    for text, number in (replace or {}).items():
        if not as_text(text) or is_number(as_text(text)):
            raise SardError(
                f"{option('replace')} is for marks such as '-' or '500+', and not for {text!r}, "
                "which could as well be part of a code or a header."
            )
        meanings[fold(text)] = finite_number(f"The number for {text!r}", number)
    if not meanings:
        return cells
    rows = [[meanings.get(fold(as_text(cell)), cell) for cell in row] for row in cells.rows]
    return dataclasses.replace(cells, rows=rows)


def _amounts(layout: Layout, id: str | Sequence[str] | None) -> list[int]:
    keys = [layout.find(name) for name in as_list(id)]
    return [
        at
        for at, (name, cells) in enumerate(zip(layout.names, layout.columns, strict=True))
        if at not in keys and holds_amounts(name, cells, is_first=at == 0)
    ]


def kept_rows(layouts: list[Layout], filters: list[RowFilter]) -> list[np.ndarray]:
    kept = [np.ones(len(layout.row_numbers), dtype=bool) for layout in layouts]
    for each in filters:
        columns = [layout.columns[layout.find(each.column)] for layout in layouts]
        each.require_a_match([cell for cells in columns for cell in cells])
        for rows, cells in zip(kept, columns, strict=True):
            rows &= each.passes(cells)
    return kept


def _names(
    layout: Layout, id: str | Sequence[str] | None, columns: Columns, asked: Sequence[str]
) -> dict[int, str]:
    """The columns to return, by position, and what to call them."""
    keys = {layout.find(name): name for name in as_list(id)}
    if columns is None:
        names = dict(enumerate(layout.names)) | keys
    else:
        names = keys | {layout.find(name): name for name in as_list(columns) if layout.has(name)}
    wanted = {*map(fold, asked), *map(fold, keys.values())}
    for name in asked:
        if layout.has(name) and fold(name) not in map(fold, names.values()):
            at = layout.find(name)
            if at in names and fold(names[at]) not in wanted:
                names[at] = name
    if isinstance(columns, Mapping):
        names = {at: columns.get(name, name) for at, name in names.items()}
    if len(set(names.values())) < len(names):
        raise SardError(f"{option('columns')} gives two columns the same name.")
    return names


def _frame(
    layout: Layout, names: dict[int, str], amounts: list[int], kept: np.ndarray, decimal: str | None
) -> pd.DataFrame:
    reader = NumberReader(layout, amounts, decimal)
    return pd.DataFrame(
        {
            name: reader.read(at, kept)
            if at in amounts
            else pd.Series([as_text(cell) or None for cell in compress(layout.columns[at], kept)])
            for at, name in names.items()
        }
    )
