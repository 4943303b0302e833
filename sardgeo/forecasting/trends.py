"""What the past says of each unit's coming growth, split into the parts that a forecast blends."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import KDTree
from scipy.stats import median_abs_deviation, rankdata

from sardgeo.core.arrays import Floats, Mask
from sardgeo.data.observations import Observations, log_growth
from sardgeo.errors import SardError
from sardgeo.forecasting.local_growth import variances_by_size
from sardgeo.records.sard_record import SardRecord
from sardgeo.space.base import Space

HALF_LIFE = 20.0
# Of the local means: in widths of the median unit, and at most as a share of the map's extent.
_REACHES = ((2, 0.25), (10, 0.25), (30, 1.0))
_NEIGHBOURS = 4
_PASSES = 12
# In standard deviations: how far one unit's miss counts for its neighbours, and for itself.
_OUTLIER_NEARBY, _OUTLIER_OWN = 3.0, 5.0
# Growth that lasts shows in the neighbours' too, so without that trace it is taken as noise.
_MOST_LASTING_PER_SHARED = 10.0
# On a small map the variance that does not fall with size can come out as zero by chance.
_LEAST_LASTING_PER_NOISE = 0.5
# Huber's limit for a squared error in variances, and the mean of a normal one under it.
_LARGEST_SQUARE, _MEAN_SQUARE = 2.25, 0.7785


@dataclass(frozen=True, eq=False)
class Trends:
    """Arrays are over the units of the last period. Rates are yearly, less the whole map's."""

    common: float
    """The growth of the total."""
    forces: Floats
    """What the equation gives over one more period, covariates and group effects included."""
    nearby: Floats
    """The growth that it left unexplained round each unit, as a mean over several reaches."""
    own: Floats
    """The unit's past growth."""
    miss: Floats
    """The part of that which neither the equation nor the surroundings explain."""
    has_history: Floats
    smallness: Floats
    """One for the smallest unit and zero for the largest."""
    regional_variance: float
    lasting_variance: float
    """Of the misses, whatever a unit's size."""
    noise_variance: Floats
    """The rest of their variance, which falls with size."""

    @classmethod
    def of(cls, fit: SardRecord) -> "Trends":
        data, last = fit.data, fit.data.periods[-1]
        space = data.space_of(last)
        observed, fitted = (_past_rates(data, end) for end in (data.stack("end"), fit.fitted_end))
        if not (known := np.isfinite(observed - fitted)).any():
            raise SardError(
                "The fitted equation cannot be run over the dates observed, so there is no telling "
                "what it leaves unexplained. See the fit's diagnostics()."
            )
        # The fit is to the typical unit, whose growth need not be that of the total.
        shift = np.median((observed - fitted)[known])
        unexplained = np.where(known, observed - fitted - shift, 0)
        amounts, sizes = last.end * space.areas, _sizes(data)
        lasting, noise = _variances(unexplained, sizes, known)
        limit = _OUTLIER_NEARBY * np.sqrt(lasting + noise)
        tamed, precision = np.clip(unexplained, -limit, limit), known / (lasting + noise)
        reaches = (min(n * space.width, share * space.points.extent) for n, share in _REACHES)
        means = [_local_mean(space, tamed, precision, km) for km in reaches]
        regional = means[len(means) // 2]
        miss = known * (unexplained - regional)
        unfading, noise = _variances(miss, sizes, known)
        limit = _OUTLIER_OWN * np.sqrt(unfading + noise)
        regional_variance = float(np.var(regional[known]))
        lasting = max(unfading, _LEAST_LASTING_PER_NOISE * float(np.median(noise[known])))
        shared = _covariance_with_neighbours(space.xy[known], observed[known])
        lasting = min(lasting, _MOST_LASTING_PER_SHARED * shared)
        ahead = fit.equation.ahead([last.tau])[0][:, 0]
        common = float(np.log(space.areas @ ahead / amounts.sum()) / last.tau)
        ranks = np.zeros(len(amounts))
        ranks[amounts > 0] = (rankdata(amounts[amounts > 0]) - 0.5) / np.sum(amounts > 0)
        return cls(
            common=common,
            forces=np.nan_to_num(log_growth(last.end, ahead, last.tau) - common + shift),
            nearby=np.mean(means, axis=0),
            own=np.where(known, observed - miss + np.clip(miss, -limit, limit), 0),
            miss=miss,
            has_history=known.astype(float),
            smallness=(1 - ranks) ** 2,
            regional_variance=regional_variance,
            lasting_variance=lasting,
            noise_variance=noise + max(unfading - lasting, 0),
        )


def trends_of(fit: SardRecord) -> Trends:
    return fit.remembered("trends", lambda: Trends.of(fit))


def _past_rates(data: Observations, ends: Floats) -> Floats:
    """The mean growth to these stacked densities, less the total's. Recent periods count more."""
    sums, weights = np.zeros((2, len(data.space)))
    for period, end in zip(data.periods, data.split(ends), strict=True):
        areas = data.space.areas[period.units]
        rates = log_growth(period.start, end, period.tau)
        rates -= np.log(areas @ end / (areas @ period.start)) / period.tau
        age = data.span - period.begins - period.tau / 2
        weight = np.isfinite(rates) * period.tau * 0.5 ** (age / HALF_LIFE)
        sums[period.units] += weight * np.nan_to_num(rates)
        weights[period.units] += weight
    means = np.divide(sums, weights, out=np.full(len(sums), np.nan), where=weights > 0)
    return means[data.periods[-1].units]


def _sizes(data: Observations) -> Floats:
    """Each unit's first total above zero. A later one would call lucky units large."""
    last = data.periods[-1]
    density = data.widen(last.end, last)
    for period in reversed(data.periods):
        density[period.units] = np.where(period.start > 0, period.start, density[period.units])
    sizes = (density * data.space.areas)[last.units]
    return np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]))


def _variances(errors: Floats, sizes: Floats, known: Mask) -> tuple[float, Floats]:
    """Fit variance = lasting + noise / size. Medians start it, but are too rough on a small map."""
    lasting, noise = variances_by_size(errors[known], sizes[known], sizes)
    columns = np.column_stack([np.ones(len(sizes)), np.median(sizes[known]) / sizes])
    for _ in range(_PASSES):
        variance = (lasting + noise)[known]
        squares = np.minimum(errors[known] ** 2 / variance, _LARGEST_SQUARE) / _MEAN_SQUARE
        unit = np.median(variance)
        found = unit * nnls(columns[known] * (unit / variance)[:, None], squares + 1e-6)[0]
        lasting, noise = (lasting + found[0]) / 2, (noise + found[1] * columns[:, 1]) / 2
    return float(lasting), noise


def _covariance_with_neighbours(xy: Floats, rates: Floats) -> float:
    limit = _OUTLIER_NEARBY * median_abs_deviation(rates, scale="normal")
    tamed = np.clip(rates - np.median(rates), -limit, limit)
    tamed -= tamed.mean()
    nearest = KDTree(xy).query(xy, min(_NEIGHBOURS + 1, len(xy)))[1][:, 1:]
    return max(float(np.mean(tamed[:, None] * tamed[nearest])), 0.0)


def _local_mean(space: Space, values: Floats, weights: Floats, km: float) -> Floats:
    kernel = space.symmetric_kernel(km)
    sums = kernel @ (np.column_stack([weights * values, weights]) / space.areas[:, None])
    reached = sums[:, 1] > 1e-9 * sums[:, 1].max()
    return np.divide(sums[:, 0], sums[:, 1], out=np.zeros(len(values)), where=reached)
