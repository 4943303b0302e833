"""Boundary files, in any format that GDAL reads and GeoParquet."""

import mmap
import re
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow.parquet
import pyogrio
import pyproj
import shapely

from sardgeo.errors import SardError, name_units, warn
from sardgeo.inputs import limits
from sardgeo.inputs.boundaries.dissolve import dissolve_rows
from sardgeo.inputs.encoding import decode, guess_encoding
from sardgeo.inputs.names import codes_of, find_name, option
from sardgeo.inputs.shapes import require_finite, unwrap_date_line

_PARQUET = (".parquet", ".geoparquet", ".pq")
_IN_ARCHIVES = (".shp", ".gpkg", ".geojson", ".json", ".fgb")
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_TOO_MANY_UNITS = "Cut it down to the study area."


def read_boundaries(
    path: limits.FilePath,
    *,
    layer: str | None = None,
    id: str | None = None,
    dissolve: bool = False,
    totals: str | Sequence[str] | None = None,
    crs: Any = None,
    encoding: str | None = None,
) -> gpd.GeoDataFrame:
    """Read a Shapefile (zipped or not), GeoPackage, GeoJSON, GeoParquet or FlatGeobuf.

    The result is two-dimensional, in the file's own CRS and row order.

    Parameters
    ----------
    layer : Which layer, or which file of an archive, if there are several.
    id : The column of unit codes. It comes back as text, and must have no gaps or repeats.
    dissolve : Merge the rows that share an `id`.
    totals : The columns to add up when rows are merged. Others are kept where the rows agree.
    crs : The CRS of a file that has none, or names the wrong one. Nothing is reprojected.
    encoding : Of a Shapefile's text. By default its `.cpg`, or else detected.
    """
    if dissolve and id is None:
        raise SardError(f"To merge rows, name the column of unit codes with {option('id')}.")
    path = limits.existing_path(path)
    size = sum(part.stat().st_size for part in files_of(path))
    limits.require_size(size, limits.MAX_BOUNDARY_BYTES, path.name)
    try:
        if path.suffix.lower() in _PARQUET:
            units = _read_parquet(path)
        else:
            units = _read_with_gdal(path, layer, encoding)
    except SardError:
        raise
    except (RuntimeError, ValueError, zipfile.BadZipFile, shapely.errors.GEOSException) as error:
        cause = str(error).split("; It might help")[0]
        raise SardError(f"{path.name} cannot be read as a boundary file: {cause}") from error
    if not isinstance(units, gpd.GeoDataFrame) or (units.geometry.isna() | units.is_empty).all():
        raise SardError(
            f"{path.name} holds no shapes that can be read. Give the boundary file here, and a "
            "table of values to `join_panel` (--table)."
        )
    if (shapeless := units.geometry.isna()).any():
        rows = (f"row {row + 1}" for row in np.flatnonzero(shapeless))
        warn(f"{path.name} has no shape for {name_units(rows)}. Is the file whole?")
    require_finite(units.geometry.to_numpy(), path.name)
    units = _with_crs(units, crs, path.name)
    if units.has_z.any() or shapely.has_m(units.geometry.array).any():
        units = units.set_geometry(units.force_2d())
    if units.crs.is_geographic:
        units[units.geometry.name] = gpd.array.from_shapely(
            unwrap_date_line(units.geometry.to_numpy()), units.crs
        )
    return units if id is None else _keyed(units, id, dissolve, totals)


def files_of(path: Path) -> list[Path]:
    """The files that make up a data set: a Shapefile is several."""
    if path.is_dir():
        return sorted(part for part in path.iterdir() if part.is_file())
    if path.suffix.lower() != ".shp":
        return [path]
    others = [
        part
        for part in sorted(path.parent.iterdir())
        if part.stem == path.stem and part.suffix.lower() in _SHAPEFILE_PARTS[1:]
    ]
    return [path, *others]


def _read_parquet(path: Path) -> gpd.GeoDataFrame:
    metadata = pyarrow.parquet.read_metadata(path)
    limits.require_unit_count(metadata.num_rows, path.name, _TOO_MANY_UNITS)
    unpacked = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
    limits.require_size(unpacked, limits.MAX_UNZIPPED_BOUNDARY_BYTES, f"{path.name}, unzipped,")
    units = gpd.read_parquet(path)
    return units.reset_index(drop=units.index.name in (None, *units.columns))


def _read_with_gdal(path: Path, layer: str | None, encoding: str | None) -> pd.DataFrame:
    source, parts = str(path), [part.name for part in files_of(path)]
    if path.suffix.lower() == ".zip":
        source, parts, layer = _open_archive(path, layer)
    suffixes = {Path(part).suffix.lower() for part in parts}
    if ".shp" in suffixes and (lost := [end for end in (".shx", ".dbf") if end not in suffixes]):
        raise SardError(
            f"{path.name} has no {' or '.join(lost)} file beside it. A Shapefile is several "
            "files with one name: keep them together."
        )
    layers = [name for name, shape in pyogrio.list_layers(source) if shape is not None]
    if not layers:
        return pd.DataFrame()
    layer = _choose(layers, layer, path.name)
    encoding = encoding if ".shp" in suffixes else None
    # Latin-1 keeps every byte, so the true encoding can be found afterwards.
    recode = ".shp" in suffixes and (encoding is not None or ".cpg" not in suffixes)
    if not recode:
        with suppress(UnicodeDecodeError):
            return _read_layer(source, layer, None, path.name)
    return _recode(_read_layer(source, layer, "ISO-8859-1", path.name), encoding, path.name)


