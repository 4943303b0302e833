"""A boundary file as units: flat shapes in a known CRS, each with a code of its own."""

import zipfile
from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from sardgeo.errors import SardError, name_units, warn
from sardgeo.inputs import limits
from sardgeo.inputs.boundaries.dissolve import dissolve_rows
from sardgeo.inputs.boundaries.files import files_of, read_rows
from sardgeo.inputs.boundaries.merge import merged_codes
from sardgeo.inputs.codes.links import Correspondence, read_links
from sardgeo.inputs.codes.parts import name_of_whole, whole_codes
from sardgeo.inputs.filters import Where, parse_filters
from sardgeo.inputs.names import as_list, codes_of, find_name, option
from sardgeo.inputs.shapes import require_finite, unwrap_date_line


def read_boundaries(
    path: limits.FilePath,
    *,
    layer: str | None = None,
    id: str | Sequence[str] | None = None,
    where: Where = None,
    dissolve: bool = False,
    correspondence: Correspondence | None = None,
    totals: str | Sequence[str] | None = None,
    crs: Any = None,
    encoding: str | None = None,
) -> gpd.GeoDataFrame:
    """Read the shapes of the units, with their codes and any other columns.

    Parameters
    ----------
    path : path
        A Shapefile, GeoPackage, GeoJSON, FlatGeobuf, File Geodatabase or KML file, zipped or not,
        or a GeoParquet file.
    layer : str, optional
        The layer, or the file of an archive, if there are several.
    id : str or list of str, optional
        The column of unit codes, or the columns that make up the code. Codes come back as text,
        and must have no gaps or repeats.
    where : str, list or mapping, optional
        Keep only the rows that pass these filters, such as "region=Toscana" or "code=09*".
    dissolve : bool, default False
        Merge the rows that share an `id`.
    correspondence : path, pandas.DataFrame or mapping, optional
        Old and new codes. Units that get the same new code are merged.
    totals : str or list of str, optional
        The columns to add up when rows are merged. Others are kept where the rows agree.
    crs : str or pyproj.CRS, optional
        The CRS of a file that has none, or names the wrong one. Nothing is reprojected.
    encoding : str, optional
        That of a Shapefile's text. By default it is what the file declares, or else detected.

    Returns
    -------
    geopandas.GeoDataFrame
        The units, in two dimensions and in the file's own CRS and order.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import geopandas as gpd, shapely
    >>> import sardgeo as sg
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "towns.geojson")
    >>> columns = {"code": ["01", "02", "03"], "region": ["N", "N", "S"], "people": [5, 3, 7]}
    >>> shapes = [shapely.box(x, 45, x + 1, 46) for x in (9, 10, 11)]
    >>> gpd.GeoDataFrame(columns, geometry=shapes, crs="EPSG:4326").to_file(path)
    >>> sg.read_boundaries(path, id="code", where="region=N")["code"].tolist()
    ['01', '02']
    >>> merged = sg.read_boundaries(path, id="code", correspondence={"02": "01"}, totals="people")
    >>> merged["people"].tolist()
    [8, 7]
    >>> folder.cleanup()
    """
    names = as_list(id)
    if (dissolve and not names) or (correspondence is not None and len(names) != 1):
        raise SardError(f"To merge rows, name the column of unit codes with {option('id')}.")
    links = None if correspondence is None else read_links(correspondence)
    rows = read_shapes(path, layer=layer, crs=crs, encoding=encoding)
    key = next(iter(names), None)
    if names[1:]:
        for name in names:
            rows = rows.rename(columns={find_name(name, rows, "column of the boundaries"): name})
            rows[name] = codes_of(rows[name]).astype(str)
        rows[key := name_of_whole(names)] = whole_codes([rows[name] for name in names])
    units, _ = make_units(rows, id=key, where=where, dissolve=dissolve, links=links, totals=totals)
    return units.drop(columns=key) if names[1:] else units


def read_shapes(
    path: limits.FilePath, *, layer: str | None, crs: Any, encoding: str | None
) -> gpd.GeoDataFrame:
    path = limits.existing_path(path)
    size = sum(part.stat().st_size for part in files_of(path))
    limits.require_size(size, limits.MAX_BOUNDARY_BYTES, path.name)
    try:
        units = read_rows(path, layer, encoding)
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
    return units


def make_units(
    rows: gpd.GeoDataFrame,
    *,
    id: str | None,
    where: Where,
    dissolve: bool,
    links: pd.DataFrame | None,
    totals: str | Sequence[str] | None,
) -> tuple[gpd.GeoDataFrame, list[str]]:
    """The units that pass the filters, and the codes of those that do not."""
    kept = passing(rows, where, "the boundaries")
    if id is None:
        return rows[kept].reset_index(drop=True), []
    rows = rows.rename(columns={find_name(id, rows.columns, "column of the boundaries"): id})
    codes = codes_of(rows[id])
    _require_codes(codes[kept], id, may_repeat=dissolve)
    if links is not None:
        codes = merged_codes(codes, links)
        is_cut = codes.isin(codes[kept]) & ~codes_of(rows[id]).isin(codes_of(rows[id])[kept])
        if is_cut.any():
            raise SardError(
                f"The filter keeps only a part of the merged {name_units(codes[is_cut].unique())}. "
                "Widen it to all the parts, or leave them all out."
            )
    rows[id] = codes.astype(str)
    units = rows[kept].reset_index(drop=True)
    if units[id].duplicated().any():
        units = dissolve_rows(units, id, totals)
    return units, list(codes[~codes.isin([*units[id], ""])].unique())


def passing(rows: gpd.GeoDataFrame, where: Where, what: str) -> np.ndarray:
    kept = np.ones(len(rows), dtype=bool)
    for each in parse_filters(where):
        names = rows.columns.drop(rows.geometry.name)
        cells = list(codes_of(rows[find_name(each.column, names, f"column of {what}")]))
        each.require_a_match(cells)
        kept &= each.passes(cells)
    if not kept.any():
        raise SardError(f"No row of {what} passes every filter.")
    return kept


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


def _require_codes(codes: pd.Series, id: str, *, may_repeat: bool) -> None:
    if (blank := codes == "").any():
        rows = (f"row {row + 1}" for row in codes.index[blank])
        raise SardError(f"Column {id!r} has no code for {name_units(rows)}. Fill in or drop them.")
    if (repeated := codes.duplicated()).any() and not may_repeat:
        raise SardError(
            f"The boundaries have several rows for {name_units(codes[repeated].unique())}. If they "
            f"are parts of one unit, merge them with {option('dissolve')}; if not, choose another "
            f"{option('id')}."
        )
