"""A table joined to its boundaries by code, with an account of what did not match."""

from collections.abc import Collection, Sequence
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd

from sardgeo.errors import SardError, name_units, warn
from sardgeo.inputs.codes.links import Correspondence, read_links
from sardgeo.inputs.codes.match import Codes, match_codes, unit_codes
from sardgeo.inputs.codes.parts import common_codes, name_of_whole
from sardgeo.inputs.codes.rules import join_parts, read_codes, take_part
from sardgeo.inputs.joins.correspondence import carry_over
from sardgeo.inputs.joins.long import in_order_of_time, refuse_repeats, widen
from sardgeo.inputs.joins.mergers import warn_of_mergers
from sardgeo.inputs.names import as_list, codes_of, key_column, numeric_columns, option
from sardgeo.labels import fold


def join_panel(
    units: gpd.GeoDataFrame,
    table: pd.DataFrame,
    *,
    id: str | Sequence[str],
    table_id: str | Sequence[str] | None = None,
    code_part: str | None = None,
    long: tuple[str, str] | None = None,
    correspondence: Correspondence | None = None,
    totals: str | Sequence[str] | None = None,
) -> gpd.GeoDataFrame:
    """Add a table's columns to the units, by code and never by position.

    Codes may differ in case, in leading zeros, by a prefix, by zeros at the end, or by being in
    several columns. If just one such rule makes them match, it is used, with a warning.

    Parameters
    ----------
    units : geopandas.GeoDataFrame
        The boundaries, with a row for each unit.
    table : pandas.DataFrame
        The values, as `read_table` gives them.
    id : str or list of str
        The column of codes in `units`, or the columns that make up the code.
    table_id : str or list of str, optional
        The column of codes in `table`, or the columns that make up the code. By default `id`.
    code_part : str, optional
        The characters of the codes to match by, counted from 1. "1-6" leaves out a seventh digit
        that only one side has.
    long : tuple of str, optional
        The time column and the value column of a table with a row per unit and date. Each date
        becomes a column, named by its text, such as "2008".
    correspondence : path, pandas.DataFrame or mapping, optional
        Old codes, new codes and, for splits, shares; see `reaggregate`.
    totals : str or list of str, optional
        The columns that `correspondence` adds up, beside the dates of `long`.

    Returns
    -------
    geopandas.GeoDataFrame
        Every unit, in its order and with its index. One without a row gets empty values. What did
        not match is reported in warnings, and listed in full in `attrs["unmatched"]`.

    Examples
    --------
    >>> import geopandas as gpd, pandas as pd, shapely
    >>> import sardgeo as sg
    >>> shapes = [shapely.box(9.0, 45, 9.1, 45.1), shapely.box(9.1, 45, 9.2, 45.1)]
    >>> towns = gpd.GeoDataFrame({"code": ["01001", "01002"]}, geometry=shapes, crs="EPSG:4326")
    >>> table = pd.DataFrame({"state": [1, 1], "county": [2, 1], "people": [300, 500]})
    >>> joined = sg.join_panel(towns, table, id="code", table_id=["state", "county"])
    >>> joined[["code", "people"]]
        code  people
    0  01001     500
    1  01002     300
    """
    first, *others = names = as_list(id) or [None]
    if others:
        if correspondence is not None or code_part is not None:
            raise SardError(
                "`correspondence` and `code_part` need the boundaries' code in one column. Put "
                f"{name_of_whole(names)} together in a new one, and give that as `id`."
            )
        return _join_by_parts(units, table, names, as_list(table_id) or names, long)
    links = None if correspondence is None else read_links(correspondence)
    rows = rows_by_code(table, table_id or first, code_part, unit_codes(units, first), links)
    return join_rows(units, rows, id=first, long=long, links=links, totals=totals)


def _join_by_parts(
    units: gpd.GeoDataFrame,
    table: pd.DataFrame,
    id: list[str],
    table_id: list[str],
    long: tuple[str, str] | None,
) -> gpd.GeoDataFrame:
    keys, whole = _key_columns(table, table_id), name_of_whole(id)
    codes, row_codes = common_codes(units, id, keys)
    rows = _indexed(table, keys, row_codes)
    coded = units.assign(**{whole: codes})
    return join_rows(coded, rows, id=whole, long=long, links=None, totals=None).drop(columns=whole)


