"""The equation run forward on any polygons."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame
from numpy.typing import ArrayLike

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.equation import Run
from sardgeo.core.equation.forces import ALPHA, TREND, Y_STAR, Setting, forces_of
from sardgeo.core.equation.relocation import typical_density
from sardgeo.data.equations import build_equation
from sardgeo.errors import SardError, name_units, warn
from sardgeo.simulation.parameters import Parameters, check_parameters, covariates_of
from sardgeo.simulation.what_if import Changes, Conditions, Units, changed, settled
from sardgeo.space import columns
from sardgeo.space.base import Space
from sardgeo.space.building import build_space, require_on_the_map
from sardgeo.validation import check_times, named_values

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
    h_m: float | None = None,
    topography: Hashable | Sequence[Hashable] | None = None,
    area: Hashable | None = None,
    **bandwidths: float,
) -> pd.DataFrame:
    """Run the equation forward on your own units, with parameters that you give.

    In the paper's equation the quantity moves across shared borders, and never across the coast.
    Give `h_m` to run the relocation equation instead. `SARD` describes both.

    Parameters
    ----------
    gdf
        The units: polygons in any CRS, or points with an `area`.
    start
        The column that holds the quantity at time 0.
    values : {"total", "density"}
        Whether that column holds each unit's total or an amount per km².
    params
        The parameters, in km and years, named like a fit's `structural`. Those that you leave out
        are zero. A `beta[column]` makes that column a covariate. `alpha` may be a number, a
        column's name, a Series on the index of `gdf`, or a function of time that returns one of
        those. A fit's fixed effects are not among them: `fit.simulate` runs those too.
        `y_star` is relocation's typical density y* as a multiple of the map's mean density (total
        over land area), and by default it is that of `start`.
    times
        The times at which to report the densities, in years from the start.
    h_a, h_r
        How far aggregation and repulsion reach, in km.
    h_m
        How far moves reach, in km, or `numpy.inf` for anywhere.
    topography
        The column of a surface that the quantity flows down, or a list of such columns.
    area
        A column of areas in km². By default the polygons' true areas are used.
    **bandwidths
        The bandwidths of any force that has been added to the package.

    Returns
    -------
    pandas.DataFrame
        Densities per km², whatever `values` says, with a row for each unit and a column for each
        time. A unit with a missing value takes no part, and its row is empty.

    Examples
    --------
    Diffusion lowers the highest density:

    >>> import sardgeo as sg
    >>> densities = sg.simulate(sg.load_example(), start="inc_2020", values="total",
    ...                         params={"gamma_D": 0.3}, times=[0, 10])
    >>> print(densities[10].max() < densities[0].max())
    True
    """
    times, given = check_times(times), {"h_a": h_a, "h_r": h_r, "h_m": h_m, **bandwidths}
    return set_up(gdf, start, values, params, given, topography, area).densities(times)


@dataclass(frozen=True, eq=False)
class Simulation:
    space: Space
    conditions: Conditions
    """Its setting has every force and every bandwidth given, for a what-if to switch on."""

    def densities(self, times: Floats) -> pd.DataFrame:
        """On the input's index."""
        space, setting, first = self.space, self.conditions.setting, self.conditions.start
        units, checked = self.conditions.units, _checked(self.conditions.params, setting)
        for name, h in checked.bandwidths.items():
            if h < np.inf:
                require_on_the_map(space, name, h)
        acting = replace(setting, forces=checked.acting, bandwidths=checked.bandwidths)
        equation = build_equation(space, acting, first)

        def source(time: float) -> Floats:
            return checked.alpha_at(time, (len(space),))

        # Nothing else would show the stepper a brief pulse of α, or show us a unit that ran dry.
        watched = callable(checked.alpha) or source(0.0).min() < 0
        stops = np.union1d(times, np.linspace(0, times[-1], _LOOKS + 1)) if watched else times
        run = Run(first, stops, 0.0 if setting.relocates else source)
        states, ids = np.hstack(equation.solve(equation.vector(checked.values), run)), units.ids
        sinks = np.column_stack([source(time) < 0 for time in stops])
        if (dry := (sinks & (states <= 1e-3 * first.mean()) & (stops > 0)).any(axis=1)).any():
            warn(
                f"A negative alpha emptied {name_units(ids[units.rows[dry]])}. They were held at "
                "zero, so the total falls by less than alpha alone implies."
            )
        if any(gamma < 0 for gamma, _ in checked.interactions):
            _warn_of_collapse(first, states[:, -1], space.areas, ids[units.rows])
        table = np.full((len(ids), len(times)), np.nan)
        table[units.rows] = states[:, np.searchsorted(stops, times)]
        return pd.DataFrame(table, units.frame.index.copy(), pd.Index(times, name="time"))

    def compared(self, changes: Changes, times: Floats) -> tuple[pd.DataFrame, pd.Series]:
        """Its own densities, and those of the changed run at the last time."""
        other, units = (
            replace(self, conditions=changed(self.conditions, changes)),
            self.conditions.units,
        )
        baseline, end = self.densities(times), other.densities(times).iloc[:, -1].copy()
        before, after = (each.to_numpy()[units.rows] for each in (baseline.iloc[:, -1], end))
        end.iloc[units.rows] = settled(units, before, after)
        return baseline, end


