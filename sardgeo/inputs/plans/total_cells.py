"""Each figure of a table of totals, with the year, region and variant that it stands under."""

import re
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from sardgeo.errors import SardError, warn
from sardgeo.inputs.codes.match import Codes
from sardgeo.inputs.names import option
from sardgeo.inputs.plans.table import AGE, SEX, VARIANT, Table
from sardgeo.inputs.tables.numbers import is_blank, is_number
from sardgeo.inputs.years import horizon_in, split_year
from sardgeo.labels import fold


def total_cells(
    table: Table, by: str | None, regions: Collection[str], *, by_age: bool
) -> pd.DataFrame:
    """Each `total` with its `row`, `column`, `year`, `region` and `variant`.

    Each of the last three is in a column of the table or in a row of its header, and `heading` has
    the other words above the figure. `year` may be a horizon, and is NaN if the table names none.
    With `by_age`, a column of several ages comes along as `age`, and then any of sexes as `sex`.
    """
    codes = Codes.of(regions)
    beside = {
        "region": _region_column(table, by, codes),
        "year": table.column("year", "horizon", "years?"),
    }
    if by_age and (age := table.column("age", AGE)) is not None and len(set(table.texts(age))) > 1:
        beside |= {"age": age, "sex": table.column("sex", SEX)}
    beside["variant"] = _variant_column(table, beside.values())
    heads = _headings(table, [at for at in table.amounts if at not in beside.values()])
    above = pd.DataFrame({"year": np.nan, "region": "", "variant": ""}, heads.index)
    if by is not None and beside["region"] is None:
        rows = [row for row in heads if _are_regions(heads[row], codes)]
        if not rows:
            remedy = f" The regions of {by!r} are such as {next(iter(regions), '')!r}."
            raise table.lacks("region", by, remedy)
        above["region"] = heads.pop(rows[-1])
    telling = _telling_rows(heads, above["region"])
    if beside["year"] is None and not _has_years(heads[telling]):
        beside["year"] = year_column(table, heads.index, beside.values())
    if beside["year"] is None:
        above["year"], heads = _years_above(table, heads, telling)
    else:
        heads = heads.drop(index=beside["year"], errors="ignore")[telling]
    above = above.loc[heads.index]
    words = heads.loc[:, heads.nunique() > 1]
    above["heading"] = [" ".join(filter(None, texts)) for texts in words.to_numpy()]
    above = _chosen(table, above)

    count = len(table.rows)
    cells = above.loc[above.index.repeat(count)].reset_index(names="column")
    cells["row"] = np.tile(np.arange(count), len(above))
    cells["total"] = table.numbers(above.index).ravel()
    for role, at in beside.items():
        if at is not None:
            values = _times(table, at) if role == "year" else table.texts(at)
            cells[role] = np.tile(values, len(above))
    return cells


def _region_column(table: Table, by: str | None, codes: Codes) -> int | None:
    """The one named as on the map, or else the one that holds the map's regions."""
    if by is None:
        if table.given("region"):
            raise SardError(f"{option('region')} needs --by, the map's own column of regions.")
        return None
    if (named := table.column("region", re.escape(fold(by)))) is not None:
        return named
    holding = [
        at
        for at in table.columns
        if not re.fullmatch("total|horizon|years?", fold(name := table.layout.names[at]))
        and _time(name) is None
        and _are_regions(table.texts(at), codes)
    ]
    if (found := table.only("region", holding)) is not None and found in table.amounts:
        warn(
            f"{table.name} has no column {by!r}, so the numbers in {table.layout.names[found]!r} "
            f"are taken for its codes. To be sure, name the column in {option('region')}."
        )
    return found


def _are_regions(texts: Iterable[str], codes: Codes) -> bool:
    return 2 * len({code for text in set(texts) for code in codes.meant_by(text)}) > codes.units


def _variant_column(table: Table, taken: Collection[int | None]) -> int | None:
    """'Low variant' may as well head the figures of one."""
    if (named := table.column("variant", "variant")) is not None:
        return None if named in taken else named
    labels = [at for at in table.columns if at not in (*taken, *table.amounts)]
    return table.only(
        "variant", [at for at in labels if re.fullmatch(VARIANT, fold(table.layout.names[at]))]
    )