def join_rows(
    units: gpd.GeoDataFrame,
    rows: pd.DataFrame,
    *,
    id: str,
    long: tuple[str, str] | None,
    links: pd.DataFrame | None,
    totals: str | Sequence[str] | None,
    elsewhere: Collection[str] = (),
) -> gpd.GeoDataFrame:
    """`rows` are indexed by code. Those for the units `elsewhere` are left out in silence."""
    codes = unit_codes(units, id)
    known = [*codes, *elsewhere]
    _refuse_groups(rows)
    without_code = int((rows.index == "").sum())
    rows = rows[rows.index != ""]
    if links is None:
        matches = match_codes(rows.index, known)
        rows.index = pd.Index([matches.get(key, key) for key in rows.index], dtype=object)
    dates: list[str] = []
    if long is None:
        refuse_repeats(rows)
    else:
        rows, dates = widen(rows, long)
    totals = numeric_columns(rows, totals, "column of the table")
    dates = dates or in_order_of_time(totals, otherwise=totals)
    if links is not None:
        if not dates:
            raise SardError(f"Name the columns that are to be added up in {option('totals')}.")
        rows = carry_over(rows, links, known, dates, totals)
        _warn_of_former_units(codes[~codes.isin(rows.index)], links)
    rows = rows[~rows.index.isin(elsewhere)]
    unmatched = _account(codes, rows, dates or _value_columns(rows), without_code)
    matched = rows.reindex(codes)
    steps = list(pairwise(dates))
    least = [_ceased(rows, *step) / 2 for step in steps] if links is None else None
    warn_of_mergers(matched, steps, least)
    joined = _attach(units, matched.set_axis(units.index))
    joined.attrs["unmatched"] = unmatched
    return joined


def rows_by_code(
    table: pd.DataFrame,
    key: str | Sequence[str],
    part: str | None,
    codes: Collection[str],
    links: pd.DataFrame | None,
) -> pd.DataFrame:
    """The table indexed by code, which is "" for a row that has none."""
    columns = _key_columns(table, key)
    known = Codes.of(codes, () if links is None else links["old"])
    if len(columns) > 1:
        keys = join_parts(
            pd.concat([each.reset_index(drop=True) for each in columns], axis=1), known
        )
    else:
        keys = columns[0] if part else read_codes(columns[0], table, known)
    if part:
        keys = take_part(keys, part, known)
    return _indexed(table, columns, list(keys))


def _key_columns(table: pd.DataFrame, key: str | Sequence[str]) -> list[pd.Series]:
    if not isinstance(table, pd.DataFrame):
        raise SardError("`table` must be a DataFrame. Read a file with `read_table` first.")
    if not table.columns.is_unique:
        twice = table.columns[table.columns.duplicated()][0]
        raise SardError(f"The table has more than one column called {twice!r}. Rename them.")
    return [key_column(table, name, "the table") for name in dict.fromkeys(as_list(key))]


def _indexed(table: pd.DataFrame, columns: list[pd.Series], codes: list[str]) -> pd.DataFrame:
    """By `codes`, and without the `columns` that those came from."""
    shapes = [column for column in table if table[column].dtype == "geometry"]
    rows = pd.DataFrame(table).drop(
        columns=[*(each.name for each in columns), *shapes], errors="ignore"
    )
    return rows.set_axis(pd.Index(codes, dtype=object))


def _refuse_groups(rows: pd.DataFrame) -> None:
    """Were only the first row of each group kept, men would pass for the whole population."""
    is_blank = rows.index == ""
    opens = np.flatnonzero(~is_blank[:-1] & is_blank[1:])
    if len(opens) < 2 or 2 * len(opens) < (~is_blank).sum():
        return
    for name in rows:
        first, second = (codes_of(rows[name].iloc[at]).to_numpy() for at in (opens, opens + 1))
        is_category = 2 * len({*first, *second}) <= len(first) + len(second) + 2
        if is_category and all(first) and (first != second).all():
            raise SardError(
                f"The table seems to have a code only on the first of several rows for a unit, "
                f"which differ in {name!r} ({first[0]}, {second[0]}). As not every unit has the "
                "same rows, the codes cannot be carried down. Fill them in, or keep only the first "
                f"rows with {option('where')}."
            )


def _warn_of_former_units(lone: pd.Series, links: pd.DataFrame) -> None:
    if len(former := lone[lone.isin(links["old"])]):
        warn(
            f"The boundaries still have {name_units(former)}, whose values the correspondence "
            "gives to other units. Merge the boundaries too: give it to `read_boundaries`, or add "
            "--merge."
        )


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
            f"boundaries have {_examples(codes)}. Check {option('id')} and {option('table_id')}, "
            f"which may name several columns. To match part of a code, set {option('code_part')}."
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
    taken = {fold(column): column for column in units.columns}
    free = taken.keys() | {fold(column) for column in rows.columns}
    names = {}
    for column in rows.columns:
        if fold(column) in taken:
            names[column] = f"{column}_table"
            while fold(names[column]) in free:
                names[column] += "_"
    differing = {
        column: codes_of(rows[column]).to_numpy() != codes_of(units[taken[fold(column)]]).to_numpy()
        for column in rows.select_dtypes("number")
        if column in names
    }
    if clashes := [column for column, differs in differing.items() if differs.any()]:
        count = np.any(list(differing.values()), axis=0).sum()
        warn(
            f"Both the boundaries and the table have {', '.join(map(repr, clashes))}, and they "
            f"differ in {count:,} unit(s). The name means the boundaries' column, and the "
            f"table's is called {', '.join(repr(names[column]) for column in clashes)}."
        )
    added = rows.rename(columns=names).reset_index(drop=True)
    return pd.concat([units.reset_index(drop=True), added], axis=1).set_axis(units.index)
