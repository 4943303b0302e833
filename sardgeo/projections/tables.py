"""The checks that a planner's tables of totals and of developments share."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from sardgeo.data.calendar import CALENDAR
from sardgeo.errors import SardError, suggest
from sardgeo.labels import as_text, fold, spelling, spelt_alike

CENTRAL = "central"
"""The name of the only variant, where none is given."""


def checked_table(
    given: object,
    argument: str,
    needed: Sequence[Hashable],
    optional: Sequence[Hashable],
    id: Hashable = "id",
) -> pd.DataFrame:
    """A copy with just those columns, whatever their case. An absent optional one is empty.

    The model's own name for the `id` does as well.
    """
    if not isinstance(given, pd.DataFrame):
        raise SardError(
            f"`{argument}` must be a table with the columns {', '.join(map(str, needed))}, and was "
            f"given a {type(given).__name__}."
        )
    table = given.reset_index([each for each in given.index.names if each not in (None, *given)])
    table = table if "id" in table else table.rename(columns={id: "id"})
    columns = {}
    for name in (*needed, *optional):
        alike = [each for each in table if fold(each) == fold(name)]
        if len(alike := [name] * alike.count(name) or alike) > 1:
            raise SardError(f"`{argument}` has several columns called {name!r}. Keep one.")
        if not alike and name in needed:
            raise SardError(f"`{argument}` has no column {name!r}. {suggest(name, table.columns)}")
        cells = table[alike[0]].to_numpy() if alike else np.full(len(table), None)
        columns[name] = pd.Series(cells, dtype=cells.dtype if cells.dtype.kind in "iuf" else object)
    if "variant" not in (found := pd.DataFrame(columns)):
        return found
    variants = spelt_alike(map(as_text, found["variant"]))
    return found.assign(variant=pd.Series([each or None for each in variants], dtype=object))


def numbers_in(table: pd.DataFrame, name: str, argument: str, *, needed: bool = True) -> pd.Series:
    """Text is refused: 1.200 may be a thousand or one."""
    cells = table[name]
    values = cells
    if cells.dtype == object:
        is_plain = cells.map(lambda cell: not isinstance(cell, str) or cell.strip().isdecimal())
        values = pd.to_numeric(cells.where(is_plain.astype(bool)), errors="coerce")
    values = values.astype(float)
    if (wrong := ~np.isfinite(values) & (cells.notna() | needed)).any():
        row = int(wrong.argmax())
        what = "nothing" if pd.isna(cells.iloc[row]) else repr(cells.iloc[row])
        raise SardError(
            f"Row {row + 1} of `{argument}` has {what} for its {name}. Give a number, or read the "
            "file with sardgeo.read_table, which knows thousands marks."
        )
    return values


def require_calendar(years: pd.Series | np.ndarray, what: str) -> None:
    if len(odd := [each for each in years if each < CALENDAR.start or each >= CALENDAR.stop]):
        raise SardError(f"{what} must be calendar years, such as 2040, and one is {odd[0]:g}.")


def spelt_as_in(totals: pd.DataFrame | None, developments: pd.DataFrame) -> pd.DataFrame:
    """With the variants spelt as the totals spell them."""
    names = [] if totals is None else totals["variant"].dropna().unique()
    official = {spelling(name): name for name in names}
    spelt = [name and official.get(spelling(name), name) for name in developments["variant"]]
    return developments.assign(variant=pd.Series(spelt, developments.index, dtype=object))


def variants_of(totals: pd.DataFrame | None, developments: pd.DataFrame | None) -> list[str]:
    """In the order in which they are first named."""
    official, own = (
        [] if table is None else list(table["variant"].dropna().unique())
        for table in (totals, developments)
    )
    if official and (unknown := [name for name in own if name not in official]):
        raise SardError(
            f"`developments` names the variant {unknown[0]!r}, for which there are no totals. "
            f"{suggest(unknown[0], official)}"
        )
    return official or own or [CENTRAL]


def rows_in(table: pd.DataFrame, variant: str) -> pd.DataFrame:
    """A row without a variant holds in all."""
    return table[table["variant"].isna() | (table["variant"] == variant)]


def in_variant(variant: str) -> str:
    return "" if variant == CENTRAL else f" in the variant {variant!r}"
