"""A covariate made from how much of something lies near each unit."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from sardgeo.core.arrays import Floats, Integers
from sardgeo.core.equation.responses import above_rounding
from sardgeo.errors import SardError, name_units, warn
from sardgeo.space.base import Space
from sardgeo.space.building import build_space, require_on_the_map
from sardgeo.space.columns import listed_columns, numbers, require_frame
from sardgeo.validation import positive_number


def potential(
    gdf: GeoDataFrame,
    column: Hashable | Sequence[Hashable],
    km: float,
    *,
    area: Hashable | None = None,
) -> pd.Series | pd.DataFrame:
    """Measure how much of a total lies near each unit, as ln(K ∗ density).

    K is the kernel of the forces in "relocation": it falls with distance, ends at `km`, and is
    averaged over the land of both units. The unit's own total counts too. The sea and the land
    beyond the map count as empty, so the potential is lower along a coast or a border.

    Parameters
    ----------
    gdf
        The units: polygons in any CRS, or points with an `area`. They are never changed.
    column
        A column of totals, such as income or jobs. For a covariate that changes, give a list with
        a column for each date.
    km
        How far the kernel reaches.
    area
        The column of areas in km², which points need.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        The log of an amount per km², named `potential_<column>`, with the index of `gdf`. A list
        gives a DataFrame. It is NaN, with a warning, for a unit whose own total is missing or that
        has nothing within reach.

    Examples
    --------
    >>> import sardgeo as sg
    >>> towns = sg.load_example()
    >>> towns = towns.join(sg.potential(towns, ["inc_2000", "inc_2010"], 30))
    >>> nearby = {2000: "potential_inc_2000", 2010: "potential_inc_2010"}
    >>> dates = {2000: "pop_2000", 2010: "pop_2010", 2020: "pop_2020"}
    >>> panel = sg.PanelSARD(towns, periods=dates, values="total", covariates={"income": nearby})
    >>> panel.nobs
    2400
    """
    require_frame(gdf)
    km, names = positive_number("km", km), listed_columns(column, "column")
    if not names or gdf.empty:
        raise SardError("A potential needs some units, and a `column` of their totals. Give both.")
    ids = gdf.index.to_flat_index()
    totals = np.column_stack([numbers(gdf, name, ids, "column") for name in names])
    for name, values in zip(names, totals.T, strict=True):
        if not (values > 0).any():
            raise SardError(f"Column {name!r} is above zero for no unit. Choose another.")
    space, rows = _space(gdf, ids, area, km)
    densities = np.nan_to_num(totals[rows]) / space.areas[:, None]
    seen = np.empty_like(totals)
    seen[rows] = space.symmetric_kernel(km) @ densities
    found = pd.DataFrame(
        {
            f"potential_{name}": _logarithm(near, np.isnan(own), name, ids, km)
            for name, near, own in zip(names, seen.T, totals.T, strict=True)
        },
        gdf.index.copy(),
    )
    return found if isinstance(column, list | tuple | pd.Index) else found.iloc[:, 0]


def _space(
    gdf: GeoDataFrame, ids: pd.Index, area: Hashable | None, km: float
) -> tuple[Space, Integers]:
    areas = None if area is None else numbers(gdf, area, ids, "area")
    if areas is not None and np.isnan(areas).any():
        raise SardError(
            f"Column {area!r} (`area`) has no value for {name_units(ids[np.isnan(areas)])}. Give "
            "their areas in km², or drop those rows."
        )
    space, rows = build_space(gdf.geometry, ids, areas)
    require_on_the_map(space, "km", km)
    # The kernel's grid is only a few times finer than the units.
    if km < space.width:
        raise SardError(
            f"km = {km:g} is less than the width of a typical unit, {space.width:.3g} km, so the "
            "map cannot tell what lies within it. Use a larger km, or smaller units."
        )
    return space, rows


def _logarithm(
    near: Floats, missing: np.ndarray, name: Hashable, ids: pd.Index, km: float
) -> Floats:
    if missing.any():
        warn(
            f"Column {name!r} has no value for {name_units(ids[missing])}. They get no potential, "
            "and their land counts as empty, which lowers their neighbours'. Fill them in."
        )
    # The floor that the equation puts under empty land would be a wild value in a regression.
    if (empty := (above_rounding(near) > near) & ~missing).any():
        warn(
            f"There is no {name!r} within {km:g} km of {name_units(ids[empty])}, so they get no "
            "potential, and a model leaves them out. Use a larger km to keep them."
        )
    return np.log(np.where(missing | empty, np.nan, near))
