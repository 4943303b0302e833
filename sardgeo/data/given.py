"""The columns that a model names, read as numbers."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from sardgeo.core.arrays import Floats, Integers, Mask
from sardgeo.data.options import Options
from sardgeo.space import columns
from sardgeo.space.base import Space
from sardgeo.space.building import build_space

EARLIER = -np.inf
"""The time of the column `earlier`, which is only known to be before the others."""


@dataclass(frozen=True, eq=False)
class Given:
    """By row of the frame."""

    frame: GeoDataFrame
    ids: pd.Index
    names: pd.Index
    """In messages, units go by these."""
    levels: dict[float, Floats]
    earlier: dict[float, Floats]
    """Empty, or with the key `EARLIER`."""
    heights: dict[str, Floats]
    covariates: dict[str, Floats]
    """For one that changes, rows by its dates."""
    areas: Floats | None

    @classmethod
    def of(cls, gdf: GeoDataFrame, options: Options) -> "Given":
        ids = names = columns.unit_ids(gdf, options.id)
        if options.name is not None:
            names = pd.Index(columns.display_names(gdf, ids, options.name))
        arguments = ["start", "end"] if options.effects is None else repeat("periods")
        levels = {
            time: quantity(gdf, name, names, argument, options)
            for (time, name), argument in zip(options.dates.items(), arguments, strict=False)
        }
        earlier = {}
        if options.earlier is not None:
            earlier[EARLIER] = quantity(gdf, options.earlier, names, "earlier", options)
        heights = _signed_columns(gdf, options.topography, names, "topography")
        covariates = {k: _covariate(gdf, v, names) for k, v in options.covariate_columns.items()}
        areas = None if options.area is None else columns.numbers(gdf, options.area, names, "area")
        return cls(gdf.copy(), ids, names, levels, earlier, heights, covariates, areas)

    def of_rows(self, rows: Mask | Integers) -> "Given":
        if rows.dtype == bool and rows.all():
            return self
        tables = ("levels", "earlier", "heights", "covariates")
        cut: dict[str, Any] = {k: {n: v[rows] for n, v in getattr(self, k).items()} for k in tables}
        areas = None if self.areas is None else self.areas[rows]
        frame = self.frame.iloc[rows].copy()
        return Given(frame, self.ids[rows], self.names[rows], areas=areas, **cut)

    def space(self, rows: Integers) -> tuple[Space, Integers]:
        """Of these rows, with them in its order."""
        areas = None if self.areas is None else self.areas[rows]
        space, order = build_space(self.frame.geometry.iloc[rows], self.names[rows], areas)
        return space, rows[order]

    def densities(self, rows: Integers, areas: Floats, options: Options) -> dict[float, Floats]:
        return {
            time: columns.as_density(level[rows], areas, options.values) + (options.background or 0)
            for time, level in (self.earlier | self.levels).items()
        }


def quantity(
    frame: GeoDataFrame, name: Hashable, ids: pd.Index, argument: str, options: Options
) -> Floats:
    """At one date. With a background, what is below zero is noise round an empty unit."""
    if options.background is None:
        return columns.numbers(frame, name, ids, argument, is_quantity=True)
    return np.maximum(columns.numbers(frame, name, ids, argument, signed=True), 0)


def _covariate(gdf: GeoDataFrame, given: Any, ids: pd.Index) -> Floats:
    if isinstance(given, Mapping):
        return np.column_stack([_covariate(gdf, name, ids) for name in given.values()])
    return columns.numbers(gdf, given, ids, "covariates", signed=True)


def _signed_columns(
    gdf: GeoDataFrame, given: object, ids: pd.Index, argument: str
) -> dict[str, Floats]:
    names = columns.listed_columns(given, argument)
    return {str(name): columns.numbers(gdf, name, ids, argument, signed=True) for name in names}
