"""The equation's run from the last date, with local growth and intervals."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sardgeo.core.arrays import Floats, Sparse
from sardgeo.data.period import log_growth
from sardgeo.data.rounding import rounding_variance
from sardgeo.errors import SardError
from sardgeo.forecasting.forecasters.base import Forecaster
from sardgeo.forecasting.groups import Shrinkage
from sardgeo.forecasting.history import total_variance
from sardgeo.forecasting.local_growth import LocalGrowth, estimate_half_life
from sardgeo.forecasting.outlook import Outlook
from sardgeo.forecasting.settings import settings_of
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
        return self.fit.is_estimated and not self.data.options.has_unit_effects

    @property
    def doubt_of_groups(self) -> Sparse:
        return Shrinkage.of(self.fit).doubt[self.data.periods[-1].units]

    def outlook(self, years: Floats, *, errors: bool = False) -> Outlook:
        fit, data, equation = self.fit, self.data, self.fit.equation
        if errors:
            fit.require_intervals()
        # Each horizon is run from the start, so that its figures do not depend on the others.
        states = [equation.ahead([each], sensitivities=errors)[0] for each in years]
        levels = Shrinkage.of(fit).applied(
            data, [state[:, 0] for state in states] * self.areas, years
        )
        if not self.local_growth and not errors:
            return Outlook(years, self.start, levels)
        units, (local, half_life) = data.periods[-1].units, self._unexplained()
        if self.local_growth:
            levels = levels * np.exp([local.carried(each, half_life)[units] for each in years])
        if not errors:
            return Outlook(years, self.start, levels, half_life=half_life)
        scales = [local.scales(each, half_life, carried=self.local_growth) for each in years]
        xy, reach = data.space.xy[units], 2 * self._reach
        misses, estimates = Observed(local.misses), tails_of_estimates(fit)
        slopes = [sparse.csr_array(coefficient_errors(fit, equation, each)) for each in states]
        common = np.sqrt(total_variance(data, years))
        widening = settings_of(fit).spread.widening
        sources = [
            Source([unshared(own[units]) for own, _ in scales], misses, widening),
            Source([shared_nearby(xy, reach, near[units]) for _, near in scales], misses, widening),
            Source(slopes, estimates),
            Source.growing(np.ones((len(units), 1)), common, estimates, widening),
            Source.growing(self.doubt_of_groups, years),
        ]
        return Outlook(years, self.start, levels, sources, half_life)

    @property
    def _reach(self) -> float:
        """In km, of a unit's surroundings."""
        space = self.data.space
        return min(settings_of(self.fit).local.widths * space.width, space.points.full_extent / 4)

    def _unexplained(self) -> tuple[LocalGrowth, float]:
        data, fitted, half_life = self.data, self.fit.fitted_end, self.half_life
        start, end = data.stack("start"), data.stack("end")
        rates = np.where(start > 0, log_growth(fitted, end, data.stack("tau")), np.nan)
        rates += Shrinkage.of(self.fit).excess[data.units]
        if np.isfinite(data.by_unit(rates)).sum() < _FEWEST_RATES:
            raise SardError(
                "Too few units have both an observed and a fitted growth rate to judge what is "
                "unexplained. Forecast without local_growth and level, or use method='trajectory'."
            )
        if half_life is None and data.is_panel:
            half_life = estimate_half_life(data, self._reach, rates)
        totals = data.by_unit(start) * data.space.areas
        rounding = data.by_unit(rounding_variance(data)) / len(data.periods) ** 2
        local = LocalGrowth.of(
            data.space, self._reach, data.by_unit(rates), totals, data.span, rounding
        )
        return local, half_life or settings_of(self.fit).local.half_life


def coefficient_errors(fit: SardRecord, equation: FittedEquation, state: Floats) -> Floats:
    """What each independent error of the coefficients does to the logs of a run."""
    return np.nan_to_num(log_slopes(state)) @ equation.jacobian @ root_of(fit.covariance.matrix)


def tails_of_estimates(fit: SardRecord) -> Student:
    return Student(float(np.min(fit.covariance.freedom)))
