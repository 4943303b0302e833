"""The cohorts of every place, carried forward from the last date."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from sardgeo.core.arrays import Floats, Integers
from sardgeo.forecasting.cohorts.ageing import Ageing, partly
from sardgeo.forecasting.cohorts.census import Census
from sardgeo.forecasting.cohorts.holding import held
from sardgeo.forecasting.cohorts.leads import Ground
from sardgeo.forecasting.cohorts.period import CohortPeriod
from sardgeo.forecasting.cohorts.settings import COHORTS, CohortSettings
from sardgeo.forecasting.features import recency
from sardgeo.forecasting.outlook import Outlook

_NEIGHBOURS = 8
_FASTEST_TURNOVER = 0.5
_GROWING = 0.75
_AGEING, _OLD = 60, 75


@dataclass(frozen=True, eq=False)
class Cohorts:
    """People are places by sexes by single ages, and rates lack the places."""

    start: Floats
    periods: Sequence[CohortPeriod]
    ground: Ground
    how: CohortSettings
    firsts: Integers
    """Of the last census's groups."""
    since: float = 0.0
    """The years over which that census was carried forward to the `start`."""
    _runs: dict[float, Floats] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        censuses: Sequence[Census],
        year: float,
        totals: Floats,
        ground: Ground,
        how: CohortSettings = COHORTS,
    ) -> "Cohorts":
        """They start in that year, in which the places have these totals."""
        last = censuses[-1]
        since, counted = year - last.year, np.nan_to_num(last.people.sum(axis=(1, 2)))
        start = _completed(last, np.where((counted > 0) & (since > 0), counted, totals), ground)
        pairs = pairwise(spaced(censuses, how))
        periods = [CohortPeriod.of(*pair, start, ground, how) for pair in pairs]
        found = cls(start, periods, ground, how, last.firsts)
        if since > 0:
            start = held(found.after([since])[0], found.bending(since), totals)
        return cls(start, periods, ground, how, last.firsts, since)

    @cached_property
    def ageing(self) -> Ageing:
        return Ageing.of(self.start.sum(axis=0))

    @cached_property
    def rates(self) -> Floats:
        """The whole map's. Moves go back towards their mean, but births stay where they are."""
        rates = self._mean([each.rates for each in self.periods])
        rates[:, 0] = self.periods[-1].rates[:, 0]
        return rates

    @cached_property
    def spread(self) -> Floats:
        return self._mean([each.spread for each in self.periods])

    @cached_property
    def noise(self) -> Floats:
        return self._mean([each.noise for each in self.periods])

    @cached_property
    def leads(self) -> Floats:
        """Each place's, on the map's rates."""
        sexes, noise_share = len(self.rates), float(self._weights @ self._weights)
        carried = [p.yearly(p.leads.carried_on(sexes, noise_share, self.how)) for p in self.periods]
        span = sum(each.years for each in self.periods)
        return self._mean(carried) * span / (span + self.how.short_past)

    def after(self, horizons: Sequence[float] | Floats) -> list[Floats]:
        """By themselves, held to no total. They add up to the map's own cohorts."""
        wanted, year = sorted(set(horizons) - self._runs.keys()), 0
        people, whole = self.start, self.start.sum(axis=0)
        while wanted:
            whole = self.ageing.step(whole, np.exp(self._rates_in(year)))
            older = self.ageing.step(people, self._factors(people, year))
            older *= whole / np.maximum(older.sum(axis=0), 1e-300)
            while wanted and wanted[0] <= year + 1:
                self._runs[wanted[0]] = partly(people, older, wanted[0] - year)
                del wanted[0]
            people, year = older, year + 1
        return [self._runs[each] for each in horizons]

    def informed(self, blend: Outlook) -> Outlook:
        """The cohorts have a say in each place's total, and set the whole map's."""
        own = np.array([each.sum(axis=(1, 2)) for each in self.after(blend.years)])
        levels = blend.levels.copy()
        for level, cohorts in zip(levels, own, strict=True):
            both = (level > 0) & (cohorts > 0)
            gaps = np.log(cohorts[both] / level[both])
            gaps -= np.median(gaps)
            limit = self.how.furthest_say * np.median(np.abs(gaps)) + 1e-12
            level[both] *= np.exp(self.how.say_in_totals * limit * np.tanh(gaps / limit))
            level *= cohorts.sum() / level.sum()
        return replace(blend, levels=levels)

    def bending(self, years: float, *, with_deaths: bool = False) -> Floats:
        """How readily each age gives way to a total: by the moves of the ages that it passed.

        The old differ among places by their deaths too. Those can make a total err, but they do
        not answer to a variant or a cap.
        """
        passed, moves = max(round(years), 1), self.spread.copy()
        moves[:, 0] = (moves * self.ageing.parents).sum()
        if not with_deaths:
            moves[:, _AGEING:] = np.minimum.accumulate(moves[:, _AGEING:], axis=1)
        # Before birth, a child moves with its parents.
        sums = np.pad(moves, [(0, 0), (passed, 0)], "edge").cumsum(axis=1)
        bending = (sums[:, passed:] - sums[:, :-passed]) ** self.how.bending
        return np.maximum(bending / bending.mean(), 0.1)

    @cached_property
    def newcomers(self) -> Floats:
        """The shares of those who move into the fastest growing places, by sex and age."""
        gains = (self.leads * self.start)[..., 1:]
        growth = gains.sum(axis=(1, 2)) / np.maximum(self.start.sum(axis=(1, 2)), 1e-9)
        growing = growth >= np.quantile(growth, _GROWING)
        whole = self.start[growing].sum(axis=0)
        # Net gains alone would leave out an age that as many leave as enter.
        arrivals = np.maximum(gains[growing], 0).sum(axis=0) + 1e-9 * whole[:, 1:]
        arrivals = np.column_stack([arrivals[:, 0], arrivals])
        return arrivals / arrivals.sum()

    @cached_property
    def fall_in_deaths(self) -> float:
        """Yearly, among the old, whose losses are mostly deaths. One period cannot show it."""
        first = min(_OLD, self.rates.shape[1] - 1)
        old = self.start.sum(axis=0)[:, first:]
        losses = np.array([-(each.rates[:, first:] * old).sum() for each in self.periods])
        if len(losses) < 2 or losses.min() <= 0:
            return 0.0
        return float(np.clip(np.polyfit(self._ago, np.log(losses), 1)[0], 0, self.how.longer_lives))

    @cached_property
    def _ago(self) -> Floats:
        """From the middle of each period to the `start`."""
        spans = np.array([each.years for each in self.periods])
        return self.since + spans.sum() - spans.cumsum() + spans / 2

    def _rates_in(self, year: int) -> Floats:
        fall = np.exp(-self.fall_in_deaths * (self._weights @ self._ago + year + 0.5))
        are_deaths = (np.arange(self.rates.shape[1]) >= _AGEING) & (self.rates < 0)
        return np.where(are_deaths, fall * self.rates, self.rates)

    def _factors(self, people: Floats, year: int) -> Floats:
        left = 0.5 ** ((year + 0.5) / self.how.half_life)
        rates = self.rates + left * self.leads + (1 - left) * self._institutions
        rates[..., 1:] -= self._turnover[:, 1:] * (_shape(people) - self._usual_shape)[..., :-1]
        return np.exp(rates, out=rates)

    @cached_property
    def _institutions(self) -> Floats:
        """The part of a lead that stands far out, both from the place's other ages and the map."""
        own = self.leads - np.median(self.leads[..., 1:], axis=(1, 2), keepdims=True)
        limit = self.how.institution * self.spread
        return own - own.clip(-limit, limit)

    @cached_property
    def _turnover(self) -> Floats:
        # Even the oldest differ among places, but by deaths and errors, not by moves.
        moves = np.maximum(self.spread - 0.3 * np.median(self.spread), 0)
        return np.minimum(self.how.turnover * moves, _FASTEST_TURNOVER)

    @cached_property
    def _usual_shape(self) -> Floats:
        return _shape(self._mean([each.people for each in self.periods]))

    @cached_property
    def _weights(self) -> Floats:
        weights = recency(np.array([each.years for each in self.periods]), self.how.memory)
        return weights / weights.sum()

    def _mean(self, by_period: Sequence[Floats]) -> Floats:
        return np.tensordot(self._weights, by_period, 1)


