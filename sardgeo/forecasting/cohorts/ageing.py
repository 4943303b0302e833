"""The yearly step of a population by sex and single age: a Leslie matrix, moves included.

Rates have the shape of the people. At each age they are the log of what a cohort is multiplied by
on reaching it. At age 0 that is the births for each person of a parent's age.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sardgeo.core.arrays import Floats

# Mothers' ages in today's rich and middle-income countries. Only the shape matters.
_PARENTS_AGE, _PARENTS_SPREAD = 29.0, 6.0


@dataclass(frozen=True, eq=False)
class Ageing:
    parents: Floats
    """Sexes by ages: how much each person counts towards the next year's births."""

    @classmethod
    def of(cls, people: Floats) -> "Ageing":
        """From the map's. Whatever the sexes are called, the mothers are of the older one."""
        ages = np.arange(people.shape[1])
        weights = np.exp(-0.5 * ((ages - _PARENTS_AGE) / _PARENTS_SPREAD) ** 2) * (ages >= 15)
        sizes = people.sum(axis=1)
        # A third category, such as "diverse", may be older by chance.
        mean_ages = people @ ages / np.where(sizes >= sizes.max() / 3, sizes, np.inf)
        mothers = np.arange(len(people)) == np.argmax(mean_ages)
        return cls(np.outer(mothers, weights * (ages < 50) / weights.sum()))

    def step(self, people: Floats, factors: Floats) -> Floats:
        older = np.empty(np.broadcast_shapes(people.shape, factors.shape))
        older[..., 1:] = people[..., :-1]
        older[..., -1] += people[..., -1]
        older[..., 0] = np.tensordot(people, self.parents, 2)[..., None]
        older *= factors
        return older

    def run(self, people: Floats, rates: Floats, years: float) -> Floats:
        factors = np.exp(rates)
        for share in shares_of_years(years):
            people = partly(people, self.step(people, factors), share)
        return people

    def slopes(self, people: Floats, rates: Floats, years: float) -> tuple[Floats, Floats]:
        """The map's people after so many years, and their derivatives by each rate in turn."""
        factors, slopes = np.exp(rates), np.zeros((rates.size, *rates.shape))
        own = np.eye(rates.size).reshape(slopes.shape)
        for share in shares_of_years(years):
            older = self.step(people, factors)
            slopes = partly(slopes, self.step(slopes, factors) + own * older, share)
            people = partly(people, older, share)
        return people, slopes


def shares_of_years(years: float) -> Iterator[float]:
    """Whole years, and then any part of one."""
    return (min(1.0, years - begun) for begun in np.arange(0, years - 1e-9))


def partly(before: Floats, after: Floats, share: float) -> Floats:
    return after if share == 1 else before + share * (after - before)
