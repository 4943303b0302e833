"""The equation's run from the last date, with local growth and intervals."""

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.data.observations import Observations, log_growth
from sardgeo.errors import SardError
from sardgeo.forecasting.forecast import Forecast
from sardgeo.forecasting.local_growth import (
    DEFAULT_HALF_LIFE,
    LocalGrowth,
    estimate_half_life,
    regional_reach,
)
from sardgeo.forecasting.margins import Margins, nearby_sources, root_of, side_by_side
from sardgeo.records.forward import FittedEquation, log_slopes
from sardgeo.records.sard_record import SardRecord

_FEWEST_RATES = 15


def run_forecast(
    fit: SardRecord, years: float, local_growth: bool, level: float | None, half_life: float | None
) -> Forecast:
    data, equation = fit.data, fit.equation
    units = data.periods[-1].units
    if level is not None:
        fit.require_intervals()
    (state,) = equation.ahead([years], sensitivities=level is not None)
    density, margins = state[:, 0], None
    if not local_growth and level is None:
        return Forecast(data, years, density)
    local, half_life = _unexplained(fit, half_life)
    if local_growth:
        density = density * np.exp(local.carried(years, half_life)[units])
    if level is not None:
        own, regional = local.margins(years, half_life, level, carried=local_growth)
        common = fit.critical_value(level) * np.sqrt(common_variance(data, years))
        shared = side_by_side(
            nearby_sources(data.space.xy[units], 2 * regional_reach(data.space), regional[units]),
            fit.critical_value(level) * coefficient_errors(fit, equation, state),
            np.full((len(units), 1), common),
        )
        margins = Margins(own[units], shared)
    return Forecast(data, years, density, margins, half_life)


def coefficient_errors(fit: SardRecord, equation: FittedEquation, state: Floats) -> Floats:
    """What each independent error of the coefficients does to the logs of a run."""
    return np.nan_to_num(log_slopes(state)) @ equation.jacobian @ root_of(fit.covariance.matrix)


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


def common_variance(data: Observations, years: float) -> float:
    """Of the whole map's log change, as far as a panel's periods show it. Two dates cannot."""
    if not data.is_panel:
        return 0.0
    taus = np.array([period.tau for period in data.periods])
    start, end = data.totals.T
    changes = np.log(end / start)
    yearly = np.sum((changes - taus * changes.sum() / taus.sum()) ** 2 / taus) / (len(taus) - 1)
    return float(yearly * years * (1 + years / data.span))
