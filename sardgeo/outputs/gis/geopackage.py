"""A study as one GeoPackage, ready for QGIS."""

from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from sardgeo.errors import SardError
from sardgeo.formats import GEOPACKAGE, GEOPACKAGE_VERSION
from sardgeo.outputs.atomic import AnyPath, whole_file
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.gis.export import export_frame
from sardgeo.outputs.gis.fields import gis_table
from sardgeo.outputs.gis.package import write_package
from sardgeo.outputs.request import Request
from sardgeo.outputs.variables import describe


def write_geopackage(
    fits: Any,
    path: AnyPath,
    *,
    name: str | None = None,
    region: str | None = None,
    places: Sequence[object] = (),
    unit: str | None = None,
    horizon: float | None = 0,
    local_growth: bool = False,
    level: float | None = None,
) -> Path:
    """Save a fit, or a mapping of fits, with styled maps and tables. An old file is replaced.

    `name` and `region` are columns of the input. `places` are the names or ids of the units to
    tabulate, by default the largest. `unit` is that of the quantity, such as 'million euro'.
    `horizon` adds a forecast of so many years, with `local_growth` as in `forecast`. A `level`
    such as 0.9 adds intervals to it and to the contributions.
    """
    if Path(path).suffix.lower() != ".gpkg":
        raise SardError(
            f"The name of a GeoPackage ends with .gpkg, and {Path(path).name} does not."
        )
    request = Request(
        name=name,
        region=region,
        places=places,
        unit=unit,
        horizon=horizon,
        local_growth=local_growth,
        level=level,
    )
    with whole_file(path) as draft:
        save_geopackage(Contents(fits, request), draft)
    return Path(path)


def write_units(fits: Any, path: AnyPath, **options: Any) -> Path:
    """Save the units and their results as a .shp, .parquet or .csv file.

    The options are those of `write_geopackage`.
    """
    contents = Contents(fits, Request(**options))
    export_frame(contents.frame, path, contents.result_columns)
    return Path(path)


def save_geopackage(contents: Contents, path: Path) -> None:
    units = gis_table(contents.frame, contents.result_columns)
    meanings = {}
    for column in contents.result_columns:
        variable = describe(column, contents.unit, contents.labels)
        has_unit = variable.unit and variable.scale == 1 and not column.startswith("moran")
        meanings[column] = variable.meaning + (f", {variable.unit}" if has_unit else "")
    about = {
        "format": GEOPACKAGE,
        "format_version": GEOPACKAGE_VERSION,
        "sardgeo": version("sardgeo"),
    }
    about |= {**contents.main.options, "horizon": contents.horizon, "unit": contents.unit}
    about |= {"local_growth": contents.request.local_growth, "level": contents.request.level}
    tables = contents.tables() | {
        "columns": pd.DataFrame({"column": list(meanings), "description": list(meanings.values())}),
        "about": pd.DataFrame({"key": list(about), "value": list(map(str, about.values()))}),
    }
    keys = [str(key) for key in (contents.id, contents.request.name) if key in units.columns]
    write_package(path, units, contents.layers, tables, meanings, keys)
