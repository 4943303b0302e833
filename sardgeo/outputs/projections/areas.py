"""Everything that the report can chart: the places, the whole map and the groups."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats
from sardgeo.outputs.names import capitalised, group_names, place_names
from sardgeo.outputs.projections.ages import AgeContents
from sardgeo.outputs.projections.columns import IN_PER_CENT, map_classes
from sardgeo.outputs.projections.contents import ProjectionContents
from sardgeo.outputs.report.web_map import MOST_UNITS, legend, packed, web_map
from sardgeo.projections.plan import CHANCE, FIGURES, Sums

# Each costs the page a byte or two.
_MOST_BARS = 1_500_000


@dataclass(frozen=True, eq=False)
class Areas:
    """They are known by number: the input's rows if they are mapped, the whole map, the groups."""

    contents: ProjectionContents

    @property
    def is_mapped(self) -> bool:
        return len(self.contents.data.frame) <= MOST_UNITS

    @property
    def whole_map(self) -> int:
        return len(self.contents.data.frame) * self.is_mapped

    def of_groups(self, grouping: Hashable) -> range:
        groups = self.contents.groups
        sizes = [len(sums.regions) for sums in groups.values()][: list(groups).index(grouping) + 1]
        return range(self.whole_map + 1 + sum(sizes[:-1]), self.whole_map + 1 + sum(sizes))

    def names_of(self, rows: np.ndarray, *, with_ids: bool = True) -> list[str]:
        data, name = self.contents.data, self.contents.name
        names = None if name in (None, self.contents.id) else data.frame[name].iloc[rows]
        return place_names(data.ids[rows], names, with_ids=with_ids)

    @property
    def borders(self) -> pd.Series | None:
        """The column whose borders the maps draw."""
        return next((self.contents.data.frame[each] for each in self.contents.groupings), None)

    def page_data(self) -> dict[str, Any]:
        """What templates/projection.js reads."""
        contents, plan = self.contents, self.contents.plan
        series = [self._series(contents.sums, None)]
        if (ages := contents.ages) is not None:
            for band, sums in zip(ages.bands, zip(*ages.by_band, strict=True), strict=True):
                series.append(
                    self._series(sums, contents.places) | {"label": capitalised(band.label)}
                )
        return {
            "map": self._map() if self.is_mapped else None,
            "unit": contents.unit,
            "interval": interval_name(contents),
            "variants": contents.variants,
            "years": plan.calendar.tolist(),
            "pastYears": plan.past_years[:-1].tolist(),
            "wholeMap": self.whole_map,
            "groupings": [self._grouping(name, sums) for name, sums in contents.groups.items()],
            "developments": self._developments(),
            "history": packed(self._history() - self._figures(contents.sums, "total")[0, 0], "<f8"),
            "series": series,
            "pyramids": ages and self._pyramids(ages),
        }

    def _map(self) -> dict[str, Any]:
        contents, names = self.contents, self.names_of(np.arange(self.whole_map), with_ids=False)
        groupings = [contents.data.frame[each] for each in contents.groupings]
        return web_map(contents.outlines, contents.data.ids, names, groupings)

    def _series(self, sums: Sequence[Sums], everyone: Sums | None) -> dict[str, Any]:
        """Of all ages or of one band, from its sums of places, the whole map and the groups."""
        figures = {name: self._figures(sums, name) for name in FIGURES}
        total = figures["total"]
        return {
            "scales": {
                kind: {"breaks": classes.edges[1:-1]}
                | legend(classes, 100 if kind in IN_PER_CENT else 1)
                for kind, classes in map_classes(sums[0], everyone).items()
            },
            # Doubles hold any whole number of people exactly, and small ones pack best.
            "base": packed(total[0, 0], "<f8"),
            "change": packed(total - total[0, 0], "<f8"),
            "below": packed(total - figures["lower"], "<f8"),
            "above": packed(figures["upper"] - total, "<f8"),
            "chance": packed(np.nan_to_num(100 * figures[CHANCE]).round(), "u1"),
        }

    def _pyramids(self, ages: AgeContents) -> dict[str, Any]:
        """By variant and year. On a large map, places have only the first and the leading last."""
        contents = self.contents
        places, *sums = (np.moveaxis(ages.pyramids(k), 2, -1) for k in range(len(ages.by_group)))
        variants, years = places.shape[:2]
        has_all = places[0, 0].size * (1 + variants * (years - 1)) <= _MOST_BARS
        kept = (0, 0), (contents.lead, years - 1)

        def people(*date: int) -> str:
            found = self._joined(places[date], [each[date] for each in sums])
            first = 0 if has_all or date in kept else self.whole_map
            return packed(np.nan_to_num(found[..., first:]), "<u4")

        return {
            "firsts": ages.firsts.tolist(),
            "sexes": [capitalised(str(each)) for each in ages.sexes],
            "isEstimated": bool(contents.plan.require_ages().cohorts.since),
            "lead": contents.lead,
            "now": people(0, 0),
            "then": [[people(v, y) for y in range(1, years)] for v in range(variants)],
        }

    def _joined(self, places: Floats, sums: list[Floats]) -> Floats:
        """Along the last axis, with NaN for the rows that have no projection."""
        rows = np.full((*places.shape[:-1], self.whole_map), np.nan)
        if self.is_mapped:
            rows[..., self.contents.rows] = places
        return np.concatenate([rows, *sums], axis=-1)

    def _figures(self, sums: Sequence[Sums], name: str) -> Floats:
        places, *others = (each.figures[name] for each in sums)
        return self._joined(places, others)

    def _history(self) -> Floats:
        """Before the base year. A sum is NaN at a date for which one of its places is."""
        past = self.contents.plan.places.history[:-1]
        sums = [each.regions.sums(past) for each in self.contents.sums[1:]]
        return self._joined(self.contents.places.regions.sums(past), sums).round()

    def _grouping(self, name: Hashable, sums: Sums) -> dict[str, Any]:
        members = np.full(len(self.contents.data.frame), -1)
        members[self.contents.plan.places.rows] = sums.regions.codes
        return {
            "name": str(name),
            "first": self.of_groups(name).start,
            "groups": group_names(sums.regions.names),
            "ofRow": packed(members, "<i4") if self.is_mapped else None,
        }

    def _developments(self) -> list[dict[str, Any]]:
        """Each with the areas that it lies in."""
        plan = self.contents.plan
        if (table := plan.developments) is None:
            return []
        each = plan.places.each
        places = np.argsort(each.codes)[each.names.get_indexer(table["id"])]
        areas = [plan.places.rows[places]] * self.is_mapped + [np.full(len(places), self.whole_map)]
        for name, sums in self.contents.groups.items():
            areas.append(self.of_groups(name).start + sums.regions.codes[places])
        return [
            {"areas": own, "variant": None if pd.isna(variant) else variant, "words": words}
            for own, variant, words in zip(
                np.transpose(areas).tolist(), table["variant"], table["words"], strict=True
            )
        ]


def interval_name(contents: ProjectionContents) -> str:
    return f"{100 * contents.plan.level:g}% interval"
