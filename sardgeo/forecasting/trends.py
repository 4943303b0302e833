"""What one memory of the past says of each unit's growth, split into the parts of the blend."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from sardgeo.core.arrays import Floats
from sardgeo.errors import SardError
from sardgeo.forecasting.features import (
    Variance,
    Walk,
    covariance_with_neighbours,
    local_mean,
    recency,
)
from sardgeo.forecasting.history import History
from sardgeo.forecasting.settings import Features, Memory

_REFITS = 3


@dataclass(frozen=True, eq=False)
class Trends:
    """Arrays are over the units of the last period. Rates are yearly, less the whole map's."""

    parts: Floats
    """A column for each field of `Weights`."""
    miss: Floats
    """The past growth that neither the equation nor the surroundings explain."""
    variance: Variance
    """Of the misses."""
    regional_variance: float
    years: float
    """Over which those rates are means."""

    @classmethod
    def of(cls, past: History, memory: Memory, features: Features) -> "Trends":
        shares = past.shares(memory.half_life)
        observed = (shares * np.nan_to_num(past.observed)).sum(axis=0)
        fitted = np.where(shares > 0, shares * past.fitted[:-1], 0).sum(axis=0)
        if not (known := shares.any(axis=0) & np.isfinite(fitted)).any():
            raise SardError(
                "The fitted equation cannot be run over the dates observed, so there is no telling "
                "what it leaves unexplained. See the fit's diagnostics()."
            )
        sizes, rounding = _sizes(past, shares, features), (shares**2 * past.rounding).sum(axis=0)
        # The fit is to the typical unit, whose growth need not be that of the total.
        shift = np.median((observed - fitted)[known])
        forces = np.nan_to_num(past.fitted[-1] + shift)
        unexplained = np.where(known, observed - fitted - shift, 0)
        first = Variance.fit(unexplained, sizes, known, rounding)
        precision = known / first.whole
        if features.refit and len(past.terms) > 1:
            terms = np.einsum("pu,puk->uk", shares, past.terms[: len(shares)])
            change = _robust_slopes(terms, unexplained, first, precision)
            unexplained, forces = unexplained - terms @ change, forces + past.terms[-1] @ change
        means = _local_means(past, first.tamed(unexplained), precision, features)
        regional = means[len(means) // 2]
        miss = known * (unexplained - regional)
        misses = Variance.fit(miss, sizes, known, rounding)
        lasting = max(misses.lasting, features.least_lasting * np.median(misses.noise[known]))
        shared = covariance_with_neighbours(past.space.xy[known], observed[known])
        lasting = float(min(lasting, features.most_lasting * shared))
        noise = misses.noise + max(misses.lasting - lasting, 0)

        steady = _steadiness(past, shares, miss**2 + lasting, features)
        trust = lasting / (lasting + features.noise * noise + 1e-30)
        trust = known * (trust + (1 - trust) * steady)
        tamed = misses.tamed(miss, features.outlier)
        parts = [
            (1 - trust) * forces,
            (1 - trust) * np.mean(means, axis=0),
            trust * (observed - (1 - steady) * (miss - tamed)),
            (1 - trust) * tamed,
            -np.sqrt(lasting) * (1 - _ranks(past.levels[-1])) ** features.size_power,
        ]
        years = float(np.clip(memory.years, past.taus[-1], past.dates[-1]))
        regional_variance = float(np.var(regional[known]))
        return cls(np.column_stack(parts), miss, Variance(lasting, noise), regional_variance, years)


def _sizes(past: History, shares: Floats, features: Features) -> Floats:
    """At the start of the years remembered. A later one would call lucky units large."""
    levels = np.nan_to_num(past.levels)
    sizes = levels[np.argmax(levels > 0, axis=0), np.arange(levels.shape[1])]
    if features.refit:
        logs = (shares * np.log(np.where(shares > 0, levels[:-1], 1))).sum(axis=0)
        sizes = np.where(shares.any(axis=0), np.exp(logs), sizes)
    return np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]))


def _ranks(amounts: Floats) -> Floats:
    ranks, inhabited = np.zeros(len(amounts)), amounts > 0
    ranks[inhabited] = (rankdata(amounts[inhabited]) - 0.5) / inhabited.sum()
    return ranks


def _robust_slopes(terms: Floats, rates: Floats, variance: Variance, precision: Floats) -> Floats:
    roots, slopes = np.sqrt(precision), np.zeros(terms.shape[1])
    scales = np.maximum(np.abs(terms).max(axis=0), 1e-300)
    for _ in range(_REFITS):
        left = variance.tamed(rates - terms @ slopes)
        slopes += np.linalg.lstsq(terms / scales * roots[:, None], left * roots)[0] / scales
    return slopes


def _local_means(
    past: History, rates: Floats, precision: Floats, features: Features
) -> list[Floats]:
    space, reaches = past.space, features.reaches
    if features.by_neighbours:
        return [local_mean(Walk(past.neighbours, each), rates, precision) for each in reaches]
    widest = [space.points.full_extent / (1 if each == reaches[-1] else 4) for each in reaches]
    kernels = map(space.symmetric_kernel, np.minimum(np.multiply(reaches, space.width), widest))
    return [local_mean(kernel, rates, precision / space.areas) for kernel in kernels]


def _steadiness(past: History, shares: Floats, signal: Floats, features: Features) -> Floats:
    """From 0 to 1: how clearly a unit's miss stands out from its own scatter over time."""
    taus = past.taus
    if len(taus) < 2:
        return np.zeros(len(signal))
    rates = past.observed - np.nanmedian(past.observed, axis=1, keepdims=True)
    # A year's worth of noise, from each change of rate between one period and the next.
    squares = np.diff(rates, axis=0) ** 2 / (1 / taus[1:] + 1 / taus[:-1])[:, None]
    weights = recency(taus, features.periods * taus[-1])[1:, None] * np.isfinite(squares)
    weights /= np.maximum(weights.sum(axis=0), 1e-300)
    scatter = (weights * np.nan_to_num(squares)).sum(axis=0) * (shares**2).T.dot(1 / taus)
    scatter = np.maximum(scatter, (shares**2 * past.rounding).sum(axis=0))
    changes = weights.any(axis=0) / np.maximum((weights**2).sum(axis=0), 1e-300)
    belief = changes / (changes + features.periods)
    return belief * signal / (signal + features.unsteadiness * scatter + 1e-30)
