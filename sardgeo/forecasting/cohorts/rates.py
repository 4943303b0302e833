"""The whole map's yearly rates by age, from two censuses any number of years apart."""

import numpy as np

from sardgeo.core.arrays import Floats, Integers
from sardgeo.forecasting.cohorts.ageing import Ageing
from sardgeo.forecasting.cohorts.census import grouped
from sardgeo.forecasting.cohorts.settings import CohortSettings

_NEWTON_STEPS = 6
# A count is matched to this share at best, so that heaped ages do not make the rates jagged.
_EXACTNESS = 0.002
_RECENT_BIRTHS = 4


def usual_deaths(ages: int) -> Floats:
    """Gompertz's law for a rich country: only a starting point. The last age is open."""
    years = np.arange(ages) + 8 * (np.arange(ages) == ages - 1)
    return np.minimum(2e-5 * np.exp(0.1 * years), 0.7)


def smooth_covariance(deviations: Floats, years: float, sexes_alike: float) -> Floats:
    """Among rates by sex and age. Ages so many years apart are much alike; births stand alone."""
    sexes, count = deviations.shape
    ages = np.exp(-np.abs(np.arange(count)[:, None] - np.arange(count)) / years)
    ages[0, 1:] = ages[1:, 0] = 0
    across = sexes_alike + (1 - sexes_alike) * np.eye(sexes)
    return np.kron(across, ages) * np.outer(deviations, deviations)


def rates_between(
    ageing: Ageing, start: Floats, end: Floats, firsts: Integers, years: float, how: CohortSettings
) -> Floats:
    """The smoothest rates that carry single years at the `start` into the groups at the `end`.

    A cohort's change is the sum of the rates at the ages that it passed, which does not tell them
    apart. Of all that fit, these are the likeliest if neighbouring ages are alike.
    """
    sexes, ages = len(start), np.arange(start.shape[1])
    deaths, end = usual_deaths(len(ages)), end + 0.5
    usual = np.tile(-deaths, (sexes, 1))
    usual[:, 0] = np.log(end[:, 0] / firsts[1] / ((start * ageing.parents).sum() + 0.5))
    moves = 0.02 + 0.02 * np.exp(-0.5 * ((ages - 22) / 5) ** 2)
    prior = smooth_covariance(np.tile(moves + deaths / 2 + 2 * (ages == 0), (sexes, 1)), 8, 0.8)
    was_born = np.r_[firsts[1:], np.inf] <= years + 1e-9
    noise = np.diag((_EXACTNESS**2 + 0.3 / end + was_born * how.unsteady_births**2).ravel())
    rates = usual
    for _ in range(_NEWTON_STEPS):
        people, slopes = ageing.slopes(start, rates, years)
        counts = grouped(people, firsts) + 0.5
        slopes = (grouped(slopes, firsts) / counts).reshape(rates.size, -1).T
        wanted = np.log(end / counts).ravel() + slopes @ (rates - usual).ravel()
        change = prior @ slopes.T @ np.linalg.solve(slopes @ prior @ slopes.T + noise, wanted)
        rates = usual + change.reshape(usual.shape)
    return rates


def with_recent_births(
    rates: Floats, expected: Floats, end: Floats, firsts: Integers, years: float
) -> Floats:
    """Births as the youngest show them, not as over the whole period. Both counts are by group."""
    young = max(int(np.searchsorted(firsts, min(years, _RECENT_BIRTHS))), 1)
    found = rates.copy()
    found[:, 0] += np.log((end[:, :young].sum(1) + 0.5) / (expected[:, :young].sum(1) + 0.5))
    return found
