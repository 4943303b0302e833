"""Data grown from known parameters, for a Monte Carlo study: on the torus or on real polygons."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import isqrt

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline

from sardgeo.core.equation.coefficients import Coefficient, Kind, of_topographies
from sardgeo.core.equation.forces import ALPHA
from sardgeo.errors import SardError, name_units, require_choice, suggest, warn
from sardgeo.model.base import Model
from sardgeo.model.sard import SARD
from sardgeo.model.torus import torus_model
from sardgeo.simulation.grid import simulate_grid
from sardgeo.simulation.parameters import check_parameters
from sardgeo.simulation.synthetic import grow_on_units
from sardgeo.space.projection import flatten
from sardgeo.validation import (
    as_numbers,
    finite_number,
    named_values,
    positive_number,
    whole_number,
)

Field = NDArray[np.float64]
Truth = dict[Coefficient, float]

PAPER_N = (144, 400, 900, 1600, 2500)
PAPER_TAU = (0.1, 0.25, 0.5, 0.75, 1.0)
PAPER_PARAMS = {
    "alpha": 0.01,
    "phi": 0.01,
    "gamma_A": -0.00175,
    "gamma_R": 0.0025,
    "gamma_D": 0.00525,
}
PAPER_H_A, PAPER_H_R = 0.15, 0.4
_PEAKS = ((0.45, 0.75, 0.6), (0.65, 0.75, 0.45), (0.5, 0.3, 0.55))  # x, y, weight
_PEAK_VARIANCE, _BACKGROUND = 0.005, 0.1
_TORUS_CELLS = 240
_CELLS_ACROSS_A_UNIT, _MOST_CELLS = 5, 4e6


@dataclass(frozen=True)
class Case:
    """The exact densities of the units at two dates."""

    tau: float
    start: Field
    end: Field


@dataclass(frozen=True)
class Experiment:
    truth: dict[str, float]
    h_a: float | None
    h_r: float | None
    cases: list[Case]
    model: Callable[[Field, Field, float], Model]  # from the two densities and τ


def on_torus(
    n: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    *,
    params: Mapping[str, float] | None = None,
    h_a: float | None = None,
    h_r: float | None = None,
) -> Experiment:
    """The paper's three peaks on the unit torus. What is left out takes the paper's value."""
    sides = [_side(count) for count in _distinct("n", PAPER_N if n is None else n)]
    taus = _distinct("tau", PAPER_TAU if tau is None else tau)
    h_a, h_r = PAPER_H_A if h_a is None else h_a, PAPER_H_R if h_r is None else h_r
    truth = _truth(PAPER_PARAMS if params is None else params, h_a, h_r, [])
    start = three_peaks(_TORUS_CELLS)
    ends = simulate_grid(
        start,
        params=_by_name(truth),
        times=taus,
        cell_size=1 / _TORUS_CELLS,
        h_a=h_a,
        h_r=h_r,
        boundary="torus",
        tolerance=1e-5,
    )
    cases = [
        Case(years, coarsen(start, side), coarsen(end, side))
        for side in sides
        for years, end in zip(taus, ends, strict=True)
    ]
    return _experiment(truth, h_a, h_r, cases, partial(torus_model, forces=_forces(truth)))


def on_polygons(
    gdf: gpd.GeoDataFrame,
    *,
    start: str,
    values: str,
    tau: ArrayLike,
    params: Mapping[str, float],
    h_a: float | None = None,
    h_r: float | None = None,
    topography: str | Sequence[str] | None = None,
    id: str | None = None,
) -> Experiment:
    """Spread the column `start` smoothly over a fine grid, grow it there and sum it back."""
    require_choice("values", values, ("total", "density"))
    taus = _distinct("tau", tau)
    surfaces = [topography] if isinstance(topography, str) else list(topography or ())
    truth = _truth(params, h_a, h_r, surfaces)
    units = _usable_units(gdf, start, surfaces, id)
    shapes = flatten(units.geometry)[0]
    areas = shapely.area(shapes)
    slopes = {each: value for each, value in truth.items() if each.column is not None}
    others = {each: value for each, value in truth.items() if each not in slopes}
    grown = grow_on_units(
        shapes,
        start=units[start].to_numpy() / (areas if values == "total" else 1),
        # The surfaces, each times its coefficient, make one.
        params=_by_name(others | dict.fromkeys(of_topographies(["relief"]), 1.0)),
        topography=units[surfaces].to_numpy() @ np.array(list(slopes.values())),
        times=[0, *taus],
        cell_size=_cell_size(shapes, [h for h in (h_a, h_r) if h]),
        h_a=h_a,
        h_r=h_r,
        smooth=True,
    )
    first, *ends = (grown[years].to_numpy() / grown["area"].to_numpy() for years in (0, *taus))
    cases = [Case(years, first, end) for years, end in zip(taus, ends, strict=True)]
    model = partial(_polygon_model, units, surfaces, _forces(truth))
    return _experiment(truth, h_a, h_r, cases, model)


def three_peaks(cells: int) -> Field:
    """The paper's starting density, of mass 1."""
    y, x = (np.indices((cells, cells)) + 0.5) / cells
    density = np.full((cells, cells), _BACKGROUND)
    for east, north, weight in _PEAKS:
        squared = ((x - east + 0.5) % 1 - 0.5) ** 2 + ((y - north + 0.5) % 1 - 0.5) ** 2
        density += weight * np.exp(-squared / (2 * _PEAK_VARIANCE)) / (2 * np.pi * _PEAK_VARIANCE)
    return density / density.mean()


