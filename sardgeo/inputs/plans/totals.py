"""Official totals from a table as offices write it, for a projection or a forecast."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd

from sardgeo.errors import SardError, warn
from sardgeo.inputs.codes.match import match_codes
from sardgeo.inputs.names import option
from sardgeo.inputs.plans.table import Table, TableFile
from sardgeo.inputs.plans.total_cells import total_cells
from sardgeo.inputs.years import LONGEST_HORIZON
from sardgeo.labels import as_text, spelt_alike

_ROLES = ("year", "total", "region", "variant")
_AGES = ("age", "sex")
_KEYS = ["variant", "region", "year"]
# Variants of one projection are closer than this factor; people and households are not.
_WIDEST_VARIANTS = 2


def totals_by_year(
    file: TableFile, by: str | None, regions: Iterable[object], base_year: float | None
) -> pd.DataFrame:
    """As `project` takes them: `year` and `total`, and any `variant`, `by`, `age` and `sex`."""
    with _read(file, by, regions, base_year, by_age=True) as (table, cells):
        if not (cells["year"] > LONGEST_HORIZON).all():
            raise SardError(
                f"{table.name} does not give the calendar year of each total. Head its columns "
                f"with years such as 2030, or name a column of years in {option('year')}. If its "
                f"row of names was missed, set {option('header')}."
            )
        # One empty age among others must stay, or it would count as nobody.
        is_empty = cells["total"].isna().groupby([cells[key] for key in _KEYS]).transform("all")
        if len(empty := cells[is_empty & (cells["year"] > (base_year or 0))]):
            warn(
                f"{table.name} has {len(empty):,} empty total(s), which are left out. The first "
                f"is for {_describe(empty.iloc[0])}."
            )
    named = [name for name in ("variant", "region") if (cells[name] != "").any()]
    totals = cells.loc[~is_empty, [*named, "year", *_ages_in(cells), "total"]]
    return totals.rename(columns={"region": by}).reset_index(drop=True)


def totals_by_horizon(
    file: TableFile,
    by: str | None,
    regions: Iterable[object],
    last_year: float | None,
    horizons: Sequence[float],
) -> pd.DataFrame | pd.Series:
    """A row for each region of `by` and a column for each horizon. Without `by`, one such row."""
    with _read(file, by, regions, last_year, by_age=False) as (table, cells):
        if len(variants := cells["variant"].unique()) > 1:
            raise SardError(
                f"{table.name} has {len(variants)} variants ({', '.join(variants[:10])}), and a "
                f"forecast follows one. Choose it with {file.flag} 'where=variant={variants[0]}', "
                "or use `sardgeo project`, which takes them all."
            )
    written = cells["year"]
    is_calendar = written > LONGEST_HORIZON
    years = ", ".join(f"{each:g}" for each in np.unique(written[is_calendar]))
    ahead = written.mask(is_calendar, written - (last_year or np.nan)).round(9)
    if ahead.isna().all() and len(horizons) == written.nunique(dropna=False) == 1:
        ahead = ahead.fillna(horizons[0])
        if years:
            warn(
                f"The totals of {years} in {table.name} are taken to be {horizons[0]:g} years "
                "after the last date, whose own year is not known."
            )
    if lacking := [each for each in horizons if each not in set(ahead)]:
        cause = f"{table.name} has no totals for --horizon {', '.join(map(as_text, lacking))}"
        if years and last_year is not None:
            raise SardError(
                f"{cause}, which is {', '.join(f'{last_year + each:g}' for each in lacking)}, as "
                f"the last date is {last_year:g}. It has {years}. Choose horizons that end in "
                "those years, or use `sardgeo project`, which fills in the years between. If those "
                f"are not the totals' years, list the other columns in {file.flag} columns=NAME."
            )
        raise SardError(
            f"{cause}. {'The year of the last date is not known, so h' if years else 'H'}ead a "
            "column with each horizon, in years after the last date, or give the columns "
            "'horizon' and 'total'."
        )
    cells = cells.assign(year=ahead)[ahead.notna()]
    _require_single(table, cells, by)
    wide = cells.pivot(index="region", columns="year", values="total")
    return wide.iloc[0] if by is None else wide


@contextmanager
def _read(
    file: TableFile,
    by: str | None,
    regions: Iterable[object],
    last_year: float | None,
    *,
    by_age: bool,
) -> Iterator[tuple[Table, pd.DataFrame]]:
    """One cell for each variant, region and year. A region is spelt as on the map."""
    known = {text: each for each in regions if (text := as_text(each))}
    roles = [*_ROLES, *_AGES] if by_age else _ROLES
    with file.open(roles, [*filter(None, [by]), "year", "horizon"], has_groups=True) as table:
        cells = _with_variants(table, total_cells(table, by, known, by_age=by_age), last_year)
        if by is not None:
            cells = _with_regions(table, cells, known)
        _require_single(table, cells, by)
        yield table, cells


def _ages_in(cells: pd.DataFrame) -> list[str]:
    return [name for name in _AGES if name in cells]


def _with_variants(table: Table, cells: pd.DataFrame, last_year: float | None) -> pd.DataFrame:
    cells = cells.assign(
        variant=spelt_alike(cells["variant"]), heading=spelt_alike(cells["heading"])
    )
    if cells["total"].isna().all():
        raise SardError(f"Every total of {table.name} is empty. Fill them in.")
    # A series that ends by the last date, such as "Census", is no variant.
    is_past = cells["year"].between(LONGEST_HORIZON, last_year or 0, inclusive="right")
    series, has_total = cells["variant"] + cells["heading"], cells["total"].notna()
    if len(ahead := series[has_total & ~is_past]):
        cells = cells[series.isin([*ahead, ""]) | ~series.isin(series[has_total])]
    headings = cells["heading"].unique()
    if not cells.duplicated(["row", "region", "year"]).any():
        # With one figure for each year, words such as "estimate" and "projection" name no variant.
        alike = ["row", "region"]
    elif len(headings) > 1 and "age" in cells:
        raise SardError(
            f"{table.name} has figures by age under {', '.join(map(repr, headings[:10]))}, which "
            "may be sexes or variants. Give them rows of their own, told apart in a column 'sex' "
            f"or 'variant', or name the one to read in {option('total')}."
        )
    elif len(headings) > 1 and (cells["variant"] != "").any():
        raise _several_quantities(table, headings)
    else:
        alike = ["row", "region", "year"]
        cells = cells.assign(variant=cells["variant"] + cells["heading"])
    if names := [name for name in cells["variant"].unique() if name]:
        # A figure under no variant holds in all.
        shared = cells[cells["variant"] == ""]
        copies = [shared.assign(variant=name) for name in names if len(shared)]
        cells = pd.concat([cells[cells["variant"] != ""], *copies], ignore_index=True)
    for each in table.variant_filters:
        each.require_a_match(list(cells["variant"]))
        cells = cells[each.passes(list(cells["variant"]))]
    if cells.empty:
        raise SardError(f"No total of {table.name} passes every filter in {option('where')}.")
    figures = cells.groupby(alike, dropna=False)["total"]
    if cells["heading"].nunique() > 1 and (figures.max() > _WIDEST_VARIANTS * figures.min()).any():
        raise _several_quantities(table, headings)
    return cells


def _several_quantities(table: Table, headings: Iterable[str]) -> SardError:
    return SardError(
        f"{table.name} has figures under {', '.join(map(repr, list(headings)[:10]))}, which do not "
        f"seem to be variants of one total. Name the total in {option('total')}, or list the "
        f"columns to read in {option('columns')}. If they are regions, name the map's column of "
        "them with --by."
    )


def _with_regions(table: Table, cells: pd.DataFrame, known: dict[str, object]) -> pd.DataFrame:
    is_blank = cells["region"] == ""
    if len(blank := cells[is_blank & cells["total"].notna()]):
        cause = f"In {table.name}, row {table.rows[blank['row'].min()]} has a total of no region"
        if (
            not blank["year"].isin(cells["year"][~is_blank]).all()
            or blank.duplicated([*_KEYS, *_ages_in(cells)]).any()
        ):
            raise SardError(f"{cause}. Fill that in, or leave the row out with {option('where')}.")
        warn(f"{cause}, which is left out.")
    cells = cells[~is_blank]
    matches = match_codes(cells["region"], known)
    spelt = [known[matches[text]] if text in matches else text for text in cells["region"]]
    return cells.assign(region=pd.Series(spelt, cells.index, dtype=object))


def _require_single(table: Table, cells: pd.DataFrame, by: str | None) -> None:
    groups = cells.groupby([*_KEYS, *_ages_in(cells)], dropna=False, sort=False).ngroup()
    if not groups.duplicated().any():
        return
    twins = cells[groups == groups[groups.duplicated()].iloc[0]]
    rows = twins["row"].unique()
    cause = f"{table.name} has several totals for {_describe(twins.iloc[0])}"
    if len(rows) == 1:
        raise SardError(
            f"{cause} in row {table.rows[rows[0]]}. List the columns to read in "
            f"{option('columns')}, or head them with their variants."
        )
    cause += f", in rows {table.rows[rows[0]]} and {table.rows[rows[1]]}"
    differing = {
        at: values
        for at in table.columns
        if at not in set(cells["column"])
        and len(values := list(dict.fromkeys(table.texts(at)[row] for row in rows))) > 1
    }
    if not differing:
        raise SardError(f"{cause}. Keep one, or tell them apart in a column 'variant'.")
    at = min(differing, key=lambda at: (at in table.amounts, len(set(table.texts(at)))))
    raise SardError(
        f"{cause}. They differ in {table.layout.names[at]!r} ({', '.join(differing[at][:4])}). "
        f"Choose among them with {option('where')}. If they are variants, name that column in "
        f"{option('variant')}."
        + f" If they are ages or sexes, name it in {option('age')} or {option('sex')}."
        * table.takes("age")
        + (" If they are regions, name the map's column of them with --by." * (by is None))
    )


def _describe(cell: pd.Series) -> str:
    parts = [as_text(cell.get(key)) for key in ("region", "year", "variant", *_AGES)]
    return ", ".join(filter(None, parts)) or "the map"
