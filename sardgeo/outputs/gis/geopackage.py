"""A study as one GeoPackage, ready for QGIS."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from sardgeo import __version__
from sardgeo.data.options import named_columns
from sardgeo.errors import SardError
from sardgeo.formats import GEOPACKAGE, GEOPACKAGE_VERSION, OUTSIDE_LAYER
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.files.atomic import AnyPath, whole_file
from sardgeo.outputs.gis.export import export_frame
from sardgeo.outputs.gis.fields import fields_of, gis_table, key_fields
from sardgeo.outputs.gis.geotiff import RasterGrid
from sardgeo.outputs.gis.package import UNITS, write_package
from sardgeo.outputs.names import Fits, free_name
from sardgeo.outputs.request import Horizons, Request
from sardgeo.outputs.tables.estimates import setting_notes
from sardgeo.outputs.variables import describe
from sardgeo.space.extent import RASTER, Extent


def write_geopackage(
    fits: Fits,
    path: AnyPath,
    *,
    name: str | None = None,
    region: str | None = None,
    places: Sequence[object] = (),
    unit: str | None = None,
    horizon: Horizons = 0,
    local_growth: bool = False,
    level: float | None = None,
    **options: Any,
) -> Path:
    """Save a study as one GeoPackage, with styled maps and tables. An old file is replaced.

    Parameters
    ----------
    fits
        A fit, or a mapping of names to fits with the chosen one first.
    path
        A name that ends with .gpkg.
    name, region
        The input's columns of the units' names, and of the regions to outline and to sum by.
    places
        The names or ids of the units to tabulate and label. By default they are the largest.
    unit
        That of the quantity, such as "million euro".
    horizon
        Years to forecast, or a list of several.
    local_growth
        As in `fit.forecast`.
    level
        Such as 0.9, to add intervals to the forecast and to the contributions.
    **options
        `quantity` says in words what is measured, such as "taxable income", and `title` replaces
        the report's own title.
        `half_life`, `total` and `by` are as in `fit.forecast`. With several horizons, `total` is
        a list with a figure for each, or with `by` a DataFrame with a row for each region and a
        column for each horizon. `later`, such as {5: "pop_2025"}, tests the forecast on columns
        that the fit never saw. `placebo` is a number of draws, made from `seed`, or the table
        from `fit.placebo`. With `move` it tests a treatment, as there, by default in 199 draws.
        `n_jobs` is the number of processes for the placebo and the figures.

    Returns
    -------
    Path

    Examples
    --------
    >>> import tempfile
    >>> import geopandas as gpd
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="inc_2010", end="inc_2020", tau=10,
    ...                 values="total", forces="D")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = sg.write_geopackage(model.fit("naive"), f"{folder}/a.gpkg", horizon=[5, 10])
    ...     gpd.read_file(path, layer="forecast_total")["years"].tolist()
    [5.0, 10.0]
    """
    if Path(path).suffix.lower() != ".gpkg":
        raise SardError(
            f"The name of a GeoPackage ends with .gpkg, and {Path(path).name} does not."
        )
    options |= {"name": name, "region": region, "places": places, "unit": unit}
    request = Request.of(
        options | {"horizon": horizon, "local_growth": local_growth, "level": level}
    )
    with whole_file(path) as draft:
        save_geopackage(Contents(fits, request), draft)
    return Path(path)


def write_units(fits: Fits, path: AnyPath, **options: Any) -> Path:
    """Save the units and their results as a .shp, .parquet or .csv file.

    Parameters
    ----------
    fits, **options
        As in `write_geopackage`.
    path
        Its ending chooses the format.

    Returns
    -------
    Path

    Examples
    --------
    >>> import tempfile
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="inc_2010", end="inc_2020", tau=10,
    ...                 values="total", forces="D")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sg.write_units(model.fit("naive"), f"{folder}/units.csv").name
    'units.csv'
    """
    contents = Contents(fits, Request.of(options))
    frame = contents.frame.copy(deep=False)
    frame.attrs |= _raster_of(contents)
    export_frame(frame, path, contents.result_columns)
    return Path(path)


def save_geopackage(contents: Contents, path: Path) -> None:
    units = gis_table(contents.frame, contents.result_columns)
    meanings = meanings_of(contents)
    about = {
        "format": GEOPACKAGE,
        "format_version": GEOPACKAGE_VERSION,
        "sardgeo": __version__,
    }
    about |= {**contents.main.options, "horizon": contents.horizon, "unit": contents.unit}
    about |= {"local_growth": contents.request.local_growth, "level": contents.request.level}
    about |= _conclusions(contents)
    layers = {UNITS: (contents.data.frame, units)}
    if (rest := _outside(contents)) is not None:
        layers[OUTSIDE_LAYER] = rest, gis_table(rest, ())
    about["renamed"] = json.dumps({name: _renamed(*each) for name, each in layers.items()})
    about |= {key: json.dumps(extent) for key, extent in _raster_of(contents).items()}
    tables = contents.tables() | {
        "columns": pd.DataFrame({"column": list(meanings), "description": list(meanings.values())}),
        "about": pd.DataFrame({"key": list(about), "value": list(map(str, about.values()))}),
    }
    tables |= {name: table for name, (_, table) in layers.items() if name != UNITS}
    keys = key_fields(contents.data.frame, units, contents.id, contents.request.name)
    write_package(path, units, contents.layers, tables, meanings, keys)


def _raster_of(contents: Contents) -> dict[str, Extent]:
    grid = RasterGrid.of(contents.data.frame.geometry)
    return {} if grid is None else {RASTER: grid.extent}


def _renamed(given: gpd.GeoDataFrame, table: gpd.GeoDataFrame) -> dict[str, object]:
    """The input's own name for each field that could not keep it."""
    return {
        field: name if isinstance(name, str | int | float) else str(name)
        for name, field in fields_of(given, table).items()
        if name != field
    }


def _outside(contents: Contents) -> gpd.GeoDataFrame | None:
    """What a saved study needs of the rest of the map, to give its fit back."""
    if (whole := contents.data.whole) is None:
        return None
    frame, options, request = whole.frame, contents.data.options, contents.request
    asked = options.arguments() | {"fixed_effects": None, "varying": None}
    named = [*named_columns(asked), request.region, request.by, frame.active_geometry_name]
    rest = frame.loc[~whole.in_focus, frame.columns.isin(named)].reset_index(drop=True)
    rest.insert(0, free_name("input_row", map(str, rest.columns)), np.flatnonzero(~whole.in_focus))
    return rest


def meanings_of(contents: Contents) -> dict[str, str]:
    meanings = {}
    for column in contents.result_columns:
        variable = describe(column, contents.unit, contents.labels)
        has_unit = variable.unit and variable.scale == 1 and not column.startswith("moran")
        meanings[column] = variable.meaning + (f", {variable.unit}" if has_unit else "")
    return meanings


def _conclusions(contents: Contents) -> dict[str, object]:
    belief, request, tested = contents.belief, contents.request, contents.track_record
    found: dict[str, object] = {"horizons": contents.horizons, "half_life": request.half_life}
    found |= {"held_to_total": request.total is not None, "by": request.by}
    found |= {"believe": belief.name, "believe_reason": belief.reason}
    found["believe_option"] = belief.option
    if notes := setting_notes(contents.data):
        found["setting"] = " ".join(notes)
    if tested is not None:
        found |= {"forecast_trusted": tested.trusted, "forecast_reason": tested.headline}
    return found
