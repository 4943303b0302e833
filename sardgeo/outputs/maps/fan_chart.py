"""The history and the forecast of one unit or region, with its band."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sardgeo.core.arrays import Floats, Mask
from sardgeo.data.calendar import first_year
from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, name_units, suggest, warn
from sardgeo.forecasting.forecasters.base import Forecaster
from sardgeo.forecasting.forecasters.choice import forecaster_of
from sardgeo.forecasting.left_out import LeftOut
from sardgeo.forecasting.plausibility import checked
from sardgeo.forecasting.regions import Regions
from sardgeo.forecasting.totals import Total, Totals
from sardgeo.outputs.maps.basemap import INK
from sardgeo.outputs.maps.charts import CHART_SIZE
from sardgeo.outputs.maps.figure import new_figure
from sardgeo.outputs.numerals import shortest
from sardgeo.records.record import Record
from sardgeo.results.base import Results, record_of
from sardgeo.space.columns import column
from sardgeo.validation import is_listed, positive_number, share

COLOUR = "#0072b2"
_LARGE = {"million": 1e6, "billion": 1e9, "trillion": 1e12}
# Shares of the horizon: close together at first, where a band widens fastest.
_STEPS = np.linspace(0, 1, 9)[1:] ** 1.5


def plot_forecast(
    fit: Results[Record],
    years: float,
    *,
    unit: Hashable | None = None,
    region: Hashable | None = None,
    by: Hashable | None = None,
    local_growth: bool = False,
    level: float | None = 0.9,
    half_life: float | None = None,
    total: Total | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the history and the forecast of a unit, a region or the whole map.

    Parameters
    ----------
    fit
        Of SARD or of a benchmark.
    years, local_growth, half_life, total
        As in `fit.forecast`. A total is approached at a steady rate.
    unit
        A unit's id, or its name if the model has a `name`.
    region, by
        A region, and the column that holds it. `by` also names the regions of `total`.
    level
        Of the band, which is drawn if the fit has intervals. None leaves it out.
    ax
        Axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import sardgeo as sg
    >>> towns = sg.load_example()
    >>> model = sg.SARD(towns, start="inc_2000", end="inc_2010", tau=10, values="total")
    >>> fit = model.fit("relocation", h_a=15, h_r=45, h_m=float("inf"))
    >>> sg.plot_forecast(fit, 10, local_growth=True).get_title(loc="left")
    'The whole map'
    """
    if not isinstance(fit, Results):
        raise SardError(f"plot_forecast takes a fit, and was given a {type(fit).__name__}.")
    record, years = record_of(fit), positive_number("years", years)
    data = record.data
    title, members = _members(data, unit, region, by)
    totals = Totals.of(data, total, by if region is None or is_listed(total) else None)
    level = (
        share("level", level) if level is not None and forecaster_of(record).has_errors else None
    )
    forecaster = forecaster_of(record, local_growth, half_life, level)
    return draw_forecast(forecaster, years, members, title, level, totals, ax)


