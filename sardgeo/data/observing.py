"""From a user's frame to checked observations."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import get_args

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from scipy.special import exprel

from sardgeo.core.arrays import Floats, Integers, Mask
from sardgeo.core.equation.coefficients import of_covariate
from sardgeo.data.covariates import require_distinct
from sardgeo.data.focus import WholeMap, filled_in, rows_in_focus
from sardgeo.data.given import EARLIER, Given, quantity
from sardgeo.data.grouping import Grouping
from sardgeo.data.observations import Observations
from sardgeo.data.options import Options
from sardgeo.data.period import Period, When, log_growth
from sardgeo.data.rounding import warn_of_ties
from sardgeo.errors import SardError, collect_warnings, name_units, warn
from sardgeo.labels import YEAR
from sardgeo.space import columns
from sardgeo.space.base import Space
from sardgeo.space.graphs import from_graph
from sardgeo.space.projection import flatten

FEWEST_UNITS = 30


def observe(gdf: GeoDataFrame, options: Options, contiguity: object = None) -> Observations:
    columns.require_frame(gdf)
    dates = options.dates
    with collect_warnings() as notes:
        given = Given.of(gdf, options)
        in_focus = rows_in_focus(gdf, options.focus, given.names)
        own = given.of_rows(in_focus)
        grouping = Grouping.of(own.frame, options)
        needed = own.heights | {k: x for k, x in own.covariates.items() if x.ndim == 1}
        needed |= grouping.gaps
        changing = {
            name: dict(zip(options.covariate_columns[name], x.T, strict=True))
            for name, x in own.covariates.items()
            if x.ndim == 2
        }
        if own.areas is not None:
            needed[str(options.area)] = own.areas
        reasons = _reasons_to_exclude(dates, own.levels, needed, changing, own.names)
        _require_enough(int((reasons == "").sum()), len(reasons), options, "")
        on_the_map = _usable_outside(given, in_focus)
        on_the_map[in_focus] = reasons == ""
        whole, all_rows = given.space(np.flatnonzero(on_the_map))
        inside, outside = np.flatnonzero(in_focus[all_rows]), np.flatnonzero(~in_focus[all_rows])
        rows: Integers = np.cumsum(in_focus)[all_rows[inside]] - 1
        space, rows = _without_the_remote(whole.subset(inside), rows, own.names, reasons, options)
        if contiguity is not None:
            space = replace(space, given_neighbours=from_graph(contiguity, own.ids[rows]))
        densities = own.densities(rows, space.areas, options)
        earlier = densities.pop(EARLIER, None)
        warn_of_other_years(dates)
        changing = {name: {k: x[rows] for k, x in each.items()} for name, each in changing.items()}
        periods = _periods(densities, changing, space, options)
        if earlier is not None:
            periods = _with_earlier(periods, [earlier, *densities.values()], options)
        warn_of_ties(dict(zip(_spans(dates), periods, strict=True)), own.names, rows)
        heights = {name: _varying(name, values[rows]) for name, values in own.heights.items()}
        sets, varying = grouping.of_rows(rows, _has_growth(densities), own.names)
        covariates = {name: _last_known(values[rows]) for name, values in own.covariates.items()}
        require_distinct(
            {
                name: values
                for name, values in covariates.items()
                if name not in changing and of_covariate(name).name not in varying.by
            },
            sets,
        )
    left_out = reasons != ""
    excluded = pd.Series(reasons[left_out], own.frame.index[left_out], dtype=str, name="reason")
    found = Observations(
        own.frame,
        own.ids,
        rows,
        excluded,
        space,
        periods,
        heights,
        options,
        notes,
        covariates=covariates,
        changing=changing,
        group_sets=sets,
        varying=varying,
    )
    found = _centred(_without_idle_coefficients(found))
    if in_focus.all():
        return found
    if not len(outside):
        raise SardError("No unit outside `focus` has a value. Fill those in, or leave it out.")
    rest = given.of_rows(all_rows[outside])
    return _with_the_rest(
        found, WholeMap(given.frame, in_focus, whole, inside, outside, {}, {}), rest
    )


def _last_known(values: Floats) -> Floats:
    return values if values.ndim == 1 else pd.DataFrame(values).ffill(axis=1).to_numpy()[:, -1]


def _without_idle_coefficients(data: Observations) -> Observations:
    varying = data.varying
    for name in data.covariates:
        seen = {p.label: (p.units, data.covariates_in(p)[name][p.units]) for p in data.periods}
        varying = varying.without_idle(name, seen)
    return replace(data, varying=varying)


def _centred(data: Observations) -> Observations:
    first = data.periods[0]
    mass = first.start * data.space.areas[first.units]
    means = {
        name: float(np.average(x[first.units], weights=mass))
        for name, x in data.covariates_in(first).items()
    }
    return replace(
        data,
        covariates={name: x - means[name] for name, x in data.covariates.items()},
        changing={
            name: {date: x - means[name] for date, x in dated.items()}
            for name, dated in data.changing.items()
        },
        covariate_means=means,
    )


def _usable_outside(given: Given, in_focus: Mask) -> Mask:
    usable = np.isfinite(list(given.levels.values())).sum(axis=0) > 0
    usable &= True if given.areas is None else ~np.isnan(given.areas)
    if (lost := ~usable & ~in_focus).any():
        warn(
            f"Outside the focus, there are no values for {name_units(given.names[lost])}. That "
            "land counts as empty."
        )
    return usable


def _with_the_rest(data: Observations, whole: WholeMap, rest: Given) -> Observations:
    """A gap outside the focus is filled, as leaving the unit out would empty its land."""
    options, areas = data.options, whole.space.areas[whole.outside]
    levels = np.array(list(rest.densities(np.arange(len(areas)), areas, options).values()))
    growth = [np.nanmedian(log_growth(p.start, p.end, 1)) for p in data.periods]
    if (first := data.periods[0]).earlier is not None:
        growth.insert(0, np.nanmedian(log_growth(first.earlier, first.start, 1)))
    levels = filled_in(levels, np.exp(np.r_[0, np.nan_to_num(growth).cumsum()]))
    whens = get_args(When)[options.earlier is None :]
    periods = [
        replace(period, rest=dict(zip(whens, levels[k:], strict=False)))
        for k, period in enumerate(data.periods)
    ]
    heights = {k: np.nan_to_num(v, nan=data.heights[k].mean()) for k, v in rest.heights.items()}
    # One that changes is at its mean there.
    covariates = {
        k: np.zeros(len(v)) if k in data.changing else np.nan_to_num(v - data.covariate_means[k])
        for k, v in rest.covariates.items()
    }
    return replace(
        data, periods=periods, whole=replace(whole, heights=heights, covariates=covariates)
    )


def _with_earlier(periods: list[Period], densities: list[Floats], options: Options) -> list[Period]:
    found = [replace(p, earlier=each[p.units]) for p, each in zip(periods, densities, strict=False)]
    for period, name in zip(found, [options.earlier, *options.dates.values()], strict=False):
        assert period.earlier is not None
        ratios = log_growth(period.earlier, period.start, 1)
        _require_enough(int(np.isfinite(ratios).sum()), len(ratios), options, f" in {name!r}")
        if np.nanmax(ratios) - np.nanmin(ratios) < 1e-9:
            raise SardError(
                f"Column {name!r} is a multiple of the next date's, so it shares that one's noise. "
                "`earlier` needs a count of its own."
            )
    return found


def known_totals(data: Observations) -> Floats:
    """Of every row of the input, fitted or not, a column for each date. NaN where unknown."""
    frame, options = data.frame, data.options
    levels = [
        quantity(frame, name, data.ids, "periods", options) for name in options.dates.values()
    ]
    return np.column_stack(levels) * (1 if options.values == "total" else _areas(data)[:, None])


def _areas(data: Observations) -> Floats:
    """Of every row of the input."""
    if data.options.area is not None:
        return columns.numbers(data.frame, data.options.area, data.ids, "area")
    geometry, areas = data.frame.geometry, np.full(len(data.frame), np.nan)
    areas[data.rows] = data.space.areas
    if (rest := np.isnan(areas) & (shapely.area(geometry.to_numpy()) > 0)).any():
        areas[rest] = shapely.area(flatten(geometry[rest])[0])
    return np.where(np.isfinite(areas), areas, np.nan)


def amount(value: float) -> str:
    """For messages: at least four digits, and no exponent for a large total."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def warn_of_other_years(dates: Mapping[float, Hashable]) -> None:
    """Columns are often named after their years, and then show a slip in the times given."""
    years = [re.findall(rf"(?<!\d){YEAR}(?!\d)", str(name)) for name in dates.values()]
    if any(len(found) != 1 for found in years):
        return
    named, given = np.diff([int(year) for (year,) in years]), np.diff(list(dates))
    for (first, second), apart, said in zip(pairwise(dates.values()), named, given, strict=True):
        if abs(apart - said) >= 1:
            warn(
                f"By their names {second!r} is {apart} years after {first!r}, but it was given as "
                f"{said:g}. Check the order of the columns and the years between them."
            )


