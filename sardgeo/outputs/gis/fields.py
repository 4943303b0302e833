"""Make a frame fit the tables of a GIS file without losing what is in it."""

import re
from collections.abc import Iterable, Sequence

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
    """Names that differ in more than case. Those that fit choose before those that must be cut."""
    columns = list(columns)

    def turn(name: str) -> tuple[bool, bool]:
        return limit is not None and len(name.encode()) > limit, name not in first

    names: dict[str, str] = {}
    for name in sorted(columns, key=turn):
        # In a Shapefile, GDAL would replace spaces and colons unasked.
        wanted = name if limit is None else re.sub(r"[\s:]", "_", name)
        names[name] = free_name(wanted or "field", names.values(), limit)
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
    """A `flat_table` of one geometry type, whose names GDAL can tell apart."""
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
    names = field_names(table.columns, first=results)
    if renamed := [f"{old!r} is saved as {new!r}" for old, new in names.items() if old != new]:
        warn(f"GIS files do not tell upper from lower case, so the column {'; '.join(renamed)}.")
    table = table.rename(columns=names)
    geometry = free_name("geometry", table.columns)
    table[geometry] = gpd.GeoSeries(shapes, crs=frame.crs)
    return gpd.GeoDataFrame(table, geometry=geometry)
