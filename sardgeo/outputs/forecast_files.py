"""The folder that `sardgeo forecast` writes, whole or not at all."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from sardgeo.outputs.gis.fields import gis_table, key_fields
from sardgeo.outputs.gis.package import write_package
from sardgeo.outputs.maps.atlas import MapLayer, atlas
from sardgeo.outputs.maps.basemap import Basemap
from sardgeo.outputs.maps.choropleth import draw_panels
from sardgeo.outputs.maps.classes import classify_by_size
from sardgeo.outputs.maps.figure import new_figure
from sardgeo.outputs.maps.outlines import Outlines
from sardgeo.outputs.request import Request
from sardgeo.outputs.simulation_files import replacing, save_figure
from sardgeo.outputs.tables.comparison import with_columns
from sardgeo.outputs.tables.forecasts import Forecasts
from sardgeo.outputs.variables import describe
from sardgeo.records.record import Record

FORECAST_FILES = ("forecast.gpkg", "forecast.png", "difference.png")
_DIFFERENCES = ("g_difference", "total_difference", "y_difference")


def write_forecast(
    fit: Record,
    forecasts: Forecasts,
    request: Request,
    scenario: pd.DataFrame | None,
    folder: Path,
    about: Mapping[str, object],
) -> None:
    data, results = fit.data, pd.DataFrame(forecasts.columns())
    if scenario is not None:
        results = pd.concat([results, scenario.reset_index(drop=True)], axis=1)
    layers = sorted(
        atlas(results, request.unit, {}), key=lambda each: each.topic != "forecast_growth"
    )
    differences = [
        MapLayer("Scenario", name, describe(name, request.unit), classify_by_size(values), values)
        for name in _DIFFERENCES
        if name in results and len(values := results[name].to_numpy())
    ]
    meanings = {name: describe(name, request.unit).meaning for name in results}
    units = gis_table(
        with_columns(data.frame, {k: v.to_numpy() for k, v in results.items()}), list(results)
    )
    by = request.by if request.region is None else request.region
    tables = {
        "forecast_total": forecasts.sums(None),
        "forecast_regions": None if by is None else forecasts.sums(by),
        "about": pd.DataFrame({"key": list(about), "value": list(map(str, about.values()))}),
    }
    keys = key_fields(data.frame, units, data.options.id, data.options.name)
    km2 = data.table({"km2": data.space.areas})["km2"].to_numpy()
    outlines = Outlines.of(data.frame.geometry, area=km2, framed=pd.notna(km2))
    basemap = Basemap.of(outlines, regions=None if by is None else data.frame[by])
    pictures = {
        "forecast.png": [each for each in layers if each.topic == layers[0].topic],
        "difference.png": differences[:1],
    }
    with replacing(folder, FORECAST_FILES) as draft:
        present = {name: table for name, table in tables.items() if table is not None}
        write_package(
            draft / "forecast.gpkg", units, [*differences, *layers], present, meanings, keys
        )
        for name, shown in pictures.items():
            if shown:
                panels = {layer.variable.title: layer.values for layer in shown}
                draw_panels(
                    figure := new_figure(), basemap, panels, shown[0].classes, shown[0].variable
                )
                save_figure(figure, draft / name)