def draw_forecast(
    forecaster: Forecaster,
    years: float,
    members: Mask,
    title: str,
    level: float | None = None,
    totals: Totals | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The sum of those units of the last period that are `members`."""
    data, outlook = forecaster.data, forecaster.outlook(years * _STEPS, errors=level is not None)
    parts = Regions(np.where(members, 0, 1), pd.Index(["drawn", "the rest"]))
    sums = checked(data, outlook, totals and totals.approached(outlook.start, _STEPS)).by(parts)
    path = pd.DataFrame(
        {name: np.r_[sums.before[0], each[:, 0]] for name, each in sums.with_limits(level).items()},
        np.r_[0, outlook.years],
    )
    units = data.periods[-1].units[members]
    history, is_total = observed_totals(data, units), data.options.values == "total"
    if not is_total:
        path, history = (
            path / data.space.areas[units].sum(),
            history / data.space.areas[units].sum(),
        )
    year = first_year(data)
    past = np.array(list(data.options.dates), dtype=float)
    past += (year or 0) - past[0]
    future = past[-1] + path.index.to_numpy()

    if ax is None:
        ax = new_figure(figsize=CHART_SIZE, layout="constrained").add_subplot()
    ax.plot(past, history, color=INK, marker="o", markersize=4, linewidth=1.4, label="Observed")
    ax.plot(future, path["forecast"], color=COLOUR, linestyle="--", lw=1.6, label="Forecast")
    if level is not None:
        band = f"{shortest(100 * level)}% interval"
        ax.fill_between(
            future, path["lower"], path["upper"], color=COLOUR, alpha=0.18, lw=0, label=band
        )
    ax.set_title(title, loc="left", fontsize=11, color=INK, parse_math=False)
    ax.set_title(_outcome(path.iloc[-1]), loc="right", fontsize=9, color=COLOUR)
    ax.set_xlabel("Year" if year else "Years since the first date", fontsize=9, color=INK)
    ax.set_ylabel("Total" if is_total else "Density (per km²)", fontsize=9, color=INK)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(lambda value, _: _spelled(value, 10))
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=8, colors=INK)
    ax.legend(frameon=False, fontsize=8)
    return ax


def _members(
    data: Observations, unit: Hashable | None, region: Hashable | None, by: Hashable | None
) -> tuple[str, Mask]:
    """A title, and which units of the last period are drawn."""
    units = data.periods[-1].units
    if unit is not None and region is not None:
        raise SardError("Give `unit` or `region`, but not both.")
    if unit is not None:
        members = data.rows[units] == _row(data, unit)
        if not members.any():
            raise SardError(f"{unit!r} has no forecast: the model's `excluded` says why.")
        return data.names(units[members])[0], members
    left_out = LeftOut.of(data)
    if region is None:
        return _less("The whole map", left_out), np.ones(len(units), dtype=bool)
    if by is None:
        raise SardError(f"Name the column that holds the region {region!r} with `by`.")
    regions = Regions.of(data, by)
    if (place := regions.places([region])[0]) < 0:
        raise SardError(f"Column {by!r} has no {region!r}. {suggest(region, regions.names)}")
    left_out = replace(left_out, rows=left_out.rows[left_out.places(regions, by) == place])
    return _less(str(regions.names[place]), left_out, by), regions.codes == place


def _less(title: str, left_out: LeftOut, by: Hashable | None = None) -> str:
    if not (count := len(left_out)):
        return title
    warn(left_out.in_words(by))
    return f"{title}, less {count:,} unit{'s' * (count > 1)}"


def _row(data: Observations, unit: Hashable) -> int:
    labels = [data.ids.map(str)]
    if data.options.name is not None:
        labels.append(pd.Index(column(data.frame, data.options.name, "name")).map(str))
    for each in labels:
        if len(rows := np.flatnonzero(each == str(unit))) > 1:
            raise SardError(f"{unit!r} is the name of {name_units(data.ids[rows])}. Give an id.")
        if len(rows):
            return int(rows[0])
    raise SardError(f"No unit has the id or name {unit!r}. {suggest(unit, labels[-1])}")


def observed_totals(data: Observations, units: np.ndarray) -> Floats:
    """The units' total at each date; NaN where any of them is missing."""
    starts = [data.widen(period.start, period) for period in data.periods]
    ends = [data.widen(period.end, period) for period in data.periods]
    densities = np.fmax([*starts, ends[-1]], [starts[0], *ends])
    return data.as_given(densities[:, units]) @ data.space.areas[units]


def _outcome(end: pd.Series) -> str:
    text = _spelled(end["forecast"], 4)
    if "lower" not in end:
        return text
    return f"{text} ({_spelled(end['lower'], 4)} to {_spelled(end['upper'], 4)})"


def _spelled(value: float, digits: int) -> str:
    """To so many significant figures, with large numbers in words."""
    value = float(f"{value:.{digits}g}")
    for word, size in _LARGE.items():
        if size <= abs(value) < 1000 * size:
            return f"{shortest(value / size)} {word}"
    return shortest(value)