def _reasons_to_exclude(
    dates: Mapping[float, Hashable],
    levels: Mapping[float, Floats],
    needed: Mapping[str, Floats],
    changing: Mapping[str, Mapping[float, Floats]],
    ids: pd.Index,
) -> np.ndarray:
    """Text for each row that cannot take part, and an empty string for the rest."""
    known = ~np.isnan(list(levels.values()))
    observed = known[1:] & known[:-1]
    dated = {k: ~np.isnan([x[date] for date in list(dates)[:-1]]) for k, x in changing.items()}
    observed = np.logical_and.reduce([observed, *dated.values()])
    usable = observed.any(axis=0)
    gaps = {str(name): ~row & ~usable for name, row in zip(dates.values(), known, strict=True)}
    gaps |= {name: ~each.all(axis=0) & ~usable for name, each in dated.items()}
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


def _without_the_remote(
    space: Space, rows: Integers, ids: pd.Index, reasons: np.ndarray, options: Options
) -> tuple[Space, Integers]:
    """The space and its rows. Adds the units that the paper's rule drops to `reasons`."""
    remote = options.rules.remote(space)
    rule = f"no other centre within {options.rules.remote_km:g} km"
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


def _require_enough(usable: int, total: int, options: Options, when: str) -> None:
    if usable < (fewest := max(FEWEST_UNITS, options.star_size + 2)):
        raise SardError(
            f"There are too few units: {usable} of {total} have all their values{when}, and the "
            f"model needs at least {fewest}. Use a finer geography, or fill in the missing values."
        )


def _has_growth(densities: Mapping[float, Floats]) -> Mask:
    """By unit: whether it is above zero at both dates of some period."""
    above = np.array(list(densities.values())) > 0
    return np.logical_or.reduce(above[1:] & above[:-1])


def _spans(dates: Mapping[float, Hashable]) -> list[str]:
    return [f"{first!r} and {second!r}" for first, second in pairwise(dates.values())]


def _periods(
    densities: Mapping[float, Floats],
    changing: Mapping[str, Mapping[float, Floats]],
    space: Space,
    options: Options,
) -> list[Period]:
    periods, origin, growth, names = [], next(iter(densities)), 0.0, options.dates
    pairs = zip(pairwise(densities.items()), _spans(names), strict=True)
    for ((begins, start), (ends, end)), between in pairs:
        units = np.flatnonzero(~np.isnan(start + end + sum(x[begins] for x in changing.values())))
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
