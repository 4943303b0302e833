"""The units and their results as a Shapefile, GeoParquet, CSV or GeoTIFF."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow
import pyogrio

from sardgeo.errors import SardError, warn
from sardgeo.outputs.files.atomic import AnyPath, whole_file
from sardgeo.outputs.gis.fields import field_names, flat_table, gis_table
from sardgeo.outputs.gis.geotiff import RasterGrid

# Each format's files, by what follows the stem of their name.
FORMATS = {
    "shp": (".shp", ".shx", ".dbf", ".prj", ".cpg", ".fields.csv"),
    "parquet": (".parquet",),
    "csv": (".csv",),
}
_GEOTIFF = ("tif", "tiff")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SHAPEFILE_NAME_BYTES, _SHAPEFILE_TEXT_BYTES, _SHAPEFILE_COLUMNS = 10, 254, 255


def export_frame(frame: gpd.GeoDataFrame, path: AnyPath, results: Sequence[str] = ()) -> None:
    """Write in the format of the path's suffix. The `results` columns keep their names first."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in (*FORMATS, *_GEOTIFF):
        raise SardError(
            f"The format of {Path(path).name} is not known. End its name with .shp, .parquet, "
            ".csv or .tif, or use write_geopackage."
        )
    with whole_file(path) as draft:
        if suffix == "shp":
            _write_shapefile(gis_table(frame, results), draft, results)
        elif suffix in _GEOTIFF:
            _write_geotiff(frame, draft, results)
        elif suffix == "parquet":
            _write_parquet(frame, draft)
        else:
            write_csv(flat_table(pd.DataFrame(frame).drop(columns=frame.geometry.name)), draft)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    safe = table.rename(columns=_as_text)
    for position, kind in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            cells = table.iloc[:, position]
            cells = cells if isinstance(kind, pd.CategoricalDtype) else cells.astype(object)
            safe.isetitem(position, cells.map(_as_text))
    # Excel reads UTF-8 only after a byte-order mark.
    safe.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\r\n")


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _write_geotiff(frame: gpd.GeoDataFrame, path: Path, results: Sequence[str]) -> None:
    if (grid := RasterGrid.of(frame.geometry)) is None:
        raise SardError(
            "A GeoTIFF is for the cells of a raster, as sardgeo.from_raster gives them. Save "
            "polygons with write_geopackage."
        )
    grid.write(pd.DataFrame(frame[list(results)]).select_dtypes("number"), path)


def _write_parquet(frame: gpd.GeoDataFrame, path: Path) -> None:
    table = gpd.GeoDataFrame(flat_table(frame), geometry=frame.geometry.name)
    for name in table.columns[table.dtypes == "object"]:
        try:
            pyarrow.array(table[name], from_pandas=True)
        except pyarrow.ArrowException:
            warn(f"The column {name!r} holds several kinds of value, and is saved as text.")
            table[name] = table[name].astype(str).where(table[name].notna())
    with path.open("wb") as file:
        table.to_parquet(file)


def _write_shapefile(table: gpd.GeoDataFrame, path: Path, results: Sequence[str]) -> None:
    columns = table.columns.drop(table.geometry.name)
    if len(columns) > _SHAPEFILE_COLUMNS:
        raise SardError(
            f"A Shapefile holds {_SHAPEFILE_COLUMNS} columns, and there are {len(columns)}. "
            "Use GeoParquet or the GeoPackage."
        )
    for name in columns:
        texts = table[name].dropna() if table[name].dtype.kind == "O" else ()
        if any(len(str(text).encode()) > _SHAPEFILE_TEXT_BYTES for text in texts):
            warn(f"A Shapefile cuts the text in {name!r} at {_SHAPEFILE_TEXT_BYTES} bytes.")
    names = field_names(columns, first=results, limit=_SHAPEFILE_NAME_BYTES)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*has been truncated", category=RuntimeWarning)
        pyogrio.write_dataframe(table.rename(columns=names), path, encoding="UTF-8")
    fields = pd.DataFrame({"field": list(names.values()), "column": list(names)})
    write_csv(fields, path.with_suffix(".fields.csv"))
