"""The run from the last date, with local growth and intervals."""

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.data.observations import Observations, log_growth
from sardgeo.errors import SardError, name_units, warn
from sardgeo.results.forecasts.local_growth import (
    DEFAULT_HALF_LIFE,
    LocalGrowth,
    estimate_half_life,
)
from sardgeo.results.forward import log_slopes
from sardgeo.results.sard_record import SardRecord

_FEWEST_RATES = 15


def forecast_columns(
    fit: SardRecord, years: float, local_growth: bool, level: float | None, half_life: float | None
) -> tuple[dict[str, Floats], float | None]:
    """By unit; and the half-life, if one was used."""
    data, equation = fit.data, fit.equation
    last = data.periods[-1]
    if level is not None:
        fit.require_intervals()
    (state,) = equation.ahead([years], sensitivities=level is not None)
    forecast, limits = state[:, 0], {}
    if local_growth or level is not None:
        local, half_life = _unexplained(fit, half_life)
        if local_growth:
            forecast = forecast * np.exp(local.carried(years, half_life)[last.units])
        if level is not None:
            slopes = np.nan_to_num(log_slopes(state)) @ equation.jacobian
            variance = np.einsum("ij,ij->i", slopes @ fit.covariance.matrix, slopes)
            variance = np.maximum(variance, 0) + _common_variance(data, years)
            own = local.margin(years, half_life, level, carried=local_growth)[last.units]
            margin = np.minimum(np.sqrt(own**2 + fit.critical_value(level) ** 2 * variance), 50)
            limits = {"y_lower": forecast * np.exp(-margin), "y_upper": forecast * np.exp(margin)}
    else:
        half_life = None
    growth = log_growth(last.end, forecast, years)
    if (undefined := np.isnan(growth)).any():
        warn(
            f"Forecast growth is undefined for {name_units(data.names(last.units[undefined]))}, "
            "whose last or forecast level is zero. Those values are empty."
        )
    _warn_of_runaways(data, growth)
    columns = {"y_forecast": forecast, "g_forecast": growth} | limits
    return {name: data.widen(values, last) for name, values in columns.items()}, half_life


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


def _unexplained(fit: SardRecord, half_life: float | None) -> tuple[LocalGrowth, float]:
    data, fitted = fit.data, fit.fitted_end
    start, end = data.stack("start"), data.stack("end")
    rates = np.where(start > 0, log_growth(fitted, end, data.stack("tau")), np.nan)
    if np.isfinite(data.by_unit(rates)).sum() < _FEWEST_RATES:
        raise SardError(
            "Too few units have both an observed and a fitted growth rate to judge what is "
            "unexplained. Forecast without local_growth and level, or use method='trajectory'."
        )
    if half_life is None:
        half_life = estimate_half_life(data, rates) if data.is_panel else DEFAULT_HALF_LIFE
    totals = data.by_unit(start) * data.space.areas
    return LocalGrowth.of(data.space, data.by_unit(rates), totals, data.span), half_life


def _common_variance(data: Observations, years: float) -> float:
    """Of the whole map's log change, as far as a panel's periods show it. Two dates cannot."""
    if not data.is_panel:
        return 0.0
    taus = np.array([period.tau for period in data.periods])
    start, end = data.totals.T
    changes = np.log(end / start)
    yearly = np.sum((changes - taus * changes.sum() / taus.sum()) ** 2 / taus) / (len(taus) - 1)
    return float(yearly * years * (1 + years / data.span))
