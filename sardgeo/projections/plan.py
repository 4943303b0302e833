"""The record of a projection, which its tables and files all read."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats, Integers
from sardgeo.errors import SardError
from sardgeo.forecasting.regions import Regions
from sardgeo.projections.ages.bands import Bands
from sardgeo.projections.ages.people import Ages
from sardgeo.projections.places import Places
from sardgeo.projections.trial import Trial
from sardgeo.projections.variant import Variant
from sardgeo.records.sard_record import SardRecord

CHANCE = "chance_of_decline"
FIGURES = ("total", "lower", "upper", CHANCE)


@dataclass(frozen=True, eq=False)
class Sums:
    """A projection's figures for some regions. The base year comes first."""

    regions: Regions
    variants: Sequence[str]
    years: np.ndarray
    figures: Mapping[str, Floats]
    """Each of `FIGURES`, as variants by years by regions."""

    def table(self, *, chance: bool = False) -> pd.DataFrame:
        variants, years, count = self.figures["total"].shape
        if (name := self.regions.names.name) in ("variant", "year", *FIGURES):
            raise SardError(f"The table has a column {name!r} of its own. Rename that of regions.")
        keys = {
            name or "region": self.regions.names.repeat(variants * years),
            "variant": np.tile(np.repeat(self.variants, years), count),
            "year": np.tile(self.years, variants * count),
        }
        shown = FIGURES if chance else FIGURES[:-1]
        return pd.DataFrame(keys | {k: self.figures[k].transpose(2, 0, 1).ravel() for k in shown})


@dataclass(frozen=True, eq=False)
class SumsByAge:
    bands: Bands
    sums: Sequence[Sums]
    """One for each band."""

    def table(self, *, chance: bool = False) -> pd.DataFrame:
        labels, tables = self.bands.labels, [each.table(chance=chance) for each in self.sums]
        if (name := tables[0].columns[0]) in labels:
            raise SardError(f"The table has a column {name!r} of its own. Rename that of regions.")
        table = pd.concat(tables).sort_index(kind="stable", ignore_index=True)
        for position, name in enumerate(labels, start=3):
            table.insert(position, name, np.tile(labels[name], len(tables[0])))
        return table


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    fit: SardRecord
    places: Places
    base_year: float
    years: Floats
    """Those that were asked for, after the base year."""
    shown: Integers
    """Their places among the variants' own years, which also have those of fixed figures."""
    variants: Mapping[str, Variant]
    level: float
    by: Hashable | None
    totals: pd.DataFrame | None
    """As `project` takes them. So are the developments, with each one's `name` and `words`."""
    developments: pd.DataFrame | None
    ages: Ages | None
    trial: Trial | None
    notes: tuple[str, ...] = ()

    @cached_property
    def calendar(self) -> np.ndarray:
        """The base year and the others, as integers if they are whole."""
        years = np.r_[self.base_year, self.years]
        return years.astype(int) if (years % 1 == 0).all() else years

    @property
    def past_years(self) -> Floats:
        """Those of the places' `history`."""
        return self.places.years(self.base_year)

    @property
    def start(self) -> Floats:
        return self.places.history[-1]

    def sums(self, groupings: Sequence[Regions], *, chance: bool = False) -> list[Sums]:
        found = [v.figures(groupings, self.level, chance=chance) for v in self.variants.values()]
        tables = []
        for regions, *variants in zip(groupings, *found, strict=True):
            first = [regions.sums(self.start)] * 3 + [np.full(len(regions), np.nan)]
            later = np.array([[v.total, v.lower, v.upper, v.chance] for v in variants])
            figures = {
                name: np.insert(later[:, k][:, self.shown], 0, first[k], axis=1)
                for k, name in enumerate(FIGURES)
            }
            tables.append(Sums(regions, list(self.variants), self.calendar, figures))
        return tables

    def require_ages(self) -> Ages:
        if self.ages is None:
            raise SardError("The projection has no ages. Give a table of them when you make it.")
        return self.ages

    def by_age(self, totals: Sequence[Sums], bands: Bands) -> list[SumsByAge]:
        """The bands of the regions of these sums."""
        ages = self.require_ages()
        first = [ages.at_the_start(each.regions, bands, self.level) for each in totals]
        found = []
        for number, (name, variant) in enumerate(self.variants.items()):
            found.append(first)
            for column, year in enumerate(self.shown, start=1):
                limits = [
                    (each.regions, [each.figures[k][number, column] for k in ("lower", "upper")])
                    for each in totals
                ]
                found.append(ages.figures(name, variant, year, limits, bands, self.level))
        tables = []
        for whole, *cells in zip(totals, *found, strict=True):
            figures = np.array(
                [[each.total, each.lower, each.upper, each.chance] for each in cells]
            )
            figures = figures.reshape(len(self.variants), -1, *figures.shape[1:])
            by_band = figures.transpose(3, 2, 0, 1, 4)
            sums = [
                replace(whole, figures=dict(zip(FIGURES, each, strict=True))) for each in by_band
            ]
            tables.append(SumsByAge(bands, sums))
        return tables