def _headings(table: Table, figures: list[int]) -> pd.DataFrame:
    """A row for each column of figures, and a column for each row of the header."""
    layout = table.layout
    heads = table.headings(figures).loc[[at for at in figures if at in table.columns]]
    if not len(heads):
        raise SardError(
            f"{table.name} has no column of totals. Its columns are read as "
            f"{', '.join(repr(layout.names[at]) for at in table.columns[:20])}. If those are not "
            f"its names, set {option('header')} or {option('separator')}."
        )
    return heads


def _telling_rows(heads: pd.DataFrame, regions: pd.Series) -> list[int]:
    """The lowest row of the header, and those above it that are needed to tell columns apart."""
    rows: list[int] = []
    for row in reversed(heads.columns):
        if not rows or heads[rows].assign(region=regions).duplicated().any():
            rows.insert(0, row)
    return rows


def _has_years(heads: pd.DataFrame) -> bool:
    return any(split_year(text)[0] for text in heads.to_numpy().ravel())


def year_column(table: Table, figures: Iterable[int], taken: Collection[int | None]) -> int | None:
    """One of nothing but years, under a name in any language."""
    found = [
        at
        for at in table.columns
        if at not in taken
        and list(figures) != [at]
        and not is_number(name := table.layout.names[at])
        and fold(name) != fold(table.given("total") or "total")
        and (texts := [text for text in set(table.texts(at)) if not is_blank(text)])
        and all(split_year(text)[0] for text in texts)
    ]
    return table.only("year", [at for at in found if len(set(table.texts(at))) > 1] or found)


def _years_above(
    table: Table, heads: pd.DataFrame, telling: list[int]
) -> tuple[pd.Series, pd.DataFrame]:
    """The year or horizon of each column, and what else heads those that have one."""
    for row in reversed(telling):
        if (horizons := heads[row].map(horizon_in).astype(float)).notna().any():
            _warn_of_unused(table, heads.index[horizons.isna()], "is not headed by a horizon")
            return horizons, heads[telling].drop(columns=row)[horizons.notna()]
    if not _has_years(heads[telling]):
        # But not from a line such as "Exported, 2024-05-01", whose first cell names no column.
        first = table.layout.headers[0]
        telling = [r for r in heads if r in telling or not (first[r] and any(first[r + 1 :]))]
    years, words = pd.Series(np.nan, heads.index), heads[telling].copy()
    for row in reversed(telling):
        for at in years.index[years.isna()]:
            year, words.loc[at, row] = split_year(heads.loc[at, row])
            years[at] = year or np.nan
    if years.isna().all():
        return years, words
    _warn_of_unused(table, years.index[years.isna()], "names no single year")
    return years, words[years.notna()]


def _chosen(table: Table, above: pd.DataFrame) -> pd.DataFrame:
    """The columns headed 'total', or as the options say. If there are none, all of them."""
    wanted = fold(table.given("total") or "total")
    names = [fold(table.layout.names[at]) for at in above.index]
    is_total = (above["heading"].map(fold) == wanted) | (np.array(names) == wanted)
    if table.given("total") and not is_total.any():
        raise table.lacks("total", wanted)
    # Beside the columns of regions, one called Total is their sum.
    if not is_total.any() or (above["region"][is_total].map(fold) == wanted).all():
        return above
    if not table.given("total"):
        _warn_of_unused(table, above.index[~is_total], "is not the total")
    return above[is_total].assign(heading="")


def _warn_of_unused(table: Table, columns: Iterable[int], reason: str) -> None:
    if names := [repr(table.layout.names[at]) for at in columns if any(table.texts(at))]:
        shown = ", ".join(names[:5]) + ", …" * (len(names) > 5)
        warn(f"In {table.name}, a column is left out if it {reason}: {shown}.")


def _time(text: str) -> float | None:
    return split_year(text)[0] or horizon_in(text)


def _times(table: Table, at: int) -> np.ndarray:
    times = table.times(at, _time)
    if np.isnan(times).any():
        raise SardError(
            f"Row {table.rows[np.isnan(times).argmax()]} of {table.name} has no year in "
            f"{table.layout.names[at]!r}. Fill it in, or leave the row out with {option('where')}."
        )
    return times
