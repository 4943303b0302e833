"""The growth that a fit leaves unexplained: how much lasts, and how it blurs a forecast.

It has three parts: one shared with the surroundings, one that is the unit's own, and noise, which
is larger in small units. The first two fade with a half-life; the noise does not carry on.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel

from sardgeo.core.arrays import Floats
from sardgeo.data.observations import Observations
from sardgeo.forecasting.features import OUTLIER, Variance, local_mean
from sardgeo.space.base import Space

_HALF_LIVES = (0.05, 200.0)


@dataclass(frozen=True)
class LocalGrowth:
    """Rates are per year and by unit, as means over the `years` observed."""

    signal: Floats
    years: float
    signal_variance: Floats
    lasting_variance: float
    regional_variance: float
    """The part of both that is shared with the surroundings."""
    noise_variance: Floats
    misses: Floats
    """The unexplained growth in standard deviations, whose tails shape the intervals."""

    @classmethod
    def of(
        cls,
        space: Space,
        km: float,
        unexplained: Floats,
        totals: Floats,
        years: float,
        rounding: Floats | float = 0.0,
    ) -> "LocalGrowth":
        """`km` is the reach of the surroundings, and `rounding` the least noise."""
        known = np.isfinite(unexplained) & (totals > 0)
        sizes = np.where(known, totals, np.median(totals[known]))
        rates = np.where(known, unexplained, np.median(unexplained[known]))
        kernel = space.kernel(km)
        regional = np.full(len(rates), np.median(rates))
        for _ in range(2):
            variance = Variance.split(rates - regional, sizes, known, rounding)
            tamed = regional + variance.tamed(rates - regional)
            regional = local_mean(kernel, tamed, known / variance.whole / space.areas, regional)
        own, noise = variance.lasting, variance.noise
        trust = known * own / (own + noise)
        shared = float(np.var(regional))
        return cls(
            signal=regional + trust * (tamed - regional),
            years=years,
            signal_variance=shared + trust * own,
            lasting_variance=shared + own,
            regional_variance=shared,
            noise_variance=noise,
            misses=(np.abs(rates - regional.mean()) / np.sqrt(shared + own + noise))[known],
        )

    def carried(self, years: float, half_life: float) -> Floats:
        """The log change that it adds over the coming years."""
        return years * persistence(self.years, years, half_life) * self.signal

    def scales(self, years: float, half_life: float, *, carried: bool) -> Floats:
        """Of the errors in logs, as two rows: the unit's own part, and the regional one."""
        decay = np.log(2) / half_life
        lasting = _variance_of_mean(decay * years) / _variance_of_mean(decay * self.years)
        foreseen = carried * persistence(self.years, years, half_life) ** 2
        unforeseen = lasting * self.lasting_variance - foreseen * self.signal_variance
        variance = years**2 * np.maximum(unforeseen, 0)
        regional = np.clip(years**2 * (lasting - foreseen) * self.regional_variance, 0, variance)
        variance += years * self.years * self.noise_variance
        return np.sqrt([variance - regional, regional])


def persistence(past: float, future: float, half_life: float) -> float:
    """The slope of a fading rate's mean over the coming years on its mean over the past ones."""
    decay = np.log(2) / half_life
    return float(exprel(-decay * past) * exprel(-decay * future) / _variance_of_mean(decay * past))


def estimate_half_life(data: Observations, km: float, unexplained: Floats) -> float:
    """The one under which a panel's first half best predicts its second. Rates are stacked."""
    wide = np.array(
        [data.widen(*pair) for pair in zip(data.split(unexplained), data.periods, strict=True)]
    )
    wide -= np.nanmedian(wide, axis=1, keepdims=True)
    taus, middle = np.array([period.tau for period in data.periods]), len(data.periods) // 2
    past, future = taus[:middle].sum(), taus[middle:].sum()
    earlier, later = taus[:middle] @ wide[:middle] / past, taus[middle:] @ wide[middle:] / future
    found = LocalGrowth.of(data.space, km, earlier, data.first_and_last[0] * data.space.areas, past)
    known = np.isfinite(later)
    signal = found.signal[known] - found.signal[known].mean()
    variance = (found.lasting_variance + found.noise_variance)[known]
    limit = OUTLIER * np.sqrt(variance * max(past / future, 1))
    slope = signal / variance @ np.clip(later[known], -limit, limit) / (signal / variance @ signal)
    low, high = (persistence(past, future, each) for each in _HALF_LIVES)
    if not low < slope < high:
        return _HALF_LIVES[int(slope >= high)]
    return float(brentq(lambda each: persistence(past, future, each) - slope, *_HALF_LIVES))


def _variance_of_mean(span: float) -> float:
    """Of a rate with unit variance, over `span` times its decay time."""
    return 1 - span / 3 if span < 1e-4 else float(2 * (1 - exprel(-span)) / span)
