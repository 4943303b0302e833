"""The equation's run from the last date, with local growth and intervals."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sardgeo.core.arrays import Floats
from sardgeo.data.observations import Observations, log_growth
from sardgeo.errors import SardError
from sardgeo.forecasting.forecasters.base import Forecaster
from sardgeo.forecasting.local_growth import (
    DEFAULT_HALF_LIFE,
    LocalGrowth,
    estimate_half_life,
    regional_reach,
)
from sardgeo.forecasting.outlook import Outlook
from sardgeo.forecasting.uncertainty import (
    Observed,
    Source,
    Student,
    root_of,
    shared_nearby,
    unshared,
)
from sardgeo.records.forward import FittedEquation, log_slopes
from sardgeo.records.sard_record import SardRecord

_FEWEST_RATES = 15


@dataclass(frozen=True, eq=False)
class EquationRun(Forecaster):
    fit: SardRecord
    local_growth: bool = False
    half_life: float | None = None

    @property
    def has_errors(self) -> bool:
        return self.fit.is_estimated and self.data.unit_effects is None

    def outlook(self, years: Floats, *, errors: bool = False) -> Outlook:
        fit, data, equation = self.fit, self.data, self.fit.equation
        if errors:
            fit.require_intervals()
        # Each horizon is run from the start, so that its figures do not depend on the others.
        states = [equation.ahead([each], sensitivities=errors)[0] for each in years]
        levels = [state[:, 0] for state in states] * self.areas
        if not self.local_growth and not errors:
            return Outlook(years, self.start, levels)
        units, (local, half_life) = data.periods[-1].units, self._unexplained()
        if self.local_growth:
            levels = levels * np.exp([local.carried(each, half_life)[units] for each in years])
        if not errors:
            return Outlook(years, self.start, levels, half_life=half_life)
        scales = [local.scales(each, half_life, carried=self.local_growth) for each in years]
        xy, reach = data.space.xy[units], 2 * regional_reach(data.space)
        misses, estimates = Observed(local.misses), tails_of_estimates(fit)
        slopes = [sparse.csr_array(coefficient_errors(fit, equation, each)) for each in states]
        common = np.sqrt([common_variance(data, each) for each in years])
        sources = [
            Source([unshared(own[units]) for own, _ in scales], misses, 0.7),
            Source([shared_nearby(xy, reach, near[units]) for _, near in scales], misses, 0.7),
            Source(slopes, estimates),
            Source.growing(np.ones((len(units), 1)), common, estimates, 0.7),
        ]
        return Outlook(years, self.start, levels, sources, half_life)

    def _unexplained(self) -> tuple[LocalGrowth, float]:
        data, fitted, half_life = self.data, self.fit.fitted_end, self.half_life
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


def coefficient_errors(fit: SardRecord, equation: FittedEquation, state: Floats) -> Floats:
    """What each independent error of the coefficients does to the logs of a run."""
    return np.nan_to_num(log_slopes(state)) @ equation.jacobian @ root_of(fit.covariance.matrix)


def tails_of_estimates(fit: SardRecord) -> Student:
    return Student(float(np.min(fit.covariance.freedom)))


def common_variance(data: Observations, years: float) -> float:
    """Of the whole map's log change, as far as a panel's periods show it. Two dates cannot."""
    if not data.is_panel:
        return 0.0
    taus = np.array([period.tau for period in data.periods])
    start, end = data.totals.T
    changes = np.log(end / start)
    yearly = np.sum((changes - taus * changes.sum() / taus.sum()) ** 2 / taus) / (len(taus) - 1)
    return float(yearly * years * (1 + years / data.span))