def spaced(censuses: Sequence[Census], how: CohortSettings) -> list[Census]:
    """Those that are learnt from, back from the last. The first is used if it is not too old."""
    kept = [censuses[-1]]
    for census in censuses[-2::-1]:
        if len(kept) > 1 and kept[0].year - census.year > how.longest_past:
            break
        if kept[-1].year - census.year >= how.shortest_period:
            kept.append(census)
        elif census is censuses[0]:
            kept[max(len(kept) - 1, 1) :] = [census]
    return kept[::-1]


def _shape(people: Floats) -> Floats:
    """The log of each cell over what the map's pyramid would give a place of that size."""
    whole = people.sum(axis=0)
    alike = people.sum(axis=(1, 2), keepdims=True) * (whole / whole.sum())
    return np.log((people + 0.5) / (alike + 0.5))


def _completed(census: Census, totals: Floats, ground: Ground) -> Floats:
    """Single years that add up to the totals. A place with no ages takes its neighbours'."""
    people = census.single_years()
    known = people.sum(axis=(1, 2)) > 0
    if len(lacking := np.flatnonzero(~known)):
        count = list(range(1, min(_NEIGHBOURS, known.sum()) + 1))
        nearest = KDTree(ground.xy[known]).query(ground.xy[lacking], count)[1]
        people = people.copy()
        people[lacking] = people[np.flatnonzero(known)[nearest]].sum(axis=1)
    return people * (totals / people.sum(axis=(1, 2)))[:, None, None]
