"""The GeoPackage of a saved study, and in it the units as the model was given them."""

import json
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
from geopandas import GeoDataFrame
from pyogrio.errors import DataLayerError, DataSourceError

from sardgeo import formats
from sardgeo.errors import SardError
from sardgeo.runtime.paths import legible
from sardgeo.space.extent import RASTER

_TABLES = ("units", "columns", "about", "search", "cutoff_search", "placebo", formats.OUTSIDE_LAYER)
_NULLABLE = {"i": "Int64", "b": "boolean"}


def read_tables(path: Path) -> dict[str, pd.DataFrame]:
    damaged = SardError(f"{path} is not the GeoPackage of a study, or has lost its tables.")
    try:
        with legible(path) as plain:
            present = set(pyogrio.list_layers(plain)[:, 0])
            tables = {name: _read_layer(plain, name) for name in _TABLES if name in present}
        about = tables["about"].set_index("key")["value"]
        is_newer = int(about["format_version"]) > formats.GEOPACKAGE_VERSION
    except (DataSourceError, DataLayerError, KeyError, ValueError) as error:
        raise damaged from error
    if is_newer:
        raise formats.written_later(path)
    if about.get("format") != formats.GEOPACKAGE or not {"units", "columns"} <= tables.keys():
        raise damaged
    return tables


def _read_layer(path: Path, name: str) -> pd.DataFrame:
    """Whole numbers and booleans with gaps are read as floats, which would rename their groups."""
    layer = pyogrio.read_dataframe(path, layer=name)
    if not isinstance(layer, GeoDataFrame):
        return layer
    info = pyogrio.read_info(path, layer=name)
    kinds = {k: np.dtype(each).kind for k, each in zip(info["fields"], info["dtypes"], strict=True)}
    gaps = [k for k, kind in kinds.items() if kind in _NULLABLE and layer[k].hasnans]
    return layer.astype({k: _NULLABLE[kinds[k]] for k in gaps})


def input_units(tables: Mapping[str, pd.DataFrame], needed: list[Hashable]) -> GeoDataFrame:
    """The layer without its results, and with the input's own names. It has those `needed`."""
    results, renamed = list(tables["columns"]["column"]), _about(tables, "renamed")
    units = tables["units"].drop(columns=results, errors="ignore")
    names = renamed.get("units") if renamed else _guessed_names(units, results, needed)
    units = _with_names(units, names or {})
    if (outside := tables.get(formats.OUTSIDE_LAYER)) is not None:
        outside = outside.set_index(outside.columns[0])
        outside = _with_names(outside, renamed.get(formats.OUTSIDE_LAYER, {}))
        if outside.geometry.name != units.geometry.name:
            outside = outside.rename_geometry(units.geometry.name)
        units = _with_rest_of_map(units, outside)
    if extent := _about(tables, RASTER):
        units.attrs[RASTER] = extent
    return units


def _about(tables: Mapping[str, pd.DataFrame], key: str) -> dict[str, Any]:
    text = tables["about"].set_index("key")["value"].get(key, "{}")
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError) as error:
        raise SardError(f"The row {key!r} of the table 'about' cannot be read.") from error


def _with_names(layer: GeoDataFrame, names: Mapping[str, Hashable]) -> GeoDataFrame:
    if "geometry" in names.values():
        layer = layer.rename_geometry("shape" + "_" * max(len(str(name)) for name in layer))
    return layer.rename(columns=names)


def _guessed_names(
    layer: pd.DataFrame, results: list[str], needed: list[Hashable]
) -> dict[str, Hashable]:
    """Earlier releases did not record which names had given way, to a result's or in case."""
    names: dict[str, Hashable] = {f"{name}_input": name for name in results}
    names = {field: name for field, name in names.items() if field not in needed}
    for name in needed:
        if name not in layer and name not in map(names.get, layer.columns):
            names[str(name) if str(name) in layer else f"{name}_1"] = name
    return names


def _with_rest_of_map(units: GeoDataFrame, outside: GeoDataFrame) -> GeoDataFrame:
    # Whole numbers and booleans stay so, though the rest of the map has none of them.
    own = [name for name in units if name not in outside]
    kinds = {name: _NULLABLE[kind] for name in own if (kind := units[name].dtype.kind) in _NULLABLE}
    rows = pd.RangeIndex(len(units) + len(outside)).difference(outside.index)[: len(units)]
    return (
        pd.concat([units.astype(kinds).set_axis(rows), outside]).sort_index().reset_index(drop=True)
    )
