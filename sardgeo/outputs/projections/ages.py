"""A projection's people by age, in whole numbers that add up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats, Integers
from sardgeo.forecasting.cohorts.census import Band, no_narrower, within
from sardgeo.forecasting.regions import Regions
from sardgeo.outputs.projections.bands import (
    NamedBand,
    ages_in_words,
    children_and_old,
    chosen_bands,
)
from sardgeo.outputs.projections.rounding import rounded, whole_parts
from sardgeo.projections.ages.bands import Bands
from sardgeo.projections.plan import FIGURES, Plan, Sums

_GROUP_YEARS, _OLDEST_GROUP = 5, 85


@dataclass(frozen=True, eq=False)
class AgeContents:
    """Its figures are listed as the totals that they divide: places, whole map, each grouping."""

    bands: Sequence[NamedBand]
    children_and_old: Sequence[int]
    """The numbers of those two bands."""
    firsts: Integers
    """Of the groups, which tile the ages."""
    sexes: Sequence[str]
    by_band: Sequence[Sequence[Sums]]
    by_group: Sequence[Sequence[Sums]]
    """Each group is there for each sex."""

    @classmethod
    def of(
        cls, plan: Plan, given: Mapping[str, Band] | None, exact: Sequence[Sums], whole: Floats
    ) -> "AgeContents":
        """`whole` has the places' totals, as variants by years by places in the plan's order."""
        table = plan.require_ages().table
        top, sexes = table.censuses[-1].top, len(table.sexes) or 1
        bands = chosen_bands(given, top)
        firsts = no_narrower(table.censuses[-1].firsts, _GROUP_YEARS, _OLDEST_GROUP)
        spans = [(each.first, top + 1 if each.last is None else each.last + 1) for each in bands]
        cuts = np.union1d(firsts, spans)
        cuts = cuts[cuts <= top]
        inner = np.setdiff1d(cuts, firsts)

        groups = Bands.groups(table, firsts)
        others = [(first, end - 1) for first, end in spans] + [(0, cut - 1) for cut in inner]
        members = np.vstack([groups.members, np.tile(within(others, top), sexes)])
        found = plan.by_age(exact, Bands(pd.DataFrame(), members))
        named = slice(len(groups.members), len(groups.members) + len(bands))

        in_order = exact[0].regions.codes
        amounts = np.stack([each.figures["total"][..., in_order] for each in found[0].sums], axis=2)
        regions = plan.places.regions(plan.by)
        for date in np.ndindex(whole.shape[:2]):
            people = amounts[date]
            by_sex = people[: named.start].reshape(len(firsts), sexes, -1)
            ends = np.vstack([by_sex.sum(axis=1).cumsum(axis=0)[:-1], people[named.stop :]])
            ends = ends[np.argsort(np.r_[firsts[1:], inner])]
            parts = whole_parts(ends, whole[date], regions, regions.sums(ends))
            by_sex[:] = _sexes(by_sex, np.add.reduceat(parts, cuts.searchsorted(firsts)), regions)
            people[named] = [parts[slice(*cuts.searchsorted(span))].sum(axis=0) for span in spans]
        sums = [
            [rounded(each, amounts[:, :, k]) for k, each in enumerate(areas.sums[: named.stop])]
            for areas in found
        ]
        return cls(
            bands,
            children_and_old(bands, top),
            firsts,
            table.sexes,
            [each[named] for each in sums],
            [each[: named.start] for each in sums],
        )

    @property
    def group_names(self) -> list[str]:
        return list(map(ages_in_words, self.firsts, [*self.firsts[1:] - 1, None]))

    def pyramids(self, number: int) -> Floats:
        """For that list of areas: variants by years by areas by sexes by groups."""
        totals = np.stack([each.figures["total"] for each in self.by_group[number]], axis=-1)
        return totals.reshape(*totals.shape[:3], len(self.firsts), -1).swapaxes(-1, -2)

    def table(self) -> pd.DataFrame:
        """The places' groups, a row for each figure."""
        cells = self.by_group[0]
        first = cells[0]
        keys: dict[str, Any] = {
            "id": first.regions.names,
            "variant": first.variants,
            "year": first.years,
        }
        keys |= {"age": self.firsts} | ({"sex": self.sexes} if self.sexes else {})
        # There may be millions of rows, so each label is stored once.
        rows = pd.MultiIndex.from_product([range(len(each)) for each in keys.values()])
        table = {
            name: pd.Categorical.from_codes(codes, labels)
            for (name, labels), codes in zip(keys.items(), rows.codes, strict=True)
        }
        lasts = table["age"].rename_categories([*map(str, self.firsts[1:] - 1), ""])
        for name in FIGURES[:-1]:
            figures = np.stack([each.figures[name].astype(int) for each in cells], axis=-1)
            table[name] = np.moveaxis(figures, 2, 0).ravel()
        found = pd.DataFrame(table, copy=False)
        found.insert(4, "last_age", lasts)
        return found


def _sexes(exact: Floats, groups: Floats, regions: Regions) -> Floats:
    """Groups by sexes by places. A region's rounding is carried on from group to group."""
    running = exact.cumsum(axis=1)
    ends = running[:, :-1] * (groups / np.maximum(running[:, -1], 1e-300))[:, None]
    sums = np.diff(regions.sums(running[:, :-1]).cumsum(axis=0).round(), axis=0, prepend=0)
    return np.array(
        [whole_parts(e, g, regions, s) for e, g, s in zip(ends, groups, sums, strict=True)]
    )
