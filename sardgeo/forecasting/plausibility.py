"""Warnings about forecasts that a reader should not take on trust, whatever made them."""

import numpy as np
from scipy.stats import median_abs_deviation

from sardgeo.core.arrays import Floats
from sardgeo.data.observations import Observations
from sardgeo.data.observing import FEWEST_UNITS
from sardgeo.data.period import log_growth
from sardgeo.errors import name_units, warn
from sardgeo.forecasting.left_out import LeftOut
from sardgeo.forecasting.outlook import Outlook
from sardgeo.forecasting.regions import Regions
from sardgeo.forecasting.settings import DOUBTS
from sardgeo.forecasting.totals import Totals


def checked(data: Observations, outlook: Outlook, totals: Totals | None) -> Outlook:
    """As users get it: less any background, held to any totals, and with its warnings."""
    areas = data.space.areas[data.periods[-1].units]
    outlook = outlook.less(data.background * areas)
    held, years = outlook.held_to(totals), float(outlook.years[-1])
    if totals is not None:
        _warn_of_doubtful_totals(data, outlook.start, years, totals)
    density = held.levels[-1] / areas + data.background
    _warn_of_doubtful_forecasts(data, years, density, totals, is_plain=outlook.half_life is None)
    return held


def _warn_of_doubtful_totals(
    data: Observations, start: Floats, years: float, totals: Totals
) -> None:
    before, given = totals.regions.sums(start), totals.amounts[-1]
    limit = max(DOUBTS.total_factor, np.exp(min(DOUBTS.total_rate * years, np.log(100))))
    if (far := (given > limit * before) | (given < before / limit)).any():
        first = int(np.argmax(far))
        warn(
            f"The total of {totals.regions.names[first]} is given as {given[first]:,.6g}, "
            f"and was {before[first]:,.6g} at the last date. Check that it is in the "
            "units of your columns, and covers the same places."
        )
    if len(absent := LeftOut.of(data).rows):
        warn(
            f"There is no forecast for {name_units(data.ids[absent])}, so all of `total` goes "
            "to the other units. If it counts those too, take their part out of it."
        )


def _warn_of_doubtful_forecasts(
    data: Observations, years: float, density: Floats, totals: Totals | None, *, is_plain: bool
) -> None:
    last = data.periods[-1]
    growth = log_growth(last.end, density, years)
    if (undefined := np.isnan(growth)).any():
        warn(
            f"Forecast growth is undefined for {name_units(data.names(last.units[undefined]))}, "
            "whose last or forecast level is zero. Those values are empty."
        )
    history, areas = data.observed_growth[last.units], data.space.areas[last.units]
    if not (known := np.isfinite(history)).any():
        return
    regions, amounts = (
        Regions.of(data, None) if totals is None else totals.regions,
        last.end * areas,
    )
    earlier = np.where(known, amounts * np.exp(-np.nan_to_num(history) * data.span), 0)
    common = log_growth(regions.sums(earlier), regions.sums(amounts * known), data.span)
    # What an official total adds to the past growth of its region is no fault of the forecast.
    imposed = np.zeros(len(common))
    if totals is not None:
        imposed = log_growth(regions.sums(amounts), totals.amounts[-1], years) - common
    _warn_of_runaways(data, growth - imposed[regions.codes])
    # A lead or lag on the surroundings is expected to fade, the more the further one looks.
    faded = history + (common[regions.codes] - history) * years / (years + data.span)
    own = np.where(density > 0, growth, -np.inf) - imposed[regions.codes]
    gaps = np.maximum(own - np.maximum(history, faded), np.minimum(history, faded) - own)
    order = np.flatnonzero(known)[np.argsort(-amounts[known], kind="stable")]
    peers = history[order[: max(len(order) // 10, FEWEST_UNITS)]]
    limit = DOUBTS.deviations * median_abs_deviation(peers, scale="normal")
    count = max(
        DOUBTS.large_share * len(order),
        DOUBTS.fewest_large,
        np.sum(amounts > DOUBTS.large_share * amounts.sum()),
    )
    large = order[: int(count)]
    if len(far := large[gaps[large] > max(limit, DOUBTS.smallest_gap / years)]):
        described = [
            f"{data.names([last.units[k]])[0]}: {np.expm1(history[k]):+.1%} a year over the last "
            f"{data.span:g} years and {(density[k] / last.end[k]) ** (1 / years) - 1:+.1%} forecast"
            for k in far[np.argsort(-gaps[far], kind="stable")]
        ]
        warn(
            f"Among the largest units, the forecast is far from the unit's own history for "
            f"{name_units(described, shown=10)}. Check these before you publish them."
            + is_plain
            * " A 'relocation' fit with local_growth=True keeps closest to large units' own trends."
        )


def _warn_of_runaways(data: Observations, growth: Floats) -> None:
    seen = data.observed_growth
    if np.isnan(seen).all():
        return
    low, high = np.nanmin(seen), np.nanmax(seen)
    if (beyond := np.abs(growth - (low + high) / 2) > high - low).any():
        warn(
            f"The forecast of {name_units(data.names(data.periods[-1].units[beyond]))} is far "
            f"outside any growth observed ({low:.1%} to {high:.1%} a year). Do not use theirs. "
            "The cause may be a strong force, or alpha, which is the same amount for every km²."
        )
