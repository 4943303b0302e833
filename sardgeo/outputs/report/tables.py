"""The report's smaller tables, as cells of text."""

from dataclasses import dataclass

import pandas as pd

from sardgeo.outputs.contents import Contents
from sardgeo.outputs.numerals import fixed, numeral
from sardgeo.outputs.report.findings import negative_diffusion
from sardgeo.outputs.variables import describe

_MOST_ROWS = 120
_HEADINGS = {
    "std_error": "Standard error",
    "total_start": "Total at the start",
    "total_end": "Total at the end",
}
_GROWTH = "Growth is in % a year, and each force's contribution in points of it."


@dataclass(frozen=True)
class Table:
    title: str
    caption: str
    headings: list[str]
    rows: list[list[str]]


def report_tables(contents: Contents) -> list[Table]:
    density = describe("y_start", contents.unit).unit
    tables = []
    if (robust := contents.robust_errors) is not None:
        fit = contents.main
        both = {"estimate": fit.params, "classical_se": fit.bse, "robust_se": robust}
        caption = (
            "The checks find the classical errors not credible here. Robust ones allow for "
            "unequal variance; only Conley's allow for spatial correlation too."
        )
        errors = pd.DataFrame(both).rename_axis("parameter").reset_index()
        tables.append(_table("Classical and robust standard errors", caption, errors))
    if contents.structural is not None:
        caption = f"These drive the contributions and the forecast. {negative_diffusion(contents)}"
        tables.append(_table("The equation's own parameters", caption, contents.structural))
    if contents.place_table is not None:
        title = "Chosen units" if contents.request.listed_places else "The largest units"
        caption = f"Density is {'in ' * bool(contents.unit)}{density}. {_GROWTH}"
        tables.append(_table(title, caption, contents.place_table))
    if contents.region_table is not None:
        caption = f"Of each region's total, so that large units count for more. {_GROWTH}"
        tables.append(_table("Regions", caption, contents.region_table))
    if contents.impacts is not None:
        caption = (
            "What a rise of one in a unit's density (y) or topography does to the yearly change of "
            "that unit (direct) and of all the others (indirect), on average, with standard errors."
        )
        impacts = contents.impacts.replace({"model": contents.labels})
        tables.append(_table("Impacts in the spatial benchmarks", caption, impacts))
    return tables


def _table(title: str, caption: str, table: pd.DataFrame) -> Table:
    if len(table) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS} of {len(table):,}; the GeoPackage has all."
    columns = [_cells(str(name), column) for name, column in table[:_MOST_ROWS].items()]
    rows = [list(row) for row in zip(*columns, strict=True)]
    return Table(title, caption, [_heading(str(name)) for name in table.columns], rows)


def _heading(column: str) -> str:
    variable = describe(column)
    if not variable.meaning:
        return _HEADINGS.get(column) or column.replace("_se", " s.e.").capitalize()
    title = variable.title.removeprefix("Contribution of ")
    return title[0].upper() + title[1:]


def _cells(name: str, column: pd.Series) -> list[str]:
    if name == "units":
        return [fixed(value, 0) for value in column]
    if name in ("name", "id", "region") or not pd.api.types.is_float_dtype(column):
        return ["" if pd.isna(value) else str(value) for value in column]
    if describe(name).scale == 100:
        largest = 100 * column.abs().max()
        decimals = 2 + int(0 < largest < 0.1) + int(0 < largest < 0.01)
        return [fixed(100 * value, decimals) for value in column]
    return [numeral(value) for value in column]
