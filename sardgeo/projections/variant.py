"""One variant of a projection, and its figures for any regions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sardgeo.core.arrays import Floats, Integers
from sardgeo.forecasting.outlook import Outlook
from sardgeo.forecasting.regions import Regions
from sardgeo.forecasting.totals import Totals
from sardgeo.projections.developments import Developments

# A chance then has a standard error of 1.6 points at most, or 2.5 on a large map.
_DRAWS, _DRAWS_OF_A_LARGE_MAP, _LARGE_MAP = 1000, 400, 10_000
_MOST_KEPT = 3e7
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Figures:
    """Years by regions."""

    total: Floats
    lower: Floats
    upper: Floats
    chance: Floats
    """Of ending below the level at the last date. NaN if no futures were sampled."""


@dataclass(frozen=True, eq=False)
class Variant:
    free: Outlook
    """With no totals. All variants share it, so a sampled future differs only by their own."""
    totals: Totals | None
    developments: Developments | None

    @cached_property
    def held(self) -> Outlook:
        return self.free.held_to(self.totals)

    @cached_property
    def central(self) -> Floats:
        return self.developed(self.held.levels)

    def future(self, free: Floats) -> Floats:
        """From the free outlook's."""
        return self.developed(self._held(free))

    def developed(self, levels: Floats) -> Floats:
        return levels if self.developments is None else self.developments.applied(levels)

    def figures(self, groupings: Sequence[Regions], level: float, *, chance: bool) -> list[Figures]:
        """Several groupings at once, as one pass over the sampled futures serves them all."""
        if self.developments is None and not chance:
            return [self._figures(regions, level, None) for regions in groupings]
        reach = np.empty(0, int) if self.developments is None else self.developments.reach
        years, draws = np.arange(len(self.central)), self._draws
        kept = 2 * draws * len(years) * sum(min(len(each), len(reach)) for each in groupings)
        tallies = [_Tally(each, np.unique(each.codes[reach]), len(years)) for each in groupings]
        for chosen in np.array_split(
            years, int(np.clip(np.ceil(kept / _MOST_KEPT), 1, len(years)))
        ):
            for free in self.free.futures(draws):
                held = self._held(free)
                future = self.developed(held)
                for tally in tallies:
                    tally.count(chosen, self.free.start, held, future)
            for tally in tallies:
                tally.close(chosen, level)
        return [self._figures(tally.regions, level, tally) for tally in tallies]

    @property
    def _draws(self) -> int:
        return _DRAWS if len(self.free.start) <= _LARGE_MAP else _DRAWS_OF_A_LARGE_MAP

    def _held(self, free: Floats) -> Floats:
        return free if self.totals is None else free * self.totals.factors(free)

    def _figures(self, regions: Regions, level: float, tally: "_Tally | None") -> Figures:
        """The outlook's own intervals, stretched as the developments stretch sampled futures."""
        plain, total = self.held.by(regions), regions.sums(self.central)
        limits = np.array(plain.interval(level)) - plain.central
        caps = np.full(self.central.shape, np.inf)
        if tally is not None and self.developments is not None:
            caps[:, self.developments.reach], kept = self.developments.caps, tally.kept
            exact = limits[..., kept]
            before, after = tally.quantiles - np.array([plain.central, total])[:, None][..., kept]
            # The draws' own chance error is in both, and cancels.
            luck = np.divide(exact, before, out=np.ones(exact.shape), where=exact * before > 0)
            limits[..., kept] = after * luck.clip(0.5, 2)
        lower, upper = total + np.where(np.abs(limits) < _ROUNDING * total, 0, limits)
        chance = np.full(total.shape, np.nan) if tally is None else tally.declines / self._draws
        return Figures(total, lower.clip(0, total), upper.clip(total, regions.sums(caps)), chance)


class _Tally:
    """What sampled futures say of one grouping. Sums are `kept` where developments reach."""

    def __init__(self, regions: Regions, kept: Integers, years: int) -> None:
        self.regions, self.kept = regions, kept
        self.declines = np.zeros((years, len(regions)))
        self.quantiles = np.zeros((2, 2, years, len(kept)))
        """Without and with the developments, by lower and upper."""
        self._sums: list[Floats] = []

    def count(self, chosen: Integers, start: Floats, held: Floats, future: Floats) -> None:
        before, sums = self.regions.sums(start), self.regions.sums(future[:, chosen])
        self.declines[chosen] += (sums < before * (1 - _ROUNDING)).sum(axis=0)
        if len(self.kept):
            plain = self.regions.sums(held[:, chosen])
            self._sums.append(np.stack([plain[..., self.kept], sums[..., self.kept]], axis=1))

    def close(self, chosen: Integers, level: float) -> None:
        if len(self.kept):
            sums, self._sums = np.concatenate(self._sums), []
            found = np.quantile(sums, [(1 - level) / 2, (1 + level) / 2], axis=0)
            self.quantiles[:, :, chosen] = found.swapaxes(0, 1)
