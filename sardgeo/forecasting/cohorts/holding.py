"""Holding people by age to each place's total and to regions' totals by age, at once."""

from dataclasses import dataclass

import numpy as np

from sardgeo.core.arrays import Floats, Integers
from sardgeo.forecasting.cohorts.census import grouped
from sardgeo.forecasting.regions import Regions

_MOST_ROUNDS, _TOLERANCE, _LONGEST_STEP = 500, 1e-10, 3.0


@dataclass(frozen=True, eq=False)
class AgeTotals:
    regions: Regions
    firsts: Integers
    amounts: Floats
    """Regions by sexes by groups. With one sex, they are of both."""

    def sums(self, people: Floats) -> Floats:
        """Of people by place, sex and single age, in the shape of `amounts`."""
        groups = grouped(people, self.firsts)
        if self.amounts.shape[1] == 1:
            groups = groups.sum(axis=1, keepdims=True)
        return self.regions.sums(groups.T).T

    def spread_over(self, values: Floats, ages: int) -> Floats:
        """From the shape of `amounts` to that of people."""
        return np.repeat(values, np.diff(self.firsts, append=ages), axis=-1)[self.regions.codes]


def held(
    people: Floats, bending: Floats, totals: Floats, by_age: AgeTotals | None = None
) -> Floats:
    """The least change that meets the totals, where an age changes in proportion to `bending`."""
    whole, sizes = people.sum(axis=0) + 1e-9, people.sum(axis=(1, 2))
    # A trace of everyone lets a total fill a cell that the cohorts left empty.
    people = people + np.where(sizes > 0, 1e-9 * sizes, 1)[:, None, None] * whole / whole.sum()
    people[totals <= 0] = 0
    if by_age is not None:
        people *= by_age.spread_over(np.sign(by_age.amounts), people.shape[-1])
    for _ in range(_MOST_ROUNDS):
        if by_age is not None:
            steps = _steps(by_age.amounts, by_age.sums(people), by_age.sums(people * bending))
            people *= np.exp(by_age.spread_over(steps, people.shape[-1]) * bending)
        sums = people.sum(axis=(1, 2))
        steps = _steps(totals, sums, np.tensordot(people, bending, 2))
        if np.abs(steps).max() < _TOLERANCE and _meets(people, by_age):
            break
        people *= np.exp(steps[:, None, None] * bending)
    sums = people.sum(axis=(1, 2))
    return people * np.divide(totals, sums, out=np.zeros(len(sums)), where=sums > 0)[:, None, None]


def _steps(wanted: Floats, sums: Floats, bent: Floats) -> Floats:
    """Newton's, on the log of each sum."""
    has_both = (wanted > 0) & (sums > 0)
    ratios = np.divide(wanted, sums, out=np.ones(sums.shape), where=has_both)
    return (np.log(ratios) * sums / np.where(has_both, bent, 1)).clip(-_LONGEST_STEP, _LONGEST_STEP)


def _meets(people: Floats, by_age: AgeTotals | None) -> bool:
    return by_age is None or np.allclose(by_age.sums(people), by_age.amounts, 10 * _TOLERANCE)
