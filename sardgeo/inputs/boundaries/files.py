"""The rows of a boundary file, in any format that GDAL reads and GeoParquet."""

import warnings
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow.parquet
import pyogrio

from sardgeo.errors import SardError, warn
from sardgeo.inputs import limits
from sardgeo.inputs.boundaries.attributes import (
    count_geometries,
    with_feature_ids,
    with_kml_numbers,
)
from sardgeo.inputs.names import find_name, option
from sardgeo.inputs.text.code_pages import (
    BYTE_FOR_BYTE,
    LANGUAGE_DRIVER_BYTE,
    declared_page,
    recode,
)
from sardgeo.runtime.paths import legible

_PARQUET = (".parquet", ".geoparquet", ".pq")
_IN_ARCHIVES = (
    ".shp",
    ".gpkg",
    ".geojson",
    ".json",
    ".fgb",
    ".gdb",
    ".kml",
    ".gml",
    ".tab",
    ".topojson",
)
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_TOO_MANY_UNITS = "Cut it down to the study area."
_ENCODING = f"{option('encoding')}, or --boundary-encoding beside --table"
_LONGEST_CPG = 100


@dataclass(frozen=True)
class _DataSet:
    """A file, a folder or a member of an archive, with the files that belong to it."""

    path: Path
    name: str
    """As the user knows it."""
    parts: list[str]
    member: str | None = None

    @property
    def address(self) -> str:
        if self.member is None:
            return str(self.path)
        return f"/vsizip/{self.path}/{self.member}"

    def content(self, part: str | None = None, size: int = -1) -> bytes:
        part = part or self.parts[0]
        if self.member is None:
            with Path(part).open("rb") as file:
                return file.read(size)
        with zipfile.ZipFile(self.path) as archive, archive.open(part) as zipped:
            return zipped.read(size)

    def start_of(self, layer: str, suffix: str, size: int) -> bytes:
        """Of the layer's file with this suffix, if there is one."""
        found = [part for part in self.parts if part.lower().endswith(suffix)]
        if len(found) > 1 or self.path.is_dir():
            found = [part for part in found if Path(part).stem == layer]
        return self.content(found[0], size) if found else b""


def read_rows(path: Path, layer: str | None, encoding: str | None) -> pd.DataFrame:
    with legible(path) as plain:
        if path.suffix.lower() in _PARQUET:
            return _read_parquet(plain, path.name)
        if path.suffix.lower() in (".zip", ".kmz"):
            return _read_data_set(*_open_archive(plain, path.name, layer), encoding)
        source = _DataSet(plain, path.name, list(map(str, files_of(plain))))
        # A Shapefile's layer is named after its file.
        is_renamed = layer == path.stem and path.suffix.lower() == ".shp"
        return _read_data_set(source, plain.stem if is_renamed else layer, encoding)


def _read_data_set(source: _DataSet, layer: str | None, encoding: str | None) -> pd.DataFrame:
    suffixes = {Path(part).suffix.lower() for part in source.parts}
    if ".shp" in suffixes and (lost := [end for end in (".shx", ".dbf") if end not in suffixes]):
        raise SardError(
            f"{source.name} has no {' or '.join(lost)} file beside it. A Shapefile is several "
            "files with one name: keep them together."
        )
    layers = [name for name, shape in pyogrio.list_layers(source.address) if shape is not None]
    if not layers:
        return pd.DataFrame()
    layer = _choose(layers, layer, source.name)
    if ".shp" not in suffixes:
        with suppress(UnicodeDecodeError):
            return _read_layer(source, layer, None)
    declared = declared_page(
        source.start_of(layer, ".dbf", LANGUAGE_DRIVER_BYTE + 1),
        source.start_of(layer, ".cpg", _LONGEST_CPG),
    )
    return recode(
        _read_layer(source, layer, BYTE_FOR_BYTE), source.name, encoding, declared, _ENCODING
    )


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


def _read_parquet(path: Path, name: str) -> gpd.GeoDataFrame:
    metadata = pyarrow.parquet.read_metadata(path)
    limits.require_unit_count(metadata.num_rows, name, _TOO_MANY_UNITS)
    unpacked = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
    limits.require_size(unpacked, limits.MAX_UNZIPPED_BOUNDARY_BYTES, f"{name}, unzipped,")
    units = gpd.read_parquet(path)
    # An index is a column like any other, unless it only numbers the rows.
    levels = [
        level
        for level, called in enumerate(units.index.names)
        if called not in units.columns
        and (called is not None or units.index.nlevels > 1 or units.index.dtype.kind not in "iu")
    ]
    return (units.reset_index(levels) if levels else units).reset_index(drop=True)


def _read_layer(source: _DataSet, layer: str, encoding: str | None) -> pd.DataFrame:
    name = source.name
    with warnings.catch_warnings():
        # The ids that GDAL alters are read again below.
        warnings.filterwarnings("ignore", "Several features with id")
        info = pyogrio.read_info(source.address, layer=layer, encoding=encoding)
        limits.require_unit_count(info["features"], name, _TOO_MANY_UNITS)
        units = pyogrio.read_dataframe(
            source.address, layer=layer, encoding=encoding, fid_as_index=True, on_invalid="fix"
        )
    # GDAL hides a GeoPackage's key column, and that may be the user's own code.
    if (key := info["fid_column"]) and key not in units.columns:
        units.insert(0, key, units.index)
    units = units.reset_index(drop=True)
    if info["driver"] == "GeoJSON":
        text = source.content()
        # GDAL passes over a malformed feature in silence.
        if (written := count_geometries(text)) > len(units):
            warn(
                f"{name} has {written:,} geometries, but only {len(units):,} features can be read. "
                'Check that each has "type": "Feature".'
            )
        return with_feature_ids(units, text, encoding)
    return with_kml_numbers(units, source.content()) if "KML" in info["driver"] else units


def _open_archive(path: Path, name: str, layer: str | None) -> tuple[_DataSet, str | None]:
    """The data set in a zip file, and the layer still to choose."""
    with zipfile.ZipFile(path) as archive:
        members = limits.zip_members(archive, name, limits.MAX_UNZIPPED_BOUNDARY_BYTES)
    # A File Geodatabase is a folder, of any name if it was zipped from within.
    folders = [each.rpartition("/")[0] for each in members if each.lower().endswith(".gdbtable")]
    for suffix in _IN_ARCHIVES:
        found = [each for each in members if each.lower().endswith(suffix)]
        if found := list(dict.fromkeys(folders)) if suffix == ".gdb" else found:
            break
    else:
        raise SardError(
            f"{name} holds no Shapefile, GeoPackage, GeoJSON, FlatGeobuf, File Geodatabase, "
            f"KML, GML or MapInfo file, but {', '.join(members[:5]) or 'nothing'}. Unzip it, and "
            "name the boundary file."
        )
    member = found[0]
    if len(found) > 1:
        by_name = {Path(each).stem: each for each in found}
        if len(by_name) < len(found):
            by_name = {each: each for each in found}
        member, layer = by_name[_choose(list(by_name), layer, name)], None
    stem = member.rpartition(".")[0]
    beside = [each for each in members if each.rpartition(".")[0] == stem and each != member]
    return _DataSet(path, name, [member, *(beside if suffix == ".shp" else ())], member), layer


def _choose(layers: list[str], layer: str | None, name: str) -> str:
    if layer is not None:
        return find_name(layer, layers, f"layer of {name}")
    if len(layers) > 1:
        raise SardError(
            f"{name} has {len(layers)} layers: {', '.join(layers)}. "
            f"Choose one with {option('layer')}."
        )
    return layers[0]
