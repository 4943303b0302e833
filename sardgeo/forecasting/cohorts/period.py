"""What happened to the cohorts between two censuses, as yearly rates by single age."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sardgeo.core.arrays import Floats, Integers
from sardgeo.errors import SardError
from sardgeo.forecasting.cohorts.ageing import Ageing
from sardgeo.forecasting.cohorts.census import Census, grouped, no_narrower
from sardgeo.forecasting.cohorts.leads import Ground, Leads
from sardgeo.forecasting.cohorts.rates import rates_between, smooth_covariance, with_recent_births
from sardgeo.forecasting.cohorts.settings import CohortSettings

ALIKE_YEARS, ALIKE_SEXES = 6.0, 0.5
"""How a place's leads go together across ages and sexes. Scores hardly depend on them."""
FEWEST_PLACES = 10


@dataclass(frozen=True, eq=False)
class CohortPeriod:
    years: float
    rates: Floats
    """The map's, sexes by ages."""
    firsts: Integers
    """Of the bands of the leads, as ages at the end."""
    observed: Floats
    """The leads as they were, places by sexes by bands."""
    leads: Leads
    slopes: Floats
    """Of the log of each band, by each rate."""
    density: Floats
    """Of all ages, at the start."""
    people: Floats
    """The mean of the two dates, by single age."""

    @classmethod
    def of(
        cls, first: Census, last: Census, like: Floats, ground: Ground, how: CohortSettings
    ) -> "CohortPeriod":
        """`like` has the single years of the latest census."""
        years, ageing = last.year - first.year, Ageing.of(like.sum(axis=0))
        start, end = first.single_years(like), last.single_years(like)
        sizes = start.sum(axis=(1, 2))
        if (known := (sizes > 0) & (end.sum(axis=(1, 2)) > 0)).sum() < FEWEST_PLACES:
            raise SardError(
                f"Only {known.sum()} places have ages in both {first.year:g} and {last.year:g}, "
                f"and cohorts need {FEWEST_PLACES}. Fill those years in, or leave one of them out."
            )
        groups = last.firsts[last.firsts < like.shape[-1]]
        whole, counts = start[known].sum(axis=0), grouped(end[known].sum(axis=0), groups)
        rates = rates_between(ageing, whole, counts, groups, years, how)
        after, slopes = ageing.slopes(whole, rates, years)

        bands = no_narrower(groups, how.band, how.oldest_band)
        found, expected = grouped(end, bands), grouped(ageing.run(start, rates, years), bands)
        expected *= found[known].sum(axis=0) / np.maximum(expected[known].sum(axis=0), 1e-9)
        observed = np.log((found + 0.5) / (expected + 0.5)) * known[:, None, None]
        sizes = np.where(known, sizes, like.sum(axis=(1, 2)))
        flat = [each.reshape(len(start), -1) for each in (observed, expected + 0.5)]
        slopes = grouped(slopes, bands) / np.maximum(grouped(after, bands), 1e-9)
        return cls(
            years=years,
            rates=with_recent_births(rates, grouped(after, groups), counts, groups, years),
            firsts=bands,
            observed=observed,
            leads=Leads.of(flat[0], flat[1], known, ground.terms(sizes), ground),
            slopes=slopes.reshape(rates.size, -1).T,
            density=sizes / ground.areas,
            people=np.where(known[:, None, None], (start + end) / 2, like),
        )

    @cached_property
    def spread(self) -> Floats:
        """Of the places' leads in each rate: large for the young, who move."""
        return self._by_rate(self.leads.spread, self.years)

    @property
    def noise(self) -> Floats:
        """The variance that each rate adds to a count, for each person."""
        return self._by_rate(self.leads.noise, self.years)

    def yearly(self, leads: Floats) -> Floats:
        """The smoothest leads in the rates that add up to these leads of the bands."""
        prior = smooth_covariance(self.spread, ALIKE_YEARS, ALIKE_SEXES)
        among = self.slopes @ prior @ self.slopes.T
        among += np.diag(1e-3 * np.diag(among) + 1e-30)
        found = leads @ np.linalg.solve(among, self.slopes @ prior)
        return found.reshape(len(leads), *self.rates.shape)

    def _by_rate(self, by_band: Floats, divisor: float) -> Floats:
        """A band's figure belongs to the age that its cohort had halfway through the period."""
        halfway = (
            self.firsts + np.diff(self.firsts, append=self.firsts[-1] + 8) / 2 - self.years / 2
        )
        by_band, was_alive = by_band.reshape(len(self.rates), -1), halfway > 0
        was_alive[-1] = True
        ages = np.arange(self.rates.shape[1])
        found = np.array([np.interp(ages, halfway[was_alive], row[was_alive]) for row in by_band])
        found /= divisor
        found[:, 0] = by_band[:, 0]
        return found
