"""From a user's frame to checked observations."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame
from scipy.special import exprel

from sardgeo.core.arrays import Floats, Integers
from sardgeo.core.equation.forces import KINDS
from sardgeo.data.observations import Observations, Period
from sardgeo.errors import SardError, collect_warnings, name_units, require_choice, warn
from sardgeo.space import columns
from sardgeo.space.base import Space
from sardgeo.space.building import build_space
from sardgeo.space.graphs import from_graph
from sardgeo.validation import whole_number

FEWEST_UNITS = 30
PAPER_REMOTE_KM = 21.0
_SMALLEST_STAR = 8


def observe(
    gdf: GeoDataFrame, dates: Mapping[float, Hashable], contiguity: object, **options: Any
) -> Observations:
    """`dates` maps each time, in rising order, to its column. `options` are the model's."""
    columns.require_frame(gdf)
    options = _checked(options) | {"own_contiguity": contiguity is not None}
    with collect_warnings() as notes:
        ids = columns.unit_ids(gdf, options["id"])
        arguments = ["periods"] * len(dates) if "periods" in options else ["start", "end"]
        levels = {
            time: columns.numbers(gdf, name, ids, argument)
            for (time, name), argument in zip(dates.items(), arguments, strict=True)
        }
        heights = {
            str(name): columns.numbers(gdf, name, ids, "topography", signed=True)
            for name in columns.topography_columns(options["topography"])
        }
        needed, areas = dict(heights), None
        if options["area"] is not None:
            needed[str(options["area"])] = areas = columns.numbers(
                gdf, options["area"], ids, "area"
            )
        reasons = _reasons_to_exclude(dates, levels, needed, ids)
        space, rows = _space_of_the_rest(gdf, ids, areas, reasons, options)
        if contiguity is not None:
            space = replace(space, given_neighbours=from_graph(contiguity, ids[rows]))
        densities = {
            time: columns.as_density(level[rows], space.areas, options["values"])
            for time, level in levels.items()
        }
        warn_of_other_years(dates)
        periods = _periods(densities, dates, space, options)
        heights = {name: _varying(name, values[rows]) for name, values in heights.items()}
    left_out = reasons != ""
    excluded = pd.Series(reasons[left_out], gdf.index[left_out], dtype=str, name="reason")
    return Observations(gdf.copy(), ids, rows, excluded, space, periods, heights, options, notes)


def warn_of_other_years(dates: Mapping[float, Hashable]) -> None:
    """Columns are often named after their years, and then show a slip in the times given."""
    years = [re.findall(r"(?<!\d)(?:1[89]|20)\d\d(?!\d)", str(name)) for name in dates.values()]
    if any(len(found) != 1 for found in years):
        return
    named, given = np.diff([int(year) for (year,) in years]), np.diff(list(dates))
    for (first, second), apart, said in zip(pairwise(dates.values()), named, given, strict=True):
        if abs(apart - said) >= 1:
            warn(
                f"By their names {second!r} is {apart} years after {first!r}, but it was given as "
                f"{said:g}. Check the order of the columns and the years between them."
            )


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    require_choice("values", options["values"], ("total", "density"))
    require_choice("conventions", options["conventions"], ("metric", "paper"))
    given = options["forces"]
    if not isinstance(given, str) or not given or set(given.upper()) - set(KINDS):
        known = ", ".join(f"{letter} ({kind.name})" for letter, kind in KINDS.items())
        raise SardError(f"forces={given!r} is not known. Use any of the letters {known}.")
    if set(given.upper()) == {"S"} and not columns.topography_columns(options["topography"]):
        raise SardError("forces='S' needs a surface to flow down. Name one with `topography`.")
    return options | {
        "forces": "".join(letter for letter in KINDS if letter in given.upper()),
        "max_order": whole_number("max_order", options["max_order"], least=1),
        "star_size": whole_number("star_size", options["star_size"], least=_SMALLEST_STAR),
    }


