"""How far a band of ages may be off, given the total of its place."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, stats

from sardgeo.core.arrays import Floats, Sparse, assemble
from sardgeo.forecasting.cohorts.holding import AgeTotals
from sardgeo.forecasting.cohorts.model import Cohorts
from sardgeo.forecasting.cohorts.period import ALIKE_SEXES, ALIKE_YEARS
from sardgeo.forecasting.cohorts.rates import smooth_covariance, usual_deaths
from sardgeo.forecasting.regions import Regions
from sardgeo.forecasting.settings import CURRENT
from sardgeo.forecasting.uncertainty import NORMAL, Student, shared_nearby

TAILS = Student(CURRENT.spread.freedom)
_STATED_FOR, _OF_ONE_YEAR = 10.0, 0.2
_YOUNG_MOVERS = 45


@dataclass(frozen=True, eq=False)
class AgeErrors:
    """At one horizon. `members` is bands by cells of sex and age, with ones for a band's cells."""

    cohorts: Cohorts
    years: float
    members: Floats

    def limits(
        self,
        people: Floats,
        regions: Regions,
        totals: Sequence[Floats],
        by_age: AgeTotals | None,
        level: float,
    ) -> tuple[Floats, Floats, Floats]:
        """Each region's bands, with their lower and upper limits. `totals` has those of all ages.

        A band errs with its total, with the lasting errors of its rates, and by chance. Where it
        cuts through a group of the last census, the split of that group is a guess too.
        """
        cells = people.reshape(len(people), -1).T
        amounts, sizes = self.members @ cells, cells.sum(axis=0)
        bent, all_bent = (self.members * self._bending) @ cells, self._bending @ cells
        takes = _ratio(bent, all_bent)
        inside = (self.members * self._chance) @ cells
        chance = inside * (1 - takes) ** 2 + ((1 - self.members) * self._chance) @ cells * takes**2
        chance += self._guessed @ cells
        free = self._left_free(by_age)[:, None]
        lasting = self._lasting(amounts, regions) * _kept(
            amounts**2, amounts, regions, by_age, free
        )
        chance = regions.sums(chance) * _kept(chance, amounts, regions, by_age, free)

        central, size = regions.sums(amounts), regions.sums(sizes)
        shape = TAILS.margin(level) ** 2 * _ratio(lasting, central**2)
        how, whole = self.cohorts.how, self._run[0]
        guessed = how.split_error * _ratio(self._guessed @ whole, self.members @ whole)
        shape += (
            NORMAL.margin(level) ** 2
            * (self._variances(self._of_the_map) + guessed**2)[:, None]
            * free
        )
        takes = _ratio(regions.sums(bent), regions.sums(all_bent))
        elasticity = _ratio(takes * size, central) * (1 - (1 - how.total_error) * (1 - takes))
        # The square root of a small count is near normal, and gives no negative limit.
        root = NORMAL.margin(level) * np.sqrt(_ratio(chance, central)) / 2
        found = []
        for side, total in zip((-1, 1), totals, strict=True):
            with_total = elasticity * np.log(np.maximum(_ratio(total, size), 1e-9))
            steady = central * np.expm1(side * np.sqrt(with_total**2 + shape))
            lucky = np.maximum(np.sqrt(central) + side * root, 0) ** 2 - central
            reach = np.hypot(steady, lucky)
            found.append(central + side * np.where(reach < 1e-6 * central, 0, reach))
        return central, found[0].clip(0), np.minimum(found[1], np.maximum(totals[1], central))

    @cached_property
    def _run(self) -> tuple[Floats, Floats]:
        """The map's cells, and the slopes of their logs by each rate."""
        cohorts = self.cohorts
        whole, slopes = cohorts.ageing.slopes(cohorts.start.sum(axis=0), cohorts.rates, self.years)
        return whole.ravel(), _ratio(slopes.reshape(whole.size, -1), whole.ravel()).T

    @cached_property
    def _bending(self) -> Floats:
        return self.cohorts.bending(self.years, with_deaths=True).ravel()

    @cached_property
    def _chance(self) -> Floats:
        """The variance of a cell's count, for each person in it."""
        noise = self.cohorts.how.chance_error * self.cohorts.noise
        noise[:, 0] = self.cohorts.how.chance_of_births
        return self._run[1] ** 2 @ noise.ravel()

    @cached_property
    def _guessed(self) -> Floats:
        """By band, the binomial variance for each person in a cell, from the groups it cuts."""
        sexes, ages = self.cohorts.rates.shape
        then = np.arange(ages) - round(self.years)
        groups = np.where(then < 0, then, np.searchsorted(self.cohorts.firsts, then, side="right"))
        alike = np.kron(np.eye(sexes), groups[:, None] == groups) * self._run[0][:, None]
        inside = _ratio(self.members @ alike, alike.sum(axis=0)).round(12)
        return inside * (1 - inside)

    @cached_property
    def _of_a_place(self) -> Floats:
        spread = self.cohorts.how.lasting_error * self.cohorts.spread
        return self._covariance(smooth_covariance(spread, ALIKE_YEARS, ALIKE_SEXES))

    @cached_property
    def _of_the_map(self) -> Floats:
        how, (sexes, ages) = self.cohorts.how, self.cohorts.rates.shape
        young = 1 / (1 + np.exp((np.arange(ages) - _YOUNG_MOVERS) / 8))
        # Death rates drift, so their error builds up from that of a single bad winter.
        deaths = how.deaths_error * np.clip(self.years / _STATED_FOR, _OF_ONE_YEAR, 1)
        deviations = how.moves_error * young + deaths * usual_deaths(ages)
        deviations[0] = how.births_error * np.sqrt(self.years / _STATED_FOR)
        return self._covariance(smooth_covariance(np.tile(deviations, (sexes, 1)), 15, 0.9))

    def _covariance(self, of_rates: Floats) -> Floats:
        """Of the logs of the cells, once bending has undone their effect on the total."""
        whole, slopes = self._run
        slopes = slopes - np.outer(self._bending, whole @ slopes) / (whole @ self._bending)
        widening = (max(self.years, 1) / _STATED_FOR) ** (2 * self.cohorts.how.widening - 2)
        return widening * slopes @ of_rates @ slopes.T

    def _shares(self, members: Floats) -> Floats:
        return _ratio(members * self._run[0], (members @ self._run[0])[:, None])

    def _variances(self, covariance: Floats) -> Floats:
        shares = self._shares(self.members)
        return np.maximum((shares @ covariance * shares).sum(axis=1), 0)

    def _left_free(self, by_age: AgeTotals | None) -> Floats:
        """By band, the part of a region's error that its totals by age do not settle."""
        if by_age is None:
            return np.ones(len(self.members))
        sexes, ages = self.cohorts.rates.shape
        groups = np.repeat(np.eye(len(by_age.firsts)), np.diff(by_age.firsts, append=ages), axis=1)
        across = np.ones((1, sexes)) if by_age.amounts.shape[1] == 1 else np.eye(sexes)
        known = self._shares(np.kron(across, groups).astype(float))
        prior = self._of_the_map + self._of_a_place
        linked = prior @ known.T
        left = prior - linked @ np.linalg.pinv(known @ linked, 1e-12, hermitian=True) @ linked.T
        free = _ratio(self._variances(left), self._variances(prior))
        return np.where(free < 1e-6, 0, free.clip(0, 1))

    def _lasting(self, amounts: Floats, regions: Regions) -> Floats:
        """The variance of each region's sum."""
        share, squares = self.cohorts.how.near_share, regions.sums(amounts**2)
        if len(regions) < amounts.shape[1]:
            links = self._nearby.tocoo()
            pairs, index = np.unique(
                np.c_[regions.codes[links.row], links.col], axis=0, return_inverse=True
            )
            sums = assemble(links.data, index.ravel(), links.row, (len(pairs), links.shape[0]))
            shared = Regions(pairs[:, 0], regions.names).sums((sums @ amounts.T).T ** 2)
            squares = (1 - share) * squares + share * shared
        return self._variances(self._of_a_place)[:, None] * squares

    @cached_property
    def _nearby(self) -> Sparse:
        ground = self.cohorts.ground
        reach = CURRENT.spread.near_widths * np.sqrt(np.median(ground.areas))
        return sparse.csr_array(shared_nearby(ground.xy, reach, 1.0))


