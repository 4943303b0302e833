"""The forecast of a relocation fit: its forces, local trends and own trends, all fading.

`python -m benchmarks.forecast` shows what data set the constants, and how they do elsewhere.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, stats
from scipy.optimize import lsq_linear
from scipy.special import exprel

from sardgeo.core.arrays import Floats
from sardgeo.data.observations import log_growth
from sardgeo.errors import SardError, collect_warnings
from sardgeo.forecasting.forecasters.run import (
    EquationRun,
    coefficient_errors,
    common_variance,
    tails_of_estimates,
)
from sardgeo.forecasting.outlook import Outlook
from sardgeo.forecasting.trends import HALF_LIFE, Trends, trends_of
from sardgeo.forecasting.uncertainty import Source, Student, shared_nearby, unshared
from sardgeo.records.sard_record import SardRecord

# Errors grow with this power of the horizon: one half for noise, and one for a wrong trend.
_WIDENING = 0.7
_TAILS = Student(4)
# The squared scale of a rate's error, for each unit of past variance and of squared past miss.
_PER_VARIANCE, _PER_MISS = 0.6, 0.12
# Neighbours have this share of the lasting part in common, within so many widths.
_NEAR_SHARE, _NEAR_WIDTHS = 0.3, 8
# Whole regions err together too, by so much for each unit of regional variance.
_PER_REGIONAL, _FAR_WIDTHS = 0.3, 60
# The total's growth errs as a region's does, and by this share of itself.
_OF_COMMON_GROWTH = 0.2
_OUTLIER = 3.0


@dataclass(frozen=True)
class Weights:
    """How much of each part of past growth carries on, before it fades."""

    forces: float = 0.6
    nearby: float = 0.9
    own: float = 0.67
    smallness: float = 1.0
    """How far the smallest units fall behind, in standard deviations of lasting growth."""
    noise: float = 9.0
    """A unit's own trend counts for half where lasting variance is so many times its noise."""

    def parts(self, trends: Trends) -> Floats:
        """A column for each of the first four. Their sum is the growth rate less the map's."""
        lasting = trends.lasting_variance
        trust = (
            trends.has_history * lasting / (lasting + self.noise * trends.noise_variance + 1e-30)
        )
        return np.column_stack(
            [
                self.forces * (1 - trust) * trends.forces,
                self.nearby * (1 - trust) * trends.nearby,
                self.own * trust * trends.own,
                -self.smallness * np.sqrt(lasting) * trends.smallness,
            ]
        )


class Blend(EquationRun):
    """Without local growth it is the equation's run, whose distance from the blend is an error."""

    def outlook(self, years: Floats, *, errors: bool = False) -> Outlook:
        if not self.local_growth and not errors:
            return super().outlook(years)
        fit, trends = self.fit, trends_of(self.fit)
        half_life = HALF_LIFE if self.half_life is None else self.half_life
        rates = Weights().parts(trends) @ fit.remembered("blend", lambda: _adjustments(fit))
        carried = np.array([lasting_years(each, half_life) for each in years])
        levels = self.start * np.exp(np.outer(carried, rates))
        if not (grown := years * trends.common).max() < np.log(1e100):
            raise SardError(
                f"The total blows up within {years.max():g} years. Ask for a shorter forecast."
            )
        levels *= (np.exp(grown) * self.start.sum() / levels.sum(axis=1))[:, None]
        sources = _sources(fit, years, carried) if errors else []
        if not self.local_growth:
            blend, levels = levels, EquationRun(self.data, fit).outlook(years).levels
            gaps = np.nan_to_num([log_growth(*pair, 1) for pair in zip(blend, levels, strict=True)])
            sources.append(Source([sparse.csr_array(gap[:, None]) for gap in gaps]))
        return Outlook(years, self.start, levels, sources, half_life)


def lasting_years(years: float, half_life: float = HALF_LIFE) -> float:
    """What a fading rate adds up to over the years, for each unit that it starts at."""
    return float(years * exprel(-np.log(2) * years / half_life))


def _sources(fit: SardRecord, years: Floats, carried: Floats) -> list[Source]:
    fit.require_intervals()
    data, trends = fit.data, trends_of(fit)
    space, lasting = data.space_of(data.periods[-1]), _PER_VARIANCE * trends.lasting_variance
    scale = data.span * (years / data.span) ** _WIDENING
    own = (1 - _NEAR_SHARE) * lasting + _PER_VARIANCE * trends.noise_variance
    own += _PER_MISS * trends.miss**2
    far = _PER_REGIONAL * trends.regional_variance
    patterns = [unshared(np.sqrt(own))] + [
        shared_nearby(space.xy, widths * space.width, np.sqrt(variance))
        for widths, variance in ((_NEAR_WIDTHS, _NEAR_SHARE * lasting), (_FAR_WIDTHS, far))
    ]
    common = scale**2 * (far + (_OF_COMMON_GROWTH * trends.common) ** 2)
    if data.is_panel:
        common = (common + [common_variance(data, each) for each in years]) / 2
    coefficients = fit.remembered("errors of the forces' growth", lambda: _rate_errors(fit))
    return [
        *(Source.growing(each, scale, _TAILS, _WIDENING) for each in patterns),
        Source.growing(np.ones((len(own), 1)), np.sqrt(common), _TAILS, _WIDENING),
        Source.growing(coefficients, Weights().forces * carried, tails_of_estimates(fit)),
    ]


def _rate_errors(fit: SardRecord) -> Floats:
    """What the coefficients' errors do to the forces' yearly growth, less that of the total."""
    last, equation = fit.data.periods[-1], fit.equation
    (state,) = equation.ahead([last.tau], sensitivities=True)
    errors = coefficient_errors(fit, equation, state) / last.tau
    return errors - np.average(errors, axis=0, weights=state[:, 0] * fit.data.space_of(last).areas)


def _adjustments(fit: SardRecord) -> Floats:
    """A factor for each part: halfway from one to what best predicts a panel's last third."""
    data, ones = fit.data, np.ones(Weights().parts(trends_of(fit)).shape[1])
    if len(data.periods) < 2 or not fit.is_estimated:
        return ones
    count = len(data.periods) - max(len(data.periods) // 3, 1)
    origin, last = data.periods[count - 1], data.periods[-1]
    try:
        with collect_warnings(silent=True):
            trends = Trends.of(fit.refit(replace(data, periods=data.periods[:count]), fit.spec))
    except SardError:
        return ones
    years = data.span - origin.begins - origin.tau
    change = log_growth(origin.end, data.widen(last.end, last)[origin.units], 1)
    if (known := np.isfinite(change)).sum() <= 10 * len(ones):
        return ones
    spread = np.sqrt(trends.lasting_variance + trends.noise_variance + 1e-30)[known]
    parts = Weights().parts(trends)[known] * lasting_years(years) / spread[:, None]
    misses = change[known] - np.median(change[known] - parts.sum(axis=1) * spread)
    misses = misses / spread - parts.sum(axis=1)
    limit = _OUTLIER * stats.median_abs_deviation(misses, scale="normal")
    columns = np.column_stack([parts, spread.min() / spread])
    bounds = np.r_[ones, np.inf]
    found = lsq_linear(columns, np.clip(misses, -limit, limit), (-bounds, bounds), method="bvls")
    return ones + found.x[:-1] / 2
