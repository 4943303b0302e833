"""The equation run forward on any polygons."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame
from numpy.typing import ArrayLike

from sardgeo.core.arrays import Floats
from sardgeo.core.flow import Flow, integrate
from sardgeo.core.forces import Setting, build_forces
from sardgeo.errors import SardError, name_units, warn
from sardgeo.simulation.parameters import check_parameters, check_times
from sardgeo.space import columns
from sardgeo.space.building import build_space, require_on_the_map


def simulate(
    gdf: GeoDataFrame,
    *,
    start: Hashable,
    values: str,
    params: Mapping[str, Any],
    times: ArrayLike,
    h_a: float | None = None,
    h_r: float | None = None,
    topography: Hashable | Sequence[Hashable] | None = None,
    area: Hashable | None = None,
) -> pd.DataFrame:
    """Densities, with a row for each unit and a column for each of the times.

    Mass moves across shared borders, and never across the coast. `params` is named like a
    fit's `structural`, in km and years, and absent ones are zero. Its `alpha` may be a number,
    a column's name, a Series on the frame's index, or a function of time that gives one of
    those. Other arguments are those of `SARD`. A unit with a missing value takes no part.
    """
    columns.require_frame(gdf)
    ids, times = gdf.index.to_flat_index(), check_times(times)
    names = columns.topography_columns(topography)
    heights = {str(k): columns.numbers(gdf, k, ids, "topography", signed=True) for k in names}
    level = columns.numbers(gdf, start, ids, "start")
    areas = None if area is None else columns.numbers(gdf, area, ids, "area")
    missing = np.isnan([level, *heights.values(), *([] if areas is None else [areas])]).any(axis=0)
    if (~missing).sum() < 2:
        raise SardError("Fewer than two units have all their values. Fill in the missing ones.")
    if missing.any():
        warn(
            f"Values are missing for {name_units(ids[missing])}. They take no part and stay empty."
        )
    kept = np.flatnonzero(~missing)
    space, order = build_space(
        gdf.geometry.iloc[kept], ids[kept], None if areas is None else areas[kept]
    )
    rows = kept[order]

    def by_unit(alpha: Any) -> Any:
        if isinstance(alpha, str):
            alpha = columns.numbers(gdf, alpha, ids, "alpha", signed=True)
        elif isinstance(alpha, pd.Series) and not alpha.index.equals(gdf.index):
            alpha = alpha.reindex(gdf.index)
        if np.ndim(alpha) and np.shape(alpha) != (len(gdf),):
            raise SardError(f"alpha must be one number, or one for each of the {len(gdf):,} units.")
        return np.asarray(alpha)[rows] if np.ndim(alpha) else alpha

    if hasattr(params, "keys") and "alpha" in params:
        alpha = params["alpha"]
        params = dict(params) | {
            "alpha": (lambda t: by_unit(alpha(t))) if callable(alpha) else by_unit(alpha)
        }
    checked = check_parameters(params, h_a=h_a, h_r=h_r, topographies=heights)
    bandwidths = {"h_a": checked.h_a, "h_r": checked.h_r}
    for name, h in bandwidths.items():
        require_on_the_map(space, name, h or 0.0)
    surfaces = {name: height[rows] for name, height in heights.items()}
    forces = build_forces("SARD", Setting(surfaces, bandwidths, space.kernel))
    gammas = [*checked.gamma_S, *(gamma for gamma, _ in checked.interactions), checked.gamma_D]

    def source(time: float) -> Floats:
        return checked.alpha_at(time, (len(space),))

    flow = Flow(space.volumes, forces, np.array([0.0, checked.phi, *gammas]), source)
    states = integrate(flow, columns.as_density(level[rows], space.areas, values), times)
    table = np.full((len(gdf), len(times)), np.nan)
    table[rows] = np.hstack(states)
    return pd.DataFrame(table, gdf.index.copy(), pd.Index(times, name="time"))