def chance_below(
    marks: Floats, central: Floats, lower: Floats, upper: Floats, level: float
) -> Floats:
    """As the limits imply, with the tails of the lasting errors."""
    reach, gaps = np.where(marks < central, central - lower, upper - central), marks - central
    chance = stats.t.cdf(TAILS.margin(level) * _ratio(gaps, reach), CURRENT.spread.freedom)
    return np.where(reach > 0, chance, gaps > 1e-9 * marks)


def _kept(
    variances: Floats, amounts: Floats, regions: Regions, by_age: AgeTotals | None, free: Floats
) -> Floats | float:
    """The part of independent errors that is left in each region's sum, under totals by age."""
    if by_age is None:
        return 1.0
    held = by_age.regions
    pairs, codes = np.unique(np.c_[regions.codes, held.codes], axis=0, return_inverse=True)
    parts = Regions(codes.ravel(), regions.names[pairs[:, 0]])
    share = _ratio(parts.sums(amounts), held.sums(amounts)[:, pairs[:, 1]])
    own, whole = parts.sums(variances), held.sums(variances)[:, pairs[:, 1]]
    left = own * (1 - share) ** 2 + np.maximum(whole - own, 0) * share**2
    left = _ratio(Regions(pairs[:, 0], regions.names).sums(left), regions.sums(variances))
    return free + (1 - free) * left


def _ratio(above: Floats, below: Floats) -> Floats:
    shape = np.broadcast_shapes(np.shape(above), np.shape(below))
    return np.divide(above, below, out=np.zeros(shape), where=below > 0)
