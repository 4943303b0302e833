"""Make a frame fit the tables of a GIS file without losing what is in it."""

import re
from collections.abc import Hashable, Iterable, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from sardgeo.errors import warn
from sardgeo.outputs.maps.outlines import polygon_parts
from sardgeo.outputs.names import free_name


def field_names(
    columns: Iterable[str], first: Sequence[str] = (), limit: int | None = None
) -> dict[str, str]:
    """Names that differ in more than case. Each that can stay as it is does, `first` first."""
    columns = list(columns)

    def turn(name: str) -> tuple[bool, bool]:
        return limit is not None and len(name.encode()) > limit, name not in first

    names: dict[str, str] = {}
    for may_change in (False, True):
        for name in sorted((each for each in columns if each not in names), key=turn):
            # In a Shapefile, GDAL would replace spaces and colons unasked.
            wanted = name if limit is None else re.sub(r"[\s:]", "_", name)
            free = free_name(wanted or "field", names.values(), limit)
            if may_change or free == name:
                names[name] = free
    return {name: names[name] for name in columns}


def flat_table(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy with text for column names, and any index but the row numbers as columns."""
    table = frame.copy(deep=False)
    names: list[str] = []
    for column in frame.columns:
        names.append(free_name(str(column), names) if str(column) in names else str(column))
    table.columns = pd.Index(names)
    if frame.index.names != [None] or not frame.index.equals(pd.RangeIndex(len(frame))):
        for level, name in reversed(list(enumerate(frame.index.names))):
            keys, name = frame.index.get_level_values(level), str(name or "index")
            if name not in table or not keys.equals(pd.Index(table[name])):
                table[free_name(name, table.columns)] = keys
    return table.reset_index(drop=True)


def gis_table(frame: gpd.GeoDataFrame, results: Sequence[str]) -> gpd.GeoDataFrame:
    """A `flat_table` of one geometry type, whose names GDAL can tell apart.

    Its columns keep their order, but for the geometry, which comes last.
    """
    table = flat_table(frame)
    shapes = np.array(frame.geometry.array)
    for row in np.flatnonzero(
        shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    ):
        shapes[row] = shapely.MultiPolygon(list(polygon_parts(shapes[[row]])[0]))
    table = pd.DataFrame(table).drop(columns=frame.geometry.name)
    for name, column in table.items():
        if column.dtype == "geometry":
            table[name] = shapely.to_wkt(np.asarray(column), rounding_precision=-1)
        elif isinstance(column.dtype, pd.CategoricalDtype):
            table[name] = pd.Series(np.asarray(column)).infer_objects()
        elif column.dtype == "float16":
            table[name] = column.astype("float32")
        elif column.dtype.kind in "cm" or isinstance(
            column.dtype, pd.PeriodDtype | pd.IntervalDtype
        ):
            table[name] = column.astype(str).where(column.notna())
    # Whoever reads the file with geopandas gets its shapes under this name, in place of the field.
    if "geometry" in table:
        table = table.rename(columns={"geometry": (kept := free_name("geometry", table.columns))})
        warn(f"The column 'geometry' does not hold the units' shapes, and is saved as {kept!r}.")
    names = field_names(table.columns, first=results)
    if renamed := [f"{old!r} is saved as {new!r}" for old, new in names.items() if old != new]:
        warn(f"GIS files do not tell upper from lower case, so the column {'; '.join(renamed)}.")
    table = table.rename(columns=names)
    geometry = free_name("geometry", table.columns)
    table[geometry] = gpd.GeoSeries(shapes, crs=frame.crs)
    return gpd.GeoDataFrame(table, geometry=geometry)


def fields_of(given: gpd.GeoDataFrame, table: gpd.GeoDataFrame) -> dict[Hashable, str]:
    """The field that each column of an input became, in a `gis_table` that begins with them."""
    columns = [name for name in given.columns if name != given.active_geometry_name]
    return dict(zip(columns, table.columns, strict=False))


def key_fields(given: gpd.GeoDataFrame, table: gpd.GeoDataFrame, *keys: Hashable) -> list[str]:
    """Those of the columns, or the index, that name the units."""
    fields = fields_of(given, table)
    found = (fields.get(key, str(key)) for key in keys if key is not None)
    return [field for field in found if field in table.columns]
