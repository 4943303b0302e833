"""From a model and what a planner knows to a projection."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats
from sardgeo.data.calendar import CALENDAR, last_year
from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, collect_warnings, warn
from sardgeo.forecasting.forecasters.choice import forecaster_of
from sardgeo.forecasting.plausibility import checked
from sardgeo.forecasting.regions import Regions
from sardgeo.model.base import Model, workspace_of
from sardgeo.projections.ages.bands import Bands
from sardgeo.projections.ages.official import split_by_age
from sardgeo.projections.ages.people import ages_of
from sardgeo.projections.ages.table import checked_ages
from sardgeo.projections.bandwidths import bandwidths_unsearched
from sardgeo.projections.developments import FIX, Developments, checked_developments
from sardgeo.projections.official import checked_totals, official_path
from sardgeo.projections.places import Places
from sardgeo.projections.plan import Plan
from sardgeo.projections.projection import Projection
from sardgeo.projections.tables import require_calendar, rows_in, spelt_as_in, variants_of
from sardgeo.projections.trial import Trial
from sardgeo.projections.variant import Variant
from sardgeo.results.base import Results, record_of
from sardgeo.results.sard import SARDResults
from sardgeo.studies.backtest.scores import Matching
from sardgeo.validation import finite_number, listed, share


def project(
    model: Model | SARDResults,
    years: float | Iterable[float],
    *,
    base_year: float | None = None,
    totals: Mapping[float, float] | pd.Series | pd.DataFrame | None = None,
    by: Hashable | None = None,
    developments: pd.DataFrame | None = None,
    ages: pd.DataFrame | None = None,
    level: float = 0.9,
) -> Projection:
    """Project every place to calendar years, under official totals and what a planner knows.

    Every unit with a figure at the last date is projected, even if it lacks a covariate or an
    earlier date. With three dates or more, the projection is also tested on the map's own past.

    Parameters
    ----------
    model
        A model of totals, which is fitted by "relocation", or a fit of one. Give it every date
        that you have. Its bandwidths are searched, unless it has over 50,000 observations.
    years
        Calendar years after the last date.
    base_year
        The year of the last date, if neither the dates nor the columns' names tell it.
    totals
        Official totals: a mapping from year to total, or a table with the columns `year` and
        `total`, and if wanted `variant` and a column named as `by`. Between the years given they
        change geometrically. Without them, the total is extrapolated, or set by the cohorts if
        there are `ages`. With those, the table may also have `age` and `sex`.
    by
        The column of the regions that have totals of their own.
    developments
        A table with the columns `id`, `kind`, `amount` and `year`, and if wanted `start` and
        `variant`. An "add" is built evenly from `start`, or the base year, to `year`, and then
        stays that many. A "cap" holds from `year` on. A "fix" is the level in `year`, and growth
        goes on from it. Under totals, the other places in the region make room, in proportion.
        In both tables, a row without a variant holds in all.
    ages
        A table with the columns `id`, `year`, `age` and `people`, and if wanted `sex`, for two
        dates or more. An age is a group's first year, or an office's label such as "5-9".
    level
        Of the intervals.

    Returns
    -------
    Projection

    Examples
    --------
    >>> import pandas as pd
    >>> import sardgeo as sg
    >>> towns = sg.load_example()
    >>> dates = {year: f"pop_{year}" for year in (2000, 2010, 2020)}
    >>> model = sg.PanelSARD(towns, periods=dates, values="total", id="code")
    >>> fit = model.fit("relocation", h_a=12, h_r=42, h_m="anywhere")
    >>> scheme = pd.DataFrame(dict(id=towns["code"][:1], kind="add", amount=3000, year=2035))
    >>> plan = sg.project(fit, [2030, 2040], totals={2040: 5_500_000}, developments=scheme)
    >>> plan.table().groupby("year")["total"].sum().round().tolist()[-1]
    5500000.0
    """
    return Projection(
        make_plan(
            model,
            years,
            lambda model, bandwidths: model.fit("relocation", **bandwidths),
            base_year=base_year,
            totals=totals,
            by=by,
            developments=developments,
            ages=ages,
            level=level,
        )
    )


def make_plan(
    model: Model | SARDResults,
    years: float | Iterable[float],
    fitted: Callable[[Model, dict[str, Any]], Results],
    *,
    base_year: float | None,
    totals: object,
    by: Hashable | None,
    developments: object,
    level: float,
    ages: object = None,
    bands: object = None,
) -> Plan:
    """A model is `fitted` only once all that can be checked without a fit has passed.

    That includes the `bands` of ages that will be asked of it.
    """
    data = data_of(model)
    with collect_warnings() as notes:
        level, base = share("level", level), _base_year(data, base_year)
        asked, places = _years(years, base), Places.of(data)
        regions = places.regions(by if totals is not None else None)
        official, by_age, reading = split_by_age(checked_totals(totals, data, by, regions), regions)
        known = checked_developments(developments, places, base)
        known = None if known is None else spelt_as_in(official, known)
        fixed = [] if known is None else known["year"][known["kind"] == FIX]
        every = np.union1d(asked, fixed)
        paths = {
            name: None
            if official is None
            else official_path(rows_in(official, name), name, regions, places, base, every)
            for name in variants_of(official, known)
        }
        table = checked_ages(ages, places, base)
        if table is not None:
            table = replace(table, reading=f"{table.reading} {reading}".strip())
            Bands.of(table, bands or True)
        people = ages_of(table, places, base, by_age, paths, every)

        fit = record_of(
            model if isinstance(model, SARDResults) else fitted(model, bandwidths_unsearched(data))
        )
        free, variants = places.outlook(fit, every - base), {}
        free = free if people is None else people.cohorts.informed(free)
        checked(data, forecaster_of(fit, local_growth=True).after(asked[-1] - base), None)
        for name, path in paths.items():
            own = None
            if known is not None and len(rows := rows_in(known, name)):
                own = Developments(rows, name, base, every, path)
                own.require_possible(free.held_to(path).levels)
            variants[name] = Variant(free, path, own)
        matching = Matching(official is not None, by, people is not None and bool(people.paths))
        plan = Plan(
            fit=fit,
            places=places,
            base_year=base,
            years=asked,
            shown=np.searchsorted(every, asked),
            variants=variants,
            level=level,
            by=by,
            totals=None if official is None else _named(official, by, regions),
            developments=None if known is None else known.drop(columns="place"),
            ages=people,
            trial=Trial.of(fit, places, base, asked[-1] - base, matching, table),
        )
    return replace(plan, notes=tuple(dict.fromkeys([*fit.notes, *notes])))


def data_of(model: object) -> Observations:
    if isinstance(model, Results):
        if not isinstance(model, SARDResults):
            raise SardError("A benchmark has no intervals to project with. Give the model itself.")
        record_of(model).require_intervals()
    data = (
        record_of(model).data if isinstance(model, Results) else workspace_of(model, "project").data
    )
    if data.options.values != "total":
        raise SardError(
            "A projection adds places up, so it needs their totals. Multiply the densities by the "
            "areas, and make a model whose values are 'total'."
        )
    if data.background:
        raise SardError("A projection counts people, who need no `background`. Leave it out.")
    return data


def _named(totals: pd.DataFrame, by: Hashable | None, regions: Regions) -> pd.DataFrame:
    labels = {} if by is None else {by: regions.names[totals["region"]]}
    return pd.DataFrame(labels | {k: totals[k].to_numpy() for k in ("variant", "year", "total")})


def _base_year(data: Observations, given: float | None) -> float:
    known, last = last_year(data), max(data.options.dates)
    if given is None:
        if known is None:
            raise SardError(
                f"The year of {data.options.dates[last]!r} is not known. Give it as `base_year`."
            )
        return known
    require_calendar(
        np.array([base := finite_number("base_year", given)]), "`base_year` and `years`"
    )
    if int(last) in CALENDAR and base != last:
        raise SardError(
            f"The model's last date is {last:g}, and `base_year` is {base:g}. Leave it out."
        )
    if known not in (None, base):
        warn(
            f"By its name {data.options.dates[last]!r} is of {known:g}, and `base_year` is "
            f"{base:g}. The projection counts its years from {base:g}. Check that this is meant."
        )
    return base


def _years(given: float | Iterable[float], base: float) -> Floats:
    years = np.unique([finite_number("Each of the years", each) for each in listed(given)])
    require_calendar(years, "The years to project")
    if not len(years) or years[0] < base or years[-1] == base:
        raise SardError(
            f"Give years after {base:g}, the year of the last date, such as {base + 10:g}."
        )
    return years[years > base]