def _read_layer(source: str, layer: str, encoding: str | None, name: str) -> pd.DataFrame:
    info = pyogrio.read_info(source, layer=layer, encoding=encoding)
    limits.require_unit_count(info["features"], name, _TOO_MANY_UNITS)
    units = pyogrio.read_dataframe(
        source, layer=layer, encoding=encoding, fid_as_index=True, on_invalid="fix"
    )
    if info["driver"] == "GeoJSON" and Path(source).is_file():
        _warn_of_skipped_features(Path(source), len(units))
    # GDAL hides a GeoPackage's key column, and that may be the user's own code.
    if (key := info["fid_column"]) and key not in units.columns:
        units.insert(0, key, units.index)
    return units.reset_index(drop=True)


def _warn_of_skipped_features(path: Path, count: int) -> None:
    """GDAL passes over a malformed GeoJSON feature in silence."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        written = sum(1 for _ in re.finditer(rb'"geometry"\s*:\s*\{', text))
    if written > count:
        warn(
            f"{path.name} has {written:,} geometries, but only {count:,} features can be read. "
            'Check that each has "type": "Feature".'
        )


def _open_archive(path: Path, layer: str | None) -> tuple[str, list[str], str | None]:
    """The data set in a zip file, the files that it is made of and the layer still to choose."""
    with zipfile.ZipFile(path) as archive:
        members = limits.zip_members(archive, path.name, limits.MAX_UNZIPPED_BOUNDARY_BYTES)
    for suffix in _IN_ARCHIVES:
        if found := [member for member in members if member.lower().endswith(suffix)]:
            break
    else:
        raise SardError(f"{path.name} holds no Shapefile, GeoPackage, GeoJSON or FlatGeobuf.")
    member = found[0]
    if len(found) > 1:
        by_name = {Path(each).stem: each for each in found}
        if len(by_name) < len(found):
            by_name = {each: each for each in found}
        member, layer = by_name[_choose(list(by_name), layer, path.name)], None
    parts = [each for each in members if each.rpartition(".")[0] == member.rpartition(".")[0]]
    return f"/vsizip/{path.resolve()}/{member}", parts, layer


def _choose(layers: list[str], layer: str | None, name: str) -> str:
    if layer is not None:
        return find_name(layer, layers, f"layer of {name}")
    if len(layers) > 1:
        raise SardError(
            f"{name} has {len(layers)} layers: {', '.join(layers)}. "
            f"Choose one with {option('layer')}."
        )
    return layers[0]


def _recode(units: pd.DataFrame, encoding: str | None, name: str) -> pd.DataFrame:
    columns = [column for column in units if units[column].dtype in ("object", "str", "string")]
    texts = {*units.columns, *(text for column in columns for text in units[column].dropna())}
    raw = {
        text: text.encode("latin-1")
        for text in texts
        if isinstance(text, str) and not text.isascii()
    }
    encoding = encoding or guess_encoding(b" ".join(raw.values()))
    true = {text: decode(data, encoding, name) for text, data in raw.items()}
    for column in columns:
        units[column] = units[column].map(lambda text: true.get(text, text))
    return units.rename(columns=true)


def _with_crs(units: gpd.GeoDataFrame, crs: Any, name: str) -> gpd.GeoDataFrame:
    if crs is not None:
        try:
            crs = pyproj.CRS.from_user_input(crs)
        except pyproj.exceptions.CRSError as error:
            raise SardError(f"{crs!r} is not a known CRS. Give one such as EPSG:4326.") from error
        if units.crs is not None and not units.crs.equals(crs, ignore_axis_order=True):
            warn(
                f"{name} says that its coordinates are in {units.crs.name}. They are taken to be "
                f"in {crs.name} instead, as {option('crs')} asks, and are not reprojected."
            )
        units = units.set_crs(crs, allow_override=True)
    west, south, east, north = units.total_bounds
    could_be_degrees = max(-west, east) <= 361 and max(-south, north) <= 100
    if units.crs is None or units.crs.is_engineering or units.crs.name.startswith("Undefined"):
        hint = "EPSG:4326, as they look like degrees" if could_be_degrees else "EPSG:25832"
        raise SardError(
            f"{name} does not say what its coordinates mean, so distances are unknown. "
            f"Set {option('crs')}, for example to {hint}."
        )
    if units.crs.is_geographic and not could_be_degrees:
        raise SardError(
            f"{name} is said to be in degrees, but its coordinates reach {east:,.0f}, "
            f"{north:,.0f}. Give its true CRS with {option('crs')}."
        )
    return units


def _keyed(units: gpd.GeoDataFrame, id: str, dissolve: bool, totals: Any) -> gpd.GeoDataFrame:
    units = units.rename(columns={find_name(id, units.columns, "column of the boundaries"): id})
    units[id] = codes = codes_of(units[id]).astype(str)
    if (blank := codes == "").any():
        rows = (f"row {row + 1}" for row in np.flatnonzero(blank))
        raise SardError(f"Column {id!r} has no code for {name_units(rows)}. Fill in or drop them.")
    if not (repeated := codes.duplicated()).any():
        return units
    if not dissolve:
        raise SardError(
            f"The boundaries have several rows for {name_units(codes[repeated].unique())}. If they "
            f"are parts of one unit, merge them with {option('dissolve')}; if not, choose another "
            f"{option('id')}."
        )
    return dissolve_rows(units, id, totals)
