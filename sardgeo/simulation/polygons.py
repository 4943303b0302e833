"""The equation run forward on any polygons."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame
from numpy.typing import ArrayLike

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.flow import Flow, integrate
from sardgeo.core.equation.forces import Setting, build_forces
from sardgeo.errors import SardError, name_units, warn
from sardgeo.simulation.parameters import check_parameters
from sardgeo.space import columns
from sardgeo.space.building import build_space, require_on_the_map
from sardgeo.validation import check_times

_LOOKS = 100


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
    # Nothing else would show the stepper a brief pulse of α, or show us a unit that ran dry.
    watched = callable(checked.alpha) or source(0.0).min() < 0
    stops = np.union1d(times, np.linspace(0, times[-1], _LOOKS + 1)) if watched else times
    first = columns.as_density(level[rows], space.areas, values)
    states = np.hstack(integrate(flow, first, stops))
    sinks = np.column_stack([source(time) < 0 for time in stops])
    if (dry := (sinks & (states <= 1e-3 * first.mean()) & (stops > 0)).any(axis=1)).any():
        warn(
            f"A negative alpha emptied {name_units(ids[rows[dry]])}. They were held at zero, so "
            "the total falls by less than alpha alone implies."
        )
    if any(gamma < 0 for gamma, _ in checked.interactions):
        _warn_of_collapse(first, states[:, -1], space.areas, ids[rows])
    table = np.full((len(gdf), len(times)), np.nan)
    table[rows] = states[:, np.searchsorted(stops, times)]
    return pd.DataFrame(table, gdf.index.copy(), pd.Index(times, name="time"))


def _warn_of_collapse(start: Floats, end: Floats, areas: Floats, ids: pd.Index) -> None:
    if end.max() * (areas @ start) > 10 * start.max() * (areas @ end):
        warn(
            f"Aggregation has drawn a peak into {name_units(ids[[end.argmax()]])}, over ten times "
            "as high as any at the start. Its height may be set by the size of the units alone. "
            "Raise gamma_D, weaken the aggregation or ask for earlier times."
        )