def coarsen(density: Field, side: int) -> Field:
    """Means over `side` × `side` cells, by interpolating the cumulative mass. Mass is kept."""
    for _axis in range(2):
        mass = np.cumsum(np.pad(density, [(1, 0), (0, 0)]), axis=0) / len(density)
        spline = CubicSpline(np.linspace(0, 1, len(mass)), mass)
        density = np.diff(spline(np.linspace(0, 1, side + 1)), axis=0).T * side
    return np.maximum(density, 0)


def _experiment(
    truth: Truth,
    h_a: float | None,
    h_r: float | None,
    cases: list[Case],
    model: Callable[[Field, Field, float], Model],
) -> Experiment:
    forces = _forces(truth)
    h_a, h_r = (h_a if "A" in forces else None), (h_r if "R" in forces else None)
    return Experiment(_by_name(truth), h_a, h_r, cases, model)


def _by_name(truth: Truth) -> dict[str, float]:
    return {each.name: value for each, value in truth.items()}


def _distinct(name: str, values: ArrayLike) -> list[float]:
    numbers = np.unique(as_numbers(name, values))
    if not numbers.size:
        raise SardError(f"{name} is empty. Give a number or a list of numbers.")
    return [positive_number(name, number) for number in numbers.tolist()]


def _side(count: float) -> int:
    side = isqrt(whole_number("n", count, least=64))
    if side**2 != count or side > _TORUS_CELLS:
        nearest = min(round(count**0.5), _TORUS_CELLS) ** 2
        raise SardError(
            f"n={count:.0f} does not fit the torus. It must be a square number up to "
            f"{_TORUS_CELLS**2}, such as {nearest}."
        )
    return side


def _truth(
    params: Mapping[str, float], h_a: float | None, h_r: float | None, surfaces: list[str]
) -> Truth:
    """The coefficients that a fit will have. A force named, even as 0, is fitted."""
    bandwidths, given = {"h_a": h_a, "h_r": h_r}, named_values("params", params)
    checked = check_parameters(given, bandwidths, topographies=surfaces)
    alpha = finite_number(ALPHA, given.get(ALPHA, 0))
    truth = {Coefficient(Kind.SOURCE): alpha, Coefficient(Kind.GROWTH): checked.phi}
    for term in checked.terms:
        force = term.force if term.is_force else None
        if force is not None and (force.of_topography or term.name in given):
            if force.bandwidth and bandwidths.get(force.bandwidth.name) is None:
                raise SardError(
                    f"{term.name} is to be estimated, so it needs its bandwidth, "
                    f"{force.bandwidth.name}."
                )
            truth[term.coefficient] = checked.values[term.name]
    if not _forces(truth):
        raise SardError("params names no force to estimate. Add one, such as gamma_D.")
    return truth


def _forces(truth: Truth) -> str:
    return "".join(dict.fromkeys(each.letter for each in truth))


def _usable_units(
    gdf: gpd.GeoDataFrame, start: str, surfaces: list[str], id: str | None
) -> gpd.GeoDataFrame:
    """The columns needed, as floats, with units named by the index."""
    if not isinstance(gdf, gpd.GeoDataFrame):
        raise SardError(f"gdf must be a GeoDataFrame of polygons, not a {type(gdf).__name__}.")
    columns = list(dict.fromkeys([start, *surfaces]))
    for name in [*columns, *([] if id is None else [id])]:
        if name not in gdf.columns:
            raise SardError(f"There is no column {name!r}. {suggest(name, gdf.columns)}")
    names = gdf.index if id is None else pd.Index(gdf[id])
    table = pd.DataFrame({name: as_numbers(name, gdf[name]) for name in columns}, index=names)
    shapes = gdf.geometry.to_numpy()
    if (flat := ~(shapely.area(shapes) > 0)).any():
        raise SardError(
            f"The truth is summed over each unit's polygon, and there is none for "
            f"{name_units(names[flat])}. Give polygons, or drop those rows."
        )
    if (wrong := np.isinf(table).any(axis=1) | (table[start] < 0)).any():
        raise SardError(
            f"{start} is negative, or a value is infinite, for {name_units(names[wrong])}. "
            "Correct them, or make them missing."
        )
    if (missing := table.isna().any(axis=1).to_numpy()).all():
        raise SardError(f"No unit has a value in all of {', '.join(columns)}.")
    if missing.any():
        warn(f"Left out for a missing value: {name_units(names[missing])}.")
    return gpd.GeoDataFrame(table, geometry=shapes, crs=gdf.crs)[~missing]


def _cell_size(shapes: NDArray[np.object_], bandwidths: list[float]) -> float:
    typical = float(np.sqrt(np.median(shapely.area(shapes))))
    west, south, east, north = shapely.total_bounds(shapes)
    wanted = min([typical / _CELLS_ACROSS_A_UNIT, *(h / 8 for h in bandwidths)])
    size = max(wanted, float(np.sqrt((east - west) * (north - south) / _MOST_CELLS)))
    if size > typical / 2:
        warn(
            f"The map is so wide that the truth is grown on cells of {size:.2g} km, beside units "
            f"of {typical:.2g} km, and some of the bias is the truth's. Study a part of the map."
        )
    return size


def _polygon_model(
    units: gpd.GeoDataFrame, surfaces: list[str], forces: str, start: Field, end: Field, tau: float
) -> Model:
    return SARD(
        units.assign(simulated_start=start, simulated_end=end),
        start="simulated_start",
        end="simulated_end",
        tau=tau,
        values="density",
        topography=surfaces[0] if len(surfaces) == 1 else surfaces or None,
        forces=forces,
    )
