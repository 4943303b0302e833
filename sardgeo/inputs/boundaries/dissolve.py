"""Several rows for one unit, made one."""

from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from sardgeo.errors import name_units, warn
from sardgeo.inputs.names import numeric_columns, option
from sardgeo.inputs.shapes import valid_shapes


def dissolve_rows(units: gpd.GeoDataFrame, id: str, totals: Any) -> gpd.GeoDataFrame:
    """Unite the shapes, add up `totals`, and keep other values where a unit's rows agree."""
    totals = numeric_columns(units, totals, "column of the boundaries")
    geometry = units.geometry.name
    groups = pd.DataFrame(units.drop(columns=geometry)).groupby(id, sort=False)
    merged = groups.first()
    differs = groups.nunique().drop(columns=totals) > 1
    merged[differs.columns] = merged[differs.columns].mask(differs)
    # A total with one part unknown is unknown.
    merged[totals] = groups[totals].sum().where(groups[totals].count().eq(groups.size(), axis=0))
    if differs.any(axis=None):
        warn(
            f"The rows of {name_units(merged.index[differs.any(axis=1)])} disagree on "
            f"{', '.join(map(repr, differs.columns[differs.any()]))}, which is left empty there. "
            f"To add a column up, name it in {option('totals')}."
        )
    shapes, rows = units.geometry.to_numpy(), groups.indices
    merged[geometry] = [
        shapes[part[0]] if len(part) == 1 else shapely.union_all(valid_shapes(shapes[part]))
        for part in map(rows.get, merged.index)
    ]
    return gpd.GeoDataFrame(merged.reset_index()[units.columns], geometry=geometry, crs=units.crs)