def set_up(
    gdf: GeoDataFrame,
    start: Hashable,
    values: str,
    params: Mapping[str, Any],
    bandwidths: Mapping[str, float | None],
    topography: Hashable | Sequence[Hashable] | None,
    area: Hashable | None,
    estimates: Mapping[str, tuple[float, float]] | None = None,
) -> Simulation:
    """From the arguments of `simulate`, and any fit's `estimates` that a what-if is judged by."""
    columns.require_frame(gdf)
    ids = gdf.index.to_flat_index()
    names = columns.listed_columns(topography, "topography")
    heights = {str(k): columns.numbers(gdf, k, ids, "topography", signed=True) for k in names}
    params = named_values("params", params)
    covariates = {
        k: columns.numbers(gdf, k, ids, "params", signed=True) for k in covariates_of(params)
    }
    level = columns.numbers(gdf, start, ids, "start")
    areas = None if area is None else columns.numbers(gdf, area, ids, "area")
    missing = np.isnan(
        [level, *heights.values(), *covariates.values(), *([] if areas is None else [areas])]
    ).any(axis=0)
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

    if ALPHA in params:
        alpha = params[ALPHA]
        params = params | {
            ALPHA: (lambda t: by_unit(alpha(t))) if callable(alpha) else by_unit(alpha)
        }
    checked = check_parameters(params, bandwidths, topographies=heights, covariates=covariates)
    first = columns.as_density(level[rows], space.areas, values)
    typical, every = np.nan, dict[str, Any](checked.values)
    if not checked.relocates:
        every |= {ALPHA: params.get(ALPHA, 0.0), TREND: params.get(TREND, 0.0)}
    elif first.any():
        every[Y_STAR] = typical = checked.y_star or typical_density(first, space.areas)
    else:
        raise SardError(f"Column {start!r} is zero everywhere, so there is nothing to move.")
    weights = first * space.areas if first.any() else space.areas
    means = {name: np.average(x[rows], weights=weights) for name, x in covariates.items()}
    setting = Setting(
        forces_of(relocates=checked.relocates),
        checked.relocates,
        {name: km for name, km in bandwidths.items() if km is not None},
        {name: height[rows] for name, height in heights.items()},
        {name: x[rows] - means[name] for name, x in covariates.items()},
        typical,
    )
    units = Units(gdf, ids, rows, space.areas, start, values)
    return Simulation(space, Conditions(units, setting, every, first, means, estimates or {}))


def _checked(params: Mapping[str, Any], setting: Setting) -> Parameters:
    return check_parameters(
        params, setting.bandwidths, topographies=setting.heights, covariates=setting.covariates
    )


def _warn_of_collapse(start: Floats, end: Floats, areas: Floats, ids: pd.Index) -> None:
    if end.max() * (areas @ start) > 10 * start.max() * (areas @ end):
        warn(
            f"Aggregation has drawn a peak into {name_units(ids[[end.argmax()]])}, over ten times "
            "as high as any at the start. Its height may be set by the size of the units alone. "
            "Raise gamma_D, weaken the aggregation or ask for earlier times."
        )
