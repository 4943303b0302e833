"""A table with a row per unit and date, turned into one with a column per date."""

import re

import pandas as pd

from sardgeo.errors import SardError, name_units
from sardgeo.inputs.names import codes_of, find_name, numeric_columns, option
from sardgeo.labels import YEAR

_YEAR = re.compile(rf"(?<!\d){YEAR}(?!\d)")


def widen(table: pd.DataFrame, long: tuple[str, str]) -> tuple[pd.DataFrame, list[str]]:
    """`table` is indexed by code. Gives one row per code, and the names of its date columns.

    Other columns come along: once if they do not change, text as it last stood, and numbers
    that change as a column per date, such as `population_2008`.
    """
    if isinstance(long, str) or len(long) != 2:
        raise SardError(f"{option('long')} takes two names: the time column and the value column.")
    time = find_name(long[0], table.columns, "column of the table")
    [value] = numeric_columns(table, [long[1]], "column of the table")
    if time == value:
        raise SardError(f"{option('long')} names {time!r} as both the time and the value.")
    times = codes_of(table[time])
    if (undated := (times == "").to_numpy()).any():
        raise SardError(
            f"Column {time!r} is empty in rows of {name_units(table.index[undated].unique())}. "
            f"Fill it in, or leave those rows out with {option('where')}."
        )
    dates = sorted(times.unique(), key=_calendar_order)
    table = table.drop(columns=time).set_index(pd.Index(times, name="date"), append=True)
    refuse_repeats(table)
    units = table.index.unique(0)
    table = table.iloc[
        times.map({date: at for at, date in enumerate(dates)}).argsort(kind="stable")
    ]

    def by_date(column: str) -> pd.DataFrame:
        return table[column].astype(float).unstack().reindex(index=units, columns=dates)

    others = table.drop(columns=value)
    groups = others.groupby(level=0, sort=False)
    changing = [
        column for column in others.select_dtypes("number") if (groups[column].nunique() > 1).any()
    ]
    parts = [by_date(value), groups.last().drop(columns=changing).reindex(units)]
    parts += [by_date(column).add_prefix(f"{column}_") for column in changing]
    return pd.concat(parts, axis=1).rename_axis(columns=None), dates


def refuse_repeats(table: pd.DataFrame) -> None:
    """Refuse an index with repeats, and point to the column that tells such rows apart."""
    repeated = table.index.duplicated()
    if not repeated.any():
        return
    first = table.index[repeated][0]
    rows = table[table.index.isin([first])]
    differing = [column for column in rows if rows[column].nunique(dropna=False) > 1]
    is_long = table.index.nlevels > 1
    units = table.index[repeated].unique(0)
    message = f"The table has several rows for {name_units(units)}"
    message += f" at one date, such as {first[1]}. " if is_long else ". "
    if not differing:
        raise SardError(f"{message}The first of them are copies: delete all but one.")
    column = min(differing, key=lambda column: table[column].nunique())
    examples = ", ".join(codes_of(rows[column]).unique()[:4])
    by_dates = "" if is_long else f", or, if those are dates, use {option('long')}"
    raise SardError(
        f"{message}They differ in {column!r} ({examples}). "
        f"Choose among them with {option('where')}{by_dates}."
    )


def in_order_of_time(columns: list[str], otherwise: list[str]) -> list[str]:
    """One variable's columns, such as inc_2008 and inc_2019, by year, if there are any."""
    dated = [column for column in columns if _YEAR.search(str(column))]
    series = [each for each in dated if _stem(each) == _stem(dated[0])]
    return sorted(series, key=lambda column: _YEAR.findall(str(column))) or otherwise


def _stem(column: str) -> str:
    return re.sub(r"\d+", "", str(column))


def _calendar_order(date: str) -> tuple[list[int], str]:
    numbers = [int(digits) for digits in re.findall(r"\d+", date)]
    year_is_last = len(numbers) > 1 and numbers[-1] > 999 >= numbers[0]
    return (numbers[::-1] if year_is_last else numbers), date
