"""The people of every place by sex and single age, in each variant and year."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats
from sardgeo.errors import warn
from sardgeo.forecasting.cohorts.errors import AgeErrors, chance_below
from sardgeo.forecasting.cohorts.holding import AgeTotals, held
from sardgeo.forecasting.cohorts.model import Cohorts
from sardgeo.forecasting.regions import Regions
from sardgeo.forecasting.totals import Totals
from sardgeo.projections.ages.bands import Bands
from sardgeo.projections.ages.official import path_by_age, require_alike
from sardgeo.projections.ages.table import AgeTable
from sardgeo.projections.developments import CAP
from sardgeo.projections.places import Places
from sardgeo.projections.tables import rows_in
from sardgeo.projections.variant import Figures, Variant

# The dates at which a scheme's people are taken to arrive, as shares of its time.
_ARRIVALS = (np.arange(10) + 0.5) / 10


@dataclass(frozen=True, eq=False)
class Ages:
    table: AgeTable
    cohorts: Cohorts
    """From the base year."""
    official: pd.DataFrame
    """The totals by age that are used, each with its `horizon`."""
    paths: Mapping[str, Sequence[AgeTotals]]
    """At each horizon, for the variants that have such totals."""

    def people(self, name: str, variant: Variant, year: int) -> Floats:
        """In the variant's year of that number."""
        horizon, totals = variant.free.years[year], variant.central[year]
        (people,), bending = self.cohorts.after([horizon]), self.cohorts.bending(horizon)
        if len(new := dict(self._newcomers(variant, year))):
            places, arrived = list(new), np.array(list(new.values()))
            # The others are held as if there were no scheme, so its people keep their own ages.
            people = people.copy()
            rest = totals[places] - arrived.sum(axis=(1, 2))
            people[places] = held(people[places], bending, rest) + arrived
        return held(people, bending, totals, self.paths[name][year] if name in self.paths else None)

    def figures(
        self,
        name: str,
        variant: Variant,
        year: int,
        totals: Sequence[tuple[Regions, Sequence[Floats]]],
        bands: Bands,
        level: float,
    ) -> list[Figures]:
        """Bands by regions, for each grouping with the limits of its totals."""
        horizon, people = variant.free.years[year], self.people(name, variant, year)
        own = rows_in(self.official, name)
        is_given = len(own) and horizon <= own.groupby("region")["horizon"].max().min()
        by_age = self.paths[name][year] if is_given else None
        errors = AgeErrors(self.cohorts, horizon + self.cohorts.since, bands.members)
        found = []
        for regions, limits in totals:
            figures = errors.limits(people, regions, limits, by_age, level)
            before = regions.sums(bands.members @ self.cohorts.start.reshape(len(people), -1).T)
            found.append(Figures(*figures, chance_below(before, *figures, level)))
        return found

    def at_the_start(self, regions: Regions, bands: Bands, level: float) -> Figures:
        """Uncertain where a band cuts a group, or the last ages are older than the base year."""
        start, errors = (
            self.cohorts.start,
            AgeErrors(self.cohorts, self.cohorts.since, bands.members),
        )
        figures = errors.limits(
            start, regions, [regions.sums(start.sum(axis=(1, 2)))] * 2, None, level
        )
        return Figures(*figures, np.full(figures[0].shape, np.nan))

    def _newcomers(self, variant: Variant, year: int) -> Iterator[tuple[int, Floats]]:
        """By place, those whom a scheme or a fixed figure adds, as old as they have become."""
        if (known := variant.developments) is None:
            return
        cohorts, now = self.cohorts, known.years[year]
        gains = variant.central[year] - variant.held.levels[year]
        rows = known.rows[(known.rows["kind"] != CAP) & (known.rows["amount"] > 0)]
        rows = rows.assign(start=rows["start"].fillna(known.base))
        aged = [cohorts.newcomers]
        for _ in range(int(now - known.base) + 1):
            aged.append(cohorts.ageing.run(aged[-1], cohorts.rates, 1))
        shares = np.array([each / each.sum() for each in aged])
        for place, own in rows.groupby("place"):
            dates = own[["start", "year"]].to_numpy(float) @ np.array([1 - _ARRIVALS, _ARRIVALS])
            dates[:, 0] = np.where(own["start"] < now, np.minimum(dates[:, 0], now), dates[:, 0])
            weights = own[["amount"]].to_numpy(float) * (dates <= now)
            if gains[place] > 0 and weights.any():
                mixed = np.tensordot(weights, shares[(now - dates).clip(0).round().astype(int)], 2)
                yield place, gains[place] * mixed / mixed.sum()


def ages_of(
    table: AgeTable | None,
    places: Places,
    base: float,
    official: pd.DataFrame,
    totals: Mapping[str, Totals | None],
    years: Floats,
) -> Ages | None:
    """`official` has the totals by age, and `totals` each variant's of all ages in those years."""
    if table is None:
        if len(official):
            warn("The totals by age or sex are only added up, as the places have no `ages`.")
        return None
    cohorts = Cohorts.of(table.censuses, base, places.history[-1], places.ground)
    if cohorts.since:
        warn(
            f"The last ages are of {base - cohorts.since:g}. Those of {base:g} are estimates, "
            "carried forward and held to each place's total."
        )
    official, paths = official[official["year"] > base], {}
    official = official.assign(horizon=official["year"] - base)
    for name, path in totals.items():
        if path is not None and len(rows := rows_in(official, name)):
            require_alike(rows, name, path.regions, table.sexes)
            paths[name] = path_by_age(rows, table.sexes, cohorts, path, years - base)
    return Ages(table, cohorts, official, paths)
