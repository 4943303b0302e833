"""A table joined to its boundaries by code, with an account of what did not match."""

from collections.abc import Sequence
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd

from sardgeo.errors import SardError, name_units, warn
from sardgeo.inputs.joins.correspondence import Correspondence, carry_over, read_links
from sardgeo.inputs.joins.keys import match_codes, unit_codes
from sardgeo.inputs.joins.long import in_order_of_time, refuse_repeats, widen
from sardgeo.inputs.joins.mergers import warn_of_mergers
from sardgeo.inputs.names import codes_of, fold, key_column, numeric_columns, option


def join_panel(
    units: gpd.GeoDataFrame,
    table: pd.DataFrame,
    *,
    id: str,
    table_id: str | None = None,
    long: tuple[str, str] | None = None,
    correspondence: Correspondence | None = None,
    totals: str | Sequence[str] | None = None,
) -> gpd.GeoDataFrame:
    """Add a table's columns to the units, by code and never by position.

    Every unit stays, in its order and with its index; one without a row gets empty values.
    What did not match is reported in warnings, and listed in full in `attrs["unmatched"]`.

    Parameters
    ----------
    id, table_id : The columns of codes in `units` and in `table`, by default named alike.
    long : The time column and the value column of a table with a row per unit and date.
        Each date becomes a column, named by its text: "2008".
    correspondence : Old codes, new codes and, for splits, shares; see `reaggregate`.
    totals : The columns that `correspondence` adds up, beside the dates of `long`.
    """
    codes = unit_codes(units, id)
    rows, without_code = _by_code(table, table_id or id)
    if correspondence is None:
        matches = match_codes(rows.index, codes)
        rows.index = pd.Index([matches.get(key, key) for key in rows.index], dtype=object)
    dates: list[str] = []
    if long is None:
        refuse_repeats(rows)
    else:
        rows, dates = widen(rows, long)
    totals = numeric_columns(rows, totals, "column of the table")
    dates = dates or in_order_of_time(totals, otherwise=totals)
    if correspondence is not None:
        if not dates:
            raise SardError(f"Name the columns that are to be added up in {option('totals')}.")
        rows = carry_over(rows, read_links(correspondence), codes, dates, totals)
    unmatched = _account(codes, rows, dates or _value_columns(rows), without_code)
    matched = rows.reindex(codes)
    steps = list(pairwise(dates))
    least = [_ceased(rows, *step) / 2 for step in steps] if correspondence is None else None
    warn_of_mergers(matched, steps, least)
    joined = _attach(units, matched.set_axis(units.index))
    joined.attrs["unmatched"] = unmatched
    return joined


def _by_code(table: pd.DataFrame, key: str) -> tuple[pd.DataFrame, int]:
    if not isinstance(table, pd.DataFrame):
        raise SardError("`table` must be a DataFrame. Read a file with `read_table` first.")
    if not table.columns.is_unique:
        twice = table.columns[table.columns.duplicated()][0]
        raise SardError(f"The table has more than one column called {twice!r}. Rename them.")
    keys = key_column(table, key, "the table")
    shapes = [column for column in table if table[column].dtype == "geometry"]
    rows = pd.DataFrame(table).drop(columns=[keys.name, *shapes], errors="ignore")
    rows.index = pd.Index(codes_of(keys).to_numpy(), dtype=object)
    has_code = rows.index != ""
    return rows[has_code], int((~has_code).sum())


def _value_columns(rows: pd.DataFrame) -> list[str]:
    numeric = list(rows.select_dtypes("number").columns)
    return in_order_of_time(numeric, otherwise=numeric)


def _account(
    codes: pd.Series, rows: pd.DataFrame, values: list[str], without_code: int
) -> dict[str, list[str]]:
    """Warn of the units without a row and the rows without a unit, and list both."""
    lone_units = codes[~codes.isin(rows.index)]
    is_lone = ~rows.index.isin(codes)
    if is_lone.all():
        raise SardError(
            f"No code of the table matches a unit. The table has {_examples(rows.index)}; the "
            f"boundaries have {_examples(codes)}. Check {option('id')} and {option('table_id')}."
        )
    if len(lone_units):
        warn(
            f"The table has no row for {name_units(lone_units)}, "
            f"{_percent(len(lone_units), len(codes))} of the units. Their values are left empty."
        )
    if is_lone.any():
        sizes = rows[values[:1] + values[1:][-1:]].abs()
        # A row for the whole country would count everything twice.
        is_sum = np.isclose(2 * sizes, sizes.sum(), rtol=1e-4) & is_lone[:, None]
        sizes = sizes.mask(is_sum)
        shares = [
            f"{_percent(sizes[column][is_lone].sum(), total)} of the total of {column!r}"
            for column, total in sizes.sum().items()
            if total > 0 and not is_sum[is_lone].all()
        ]
        warn(
            f"The boundaries have no unit for the table's {name_units(rows.index[is_lone])}, "
            f"which are left out{'. They hold ' if shares else ''}{' and '.join(shares)}. If "
            f"borders changed, use {option('correspondence')}; if these are subtotals, "
            f"{option('where')}."
        )
    if without_code:
        warn(f"The table has {without_code:,} row(s) without a code, which are left out.")
    return {"units": list(lone_units), "rows": list(rows.index[is_lone])}


def _examples(codes: pd.Index | pd.Series) -> str:
    return ", ".join(map(repr, list(codes)[:3])) or "none"


def _percent(part: float, whole: float) -> str:
    share = 100 * part / whole
    if share == 0:
        return "none"
    return "under 0.01%" if share < 0.01 else f"{share:.{2 if share < 1 else 1}f}%"


def _ceased(rows: pd.DataFrame, start: str, end: str) -> float:
    """The smallest total of a code that ceases between two dates, as it would in a merger."""
    return np.nan_to_num(rows[start][rows[end].isna()].min(), nan=np.inf)


def _attach(units: gpd.GeoDataFrame, rows: pd.DataFrame) -> gpd.GeoDataFrame:
    """A column whose name the units have already gets the suffix `_table`."""
    taken = {fold(column) for column in units.columns}
    free = taken | {fold(column) for column in rows.columns}
    names = {}
    for column in rows.columns:
        if fold(column) in taken:
            names[column] = f"{column}_table"
            while fold(names[column]) in free:
                names[column] += "_"
    if clashes := [column for column in rows.select_dtypes("number") if column in names]:
        warn(
            f"Both the boundaries and the table have {', '.join(map(repr, clashes))}. The "
            f"table's is called {', '.join(repr(names[column]) for column in clashes)}."
        )
    added = rows.rename(columns=names).reset_index(drop=True)
    return pd.concat([units.reset_index(drop=True), added], axis=1).set_axis(units.index)
