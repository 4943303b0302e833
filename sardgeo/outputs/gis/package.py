"""The GeoPackage format: a layer, a styled view of it for each map, tables and a QGIS project."""

import json
import re
import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from sardgeo.outputs.files.additions import take_inventory
from sardgeo.outputs.gis import qgis
from sardgeo.outputs.gis.fields import field_names
from sardgeo.outputs.maps.atlas import MapLayer
from sardgeo.outputs.names import free_name

UNITS = "units"
PROJECT = "SARD study"
_SCHEMA = """
CREATE TABLE layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT, f_table_schema TEXT,
    f_table_name TEXT, f_geometry_column TEXT, styleName TEXT, styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT, ui TEXT,
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now')));
INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id)
    VALUES ('layer_styles', 'attributes', 'layer_styles', 0);
CREATE TABLE qgis_projects (name TEXT PRIMARY KEY, metadata BLOB, content BLOB);
CREATE TABLE IF NOT EXISTS gpkg_data_columns (
    table_name TEXT NOT NULL, column_name TEXT NOT NULL, name TEXT, title TEXT,
    description TEXT, mime_type TEXT, constraint_name TEXT,
    CONSTRAINT pk_gdc PRIMARY KEY (table_name, column_name),
    CONSTRAINT gdc_tn UNIQUE (table_name, name));
CREATE TABLE IF NOT EXISTS gpkg_data_column_constraints (
    constraint_name TEXT NOT NULL, constraint_type TEXT NOT NULL, value TEXT, min NUMERIC,
    min_is_inclusive BOOLEAN, max NUMERIC, max_is_inclusive BOOLEAN, description TEXT,
    CONSTRAINT gdcc_ntv UNIQUE (constraint_name, constraint_type, value));
INSERT INTO gpkg_extensions SELECT name, NULL, 'gpkg_schema',
    'http://www.geopackage.org/spec121/#extension_schema', 'read-write'
    FROM sqlite_master WHERE name IN ('gpkg_data_columns', 'gpkg_data_column_constraints');
"""


def write_package(
    path: Path,
    units: gpd.GeoDataFrame,
    layers: Sequence[MapLayer],
    tables: Mapping[str, pd.DataFrame],
    meanings: Mapping[str, str],
    keys: Sequence[str] = (),
) -> None:
    """Write a new file from a `gis_table`. The `keys` columns name the units in every map."""
    fid, geom = free_name("fid", units.columns), free_name("geom", units.columns)
    # Infinity falls in no class of a style, and QGIS's expressions cannot test for it.
    numeric = [layer.column for layer in layers if not layer.classes.names]
    units = units.replace({name: [np.inf, -np.inf] for name in numeric}, np.nan)
    pyogrio.write_dataframe(
        units,
        path,
        layer=UNITS,
        driver="GPKG",
        dataset_options={"VERSION": "1.3"},
        layer_options={"FID": fid, "GEOMETRY_NAME": geom},
    )
    for name, table in tables.items():
        table = table.rename(columns=field_names(table.columns))
        options = {"FID": free_name("fid", table.columns)}
        pyogrio.write_dataframe(table, path, layer=name, driver="GPKG", layer_options=options)
    symbol = qgis.symbol_for(units.geometry)
    views: dict[str, str] = {}
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(_SCHEMA)
        database.executemany(
            "INSERT INTO gpkg_data_columns (table_name, column_name, description) VALUES (?, ?, ?)",
            [(UNITS, column, meaning) for column, meaning in meanings.items()],
        )
        for number, layer in enumerate(layers):
            # QGIS cannot open a layer that has | in its name, and other tools trip on more.
            wanted = re.sub(r"\W+", "_", f"map_{layer.column}").rstrip("_")
            view = views[layer.column] = free_name(wanted, views.values())
            _add_view(database, view, [fid, geom, *keys, layer.column], layer)
            style = qgis.style(layer, symbol)
            for table_name, default in ((UNITS, number == 0), (view, True)):
                database.execute(
                    "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, "
                    "f_geometry_column, styleName, styleQML, styleSLD, useAsDefault, description, "
                    "owner) VALUES ('', '', ?, ?, ?, ?, '', ?, ?, '')",
                    (table_name, geom, layer.column, style, default, qgis.layer_title(layer)),
                )
        source, label = f"./{path.name}|layername={UNITS}", keys[-1] if keys else None
        archive = qgis.project(source, units.geometry, layers, label)
        saved = pd.Timestamp.now().isoformat(timespec="seconds")
        database.execute(
            "INSERT INTO qgis_projects VALUES (?, ?, ?)",
            (PROJECT, json.dumps({"last_modified_time": saved}), archive.hex()),
        )
        take_inventory(database)


def _add_view(
    database: sqlite3.Connection, view: str, columns: Sequence[str], layer: MapLayer
) -> None:
    """A layer that stores nothing: it shows some columns of `units`, in a style of its own."""
    listed = ", ".join(qgis.quoted(column) for column in dict.fromkeys(columns))
    database.execute(f"CREATE VIEW {qgis.quoted(view)} AS SELECT {listed} FROM {UNITS}")
    database.execute(
        "INSERT INTO gpkg_contents SELECT ?, data_type, ?, ?, last_change, min_x, min_y, max_x, "
        "max_y, srs_id FROM gpkg_contents WHERE table_name = ?",
        (view, view, qgis.layer_title(layer), UNITS),
    )
    database.execute(
        "INSERT INTO gpkg_geometry_columns SELECT ?, column_name, geometry_type_name, srs_id, z, m "
        "FROM gpkg_geometry_columns WHERE table_name = ?",
        (view, UNITS),
    )
