"""A fit's past as the blend reads it: growth by period and unit, and the growth of the total."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.core.estimation.log_growth import continuing_growth
from sardgeo.data.observations import Observations
from sardgeo.data.period import Period, log_growth
from sardgeo.data.rounding import rounding_variance
from sardgeo.forecasting.features import Neighbours, lasting_years, recency
from sardgeo.forecasting.groups import Shrinkage
from sardgeo.forecasting.settings import TotalPath
from sardgeo.records.sard_record import SardRecord
from sardgeo.space.base import Space


@dataclass(frozen=True, eq=False)
class History:
    """Arrays are periods by the units of the last one. Rates are yearly, less the whole map's."""

    space: Space
    neighbours: Neighbours
    taus: Floats
    levels: Floats
    """The amounts at each date, so with one row more. NaN where a unit was not observed."""
    observed: Floats
    fitted: Floats
    """With one row more: what the equation gives over one more period."""
    terms: Floats
    """Periods by units by the forces and covariates."""
    rounding: Floats
    """The variance that the rounding of the figures gives each rate."""
    common: float
    """The growth of the total in the equation."""

    @classmethod
    def of(cls, fit: SardRecord) -> "History":
        data, last = fit.data, fit.data.periods[-1]
        space, start = data.space_of(last), data.stack("start")

        def wide(stacked: Floats) -> Floats:
            pairs = zip(data.split(stacked), data.periods, strict=True)
            return np.array([data.widen(*pair)[last.units] for pair in pairs])

        starts, ends = wide(start), wide(data.stack("end"))
        ahead = fit.equation.ahead([last.tau])[0][:, 0]
        common = float(np.log(space.areas @ ahead / (space.areas @ last.end)) / last.tau)
        fitted = [
            *wide(_leads(data, fit.fitted_end)),
            log_growth(last.end, ahead, last.tau) - common,
        ]
        terms = [*(fit.regressors / np.where(start > 0, start, np.inf)[:, None]).T]
        dated = [(data.covariates_in(period), period.units) for period in data.periods]
        terms += [
            np.concatenate([x[name][units] for x, units in dated]) for name in data.covariates
        ]
        return cls(
            space=space,
            neighbours=Neighbours(space.xy),
            taus=np.array([period.tau for period in data.periods]),
            levels=np.fmax([*starts, ends[-1]], [starts[0], *ends]) * space.areas,
            observed=wide(_leads(data, data.stack("end"))),
            fitted=fitted - Shrinkage.of(fit).excess[last.units],
            terms=np.nan_to_num(
                np.stack([wide(each) for each in [np.ones(len(start)), *terms]], 2)
            ),
            rounding=np.nan_to_num(wide(rounding_variance(data))),
            common=common,
        )

    def until(self, origin: int) -> "History":
        """The first so many periods."""
        cut = {name: getattr(self, name)[:origin] for name in ("taus", "observed", "rounding")}
        cut |= {name: getattr(self, name)[: origin + 1] for name in ("levels", "fitted", "terms")}
        return replace(self, **cut)

    @cached_property
    def dates(self) -> Floats:
        return np.r_[0, np.cumsum(self.taus)]

    def shares(self, half_life: float) -> Floats:
        """What each period counts for in each unit's mean. Zero where it has no rate."""
        weights = recency(self.taus, half_life)[:, None] * np.isfinite(self.observed)
        return weights / np.maximum(weights.sum(axis=0), 1e-300)


def total_rates(data: Observations) -> Floats:
    return np.array([_total_rate(data, period, period.end) for period in data.periods])


def total_change(rates: Floats, taus: Floats, years: Floats, path: TotalPath) -> Floats:
    """The log change of the total at each horizon, from its growth in each period."""
    mean, recent = (np.average(rates, weights=w) for w in (taus, recency(taus, path.memory)))
    return mean * years + path.recent * (recent - mean) * lasting_years(years, path.half_life)


def total_variance(data: Observations, years: Floats) -> Floats:
    """Of the whole map's log change, as far as a panel's periods show it. Two dates cannot."""
    taus, rates = np.array([period.tau for period in data.periods]), total_rates(data)
    yearly = taus @ (rates - np.average(rates, weights=taus)) ** 2 / max(len(taus) - 1, 1)
    return yearly * years * (1 + years / data.span)


def _total_rate(data: Observations, period: Period, end: Floats) -> float:
    """Over the units that have an observed growth rate."""
    areas = data.space.areas[period.units] * (period.end > 0)
    return float(np.nan_to_num(continuing_growth(period.start, end, areas))) / period.tau


def _leads(data: Observations, ends: Floats) -> Floats:
    """Stacked: the growth to these densities, less that of each period's total."""
    pairs = zip(data.periods, data.split(ends), strict=True)
    return np.concatenate(
        [log_growth(p.start, end, p.tau) - _total_rate(data, p, end) for p, end in pairs]
    )