def _reasons_to_exclude(
    dates: Mapping[float, Hashable],
    levels: Mapping[float, Floats],
    needed: Mapping[str, Floats],
    ids: pd.Index,
) -> np.ndarray:
    """Text for each row that cannot take part, and an empty string for the rest."""
    known = ~np.isnan(list(levels.values()))
    observed = known[1:] & known[:-1]
    usable = observed.any(axis=0)
    gaps = {str(name): ~row & ~usable for name, row in zip(dates.values(), known, strict=True)}
    gaps |= {name: np.isnan(values) for name, values in needed.items()}
    left_out = np.any(list(gaps.values()), axis=0)
    reasons = np.full(len(ids), "", dtype=object)
    for row in np.flatnonzero(left_out):
        reasons[row] = "no value in " + ", ".join(name for name, gap in gaps.items() if gap[row])
    if left_out.any():
        lacking = ", ".join(repr(name) for name, gap in gaps.items() if gap.any())
        warn(
            f"Values of {lacking} are missing for {name_units(ids[left_out])}. Those units are "
            "left out, listed in `excluded`, and have empty results."
        )
    if (partly := ~left_out & ~observed.all(axis=0)).any():
        warn(
            f"Some dates are missing for {name_units(ids[partly])}. Those units are left out of "
            "the periods that begin or end then."
        )
    return reasons


def _space_of_the_rest(
    gdf: GeoDataFrame,
    ids: pd.Index,
    areas: Floats | None,
    reasons: np.ndarray,
    options: Mapping[str, Any],
) -> tuple[Space, Integers]:
    """The space and its rows. Adds the units that the paper's rule drops to `reasons`."""
    kept = np.flatnonzero(reasons == "")
    _require_enough(len(kept), len(ids), options, "")
    space, order = build_space(
        gdf.geometry.iloc[kept], ids[kept], None if areas is None else areas[kept]
    )
    rows = kept[order]
    if options["conventions"] == "paper":
        remote = space.points.nearest_distance > PAPER_REMOTE_KM
        rule = f"no other centre within {PAPER_REMOTE_KM:g} km"
        if remote.mean() > 0.5:
            raise SardError(
                f"The paper's conventions leave out units with {rule}, which here is "
                f"{name_units(ids[np.sort(rows[remote])])}. Use conventions='metric'."
            )
        if remote.any():
            reasons[rows[remote]] = rule
            warn(
                f"The paper's conventions leave out {name_units(ids[np.sort(rows[remote])])} with "
                f"{rule}. They are listed in `excluded`."
            )
            space, rows = space.subset(np.flatnonzero(~remote)), rows[~remote]
    return space, rows


def _require_enough(usable: int, total: int, options: Mapping[str, Any], when: str) -> None:
    if usable < (fewest := max(FEWEST_UNITS, options["star_size"] + 2)):
        raise SardError(
            f"There are too few units: {usable} of {total} have all their values{when}, and the "
            f"model needs at least {fewest}. Use a finer geography, or fill in the missing values."
        )


def _periods(
    densities: Mapping[float, Floats],
    names: Mapping[float, Hashable],
    space: Space,
    options: Mapping[str, Any],
) -> list[Period]:
    periods, origin, growth = [], next(iter(densities)), 0.0
    for (begins, start), (ends, end) in pairwise(densities.items()):
        units = np.flatnonzero(~np.isnan(start + end))
        between = f"{names[begins]!r} and {names[ends]!r}"
        _require_enough(len(units), len(space), options, f" in {between}")
        start, end = start[units], end[units]
        if np.array_equal(start, end):
            raise SardError(
                f"There is no change between {between} in any unit, so there is no growth to "
                "explain. Name the columns of two different dates."
            )
        for time, level in ((begins, start), (ends, end)):
            if not level.any():
                raise SardError(f"Column {names[time]!r} is zero everywhere. Choose another date.")
        if np.ptp(start) <= 1e-9 * start.max():
            raise SardError(
                f"The density in {names[begins]!r} is the same everywhere, so no force can be "
                "told from common growth. Check the column, and `values`."
            )
        growth += float(np.log(space.areas[units] @ end / (space.areas[units] @ start)))
        periods.append(Period(units, start, end, ends - begins, begins - origin, ends))
    rate = growth / sum(period.tau for period in periods)
    typical = np.mean([period.tau for period in periods])
    factors = [float(exprel(rate * each.tau) / exprel(rate * typical)) for each in periods]
    return [
        replace(period, compounding=compounding, lag_scale=compounding * period.tau / typical)
        for period, compounding in zip(periods, factors, strict=True)
    ]


def _varying(name: str, height: Floats) -> Floats:
    if np.ptp(height) <= 1e-12 * np.abs(height).max():
        raise SardError(
            f"The topography {name!r} is constant ({height[0]:g} in every unit), so nothing flows "
            "down it. Choose another column, or leave `topography` out."
        )
    return height
