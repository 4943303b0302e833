"""Who gains and who loses, in one variant by one year: the report's sentences and tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.errors import in_a_list
from sardgeo.outputs.names import capitalised, group_names
from sardgeo.outputs.numerals import fixed
from sardgeo.outputs.projections.areas import Areas, interval_name
from sardgeo.outputs.projections.contents import shares
from sardgeo.outputs.report.parts import MOST_ROWS, Table
from sardgeo.projections.plan import CHANCE, FIGURES, Sums

_NAMED, _LISTED = 3, 10
_SIDES = {"gains": 1, "losses": -1}


@dataclass(frozen=True, eq=False)
class Answer:
    areas: Areas
    variant: int
    year: int
    """Their numbers."""

    @property
    def headline(self) -> str:
        change, unit = self._change, self.areas.contents.unit
        clauses: list[str] = []
        for verb, amounts in {"gain": change[change > 0], "lose": -change[change < 0]}.items():
            count, is_first = len(amounts), not clauses
            who = f"{count:,}" + (" place" + "s" * (count > 1)) * is_first
            what = fixed(amounts.sum(), 0) + f" {unit}" * is_first
            clauses += [f"{who} {verb}{'s' * (count == 1)} {what}"] * (count > 0)
        return f"By {self._year}, {' and '.join(clauses) or 'no place gains or loses'}."

    @property
    def detail(self) -> str:
        contents = self.areas.contents
        figures = contents.whole_map.figures
        start, ends = figures["total"][0, 0, 0], figures["total"][:, self.year, 0]
        end, lower, upper, _ = (figures[name][self.variant, self.year, 0] for name in FIGURES)
        text = (
            f"The total goes from {fixed(start, 0)} in {self._base_year} to {fixed(end, 0)} "
            f"({_per_cent(end - start, start)}){self._in_variant}"
        )
        if lower < upper:
            text += f", with a {interval_name(contents)} of {fixed(lower, 0)} to {fixed(upper, 0)}"
        others = [
            f"{fixed(ends[number], 0)} in “{name}”"
            for number, name in enumerate(contents.variants)
            if number != self.variant
        ]
        if len(others) > _NAMED:
            return (
                f"{text}. The variants run from {fixed(ends.min(), 0)} to {fixed(ends.max(), 0)}."
            )
        return f"{text}. It is {in_a_list(others)}." if others else f"{text}."

    @property
    def about_chance(self) -> str:
        """The central figures alone understate how many places go against the trend."""
        chances = self.areas.contents.places.figures[CHANCE][self.variant, self.year]
        return (
            f"Each figure is the middle of a range, so a place that is shown to gain may yet lose. "
            f"Allowing for that, about {float(f'{chances.sum():.2g}'):,.0f} of the "
            f"{len(chances):,} places can be expected to be smaller in {self._year} than in "
            f"{self._base_year}{self._in_variant}."
        )

    @property
    def leaders(self) -> dict[str, list[tuple[int, str, str]]]:
        """For gains and for losses, the row, name and change of the first few places."""
        found = {}
        for side, places in self._largest.items():
            rows = self.areas.contents.rows[first := places[:_NAMED]]
            names = self.areas.names_of(rows, with_ids=False)
            found[side] = list(zip(rows, names, map(_signed, self._change[first]), strict=True))
        return found

    @property
    def about_ages(self) -> list[tuple[int, str, str]]:
        """For children and for the old: the band's number, its label, and what is said of it."""
        contents, found = self.areas.contents, []
        if (ages := contents.ages) is None:
            return []
        estimated = "an estimated " * bool(contents.plan.require_ages().cohorts.since)
        for number in ages.children_and_old:
            sums, dates = ages.by_band[1][number], (self.variant, [0, self.year], 0)
            start, end = sums.figures["total"][dates]
            before, after = map(_share, shares(sums, contents.whole_map)[dates])
            change = f" ({_per_cent(end - start, start)})" * int(start > 0)
            text = (
                f"from {estimated}{fixed(start, 0)} to {fixed(end, 0)} by {self._year}{change}, "
                f"and from {before} to {after} of all ages."
            )
            found.append((number, capitalised(ages.bands[number].label), text))
        return found

    def age_tables(self) -> Iterator[Table]:
        contents, dates = self.areas.contents, {self._base_year: 0, self._year: self.year}
        if (ages := contents.ages) is None:
            return
        labels, bands = [capitalised(each.label) for each in ages.bands], ages.by_band[1]
        figures = {k: np.concatenate([each.figures[k] for each in bands], axis=-1) for k in FIGURES}
        sums = replace(contents.whole_map, figures=figures)
        columns = self._columns(sums, np.arange(len(labels))) | {
            f"Share in {name}": list(
                map(_share, shares(sums, contents.whole_map)[self.variant, year])
            )
            for name, year in dates.items()
        }
        yield Table.of("ages", "The whole map", self._caption, "Ages", labels, columns)
        for (name, groups), own in zip(contents.groups.items(), ages.by_band[2:], strict=True):
            totals = (each.figures["total"][self.variant] for each in own)
            columns = {
                label: list(map(_change_in_full, total[self.year] - total[0], total[0]))
                for label, total in zip(labels, totals, strict=True)
            }
            title, key = f"Change by {name}", capitalised(str(name))
            table = Table.of(
                "ages", title, self._caption, key, group_names(groups.regions.names), columns
            )
            yield replace(table, links=self.areas.of_groups(name)[:MOST_ROWS])

    def tables(self) -> Iterator[Table]:
        areas, contents = self.areas, self.areas.contents
        for side, places in self._largest.items():
            rows = contents.rows[places]
            title, names = f"The largest {side}", areas.names_of(rows)
            table = self._table("places", title, "Place", names, contents.places, places)
            yield replace(table, links=rows.tolist() * areas.is_mapped)
        for name, sums in contents.groups.items():
            names, key = group_names(sums.regions.names), capitalised(str(name))
            table = self._table("sums", f"By {name}", key, names, sums, np.arange(len(names)))
            yield replace(table, links=areas.of_groups(name)[:MOST_ROWS])

    def _table(
        self, section: str, title: str, key: str, names: Sequence[str], sums: Sums, at: np.ndarray
    ) -> Table:
        return Table.of(section, title, self._caption, key, names, self._columns(sums, at))

    def _columns(self, sums: Sums, at: np.ndarray) -> dict[str, list[str]]:
        contents, start = self.areas.contents, sums.figures["total"][0, 0, at]
        end, lower, upper, chance = (sums.figures[k][self.variant, self.year, at] for k in FIGURES)
        return {
            "Change": list(map(_signed, end - start)),
            "In per cent": list(map(_per_cent, end - start, start)),
            self._base_year: [fixed(each, 0) for each in start],
            self._year: [fixed(each, 0) for each in end],
            interval_name(contents): list(map(_interval, lower, upper, chance)),
            "Chance of decline": list(map(_chance, chance)),
        }

    @property
    def _caption(self) -> str:
        unit = self.areas.contents.unit
        return f"In {unit}, from {self._base_year} to {self._year}{self._in_variant}."

    @cached_property
    def _change(self) -> Floats:
        totals = self.areas.contents.places.figures["total"][self.variant]
        return totals[self.year] - totals[0]

    @cached_property
    def _largest(self) -> dict[str, np.ndarray]:
        found = {}
        for side, sign in _SIDES.items():
            places = np.argsort(-sign * self._change, kind="stable")[:_LISTED]
            if len(places := places[sign * self._change[places] > 0]):
                found[side] = places
        return found

    @property
    def _year(self) -> str:
        return f"{self.areas.contents.plan.calendar[self.year]:g}"

    @property
    def _base_year(self) -> str:
        return f"{self.areas.contents.plan.base_year:g}"

    @property
    def _in_variant(self) -> str:
        variants = self.areas.contents.variants
        return f" in the variant “{variants[self.variant]}”" * (len(variants) > 1)


def _signed(change: float, decimals: int = 0) -> str:
    return ("+" if change > 0 else "−" if change < 0 else "") + fixed(abs(change), decimals)


def _per_cent(change: float, start: float) -> str:
    """Halves are rounded away from zero, as in the workbook and the page's script."""
    if start <= 0:
        return ""
    tenths = np.floor(1000 * abs(change) / start + 0.5)
    return f"{_signed(np.sign(change) * tenths / 10, 1)}%"


def _change_in_full(change: float, start: float) -> str:
    return _signed(change) + f" ({_per_cent(change, start)})" * int(start > 0)


def _share(share: float) -> str:
    return "" if np.isnan(share) else f"{share:.1%}"


def _interval(lower: float, upper: float, chance: float) -> str:
    """A hamlet's limits may also meet, but only by rounding."""
    is_certain = lower == upper and chance in (0, 1)
    return "taken as certain" if is_certain else f"{fixed(lower, 0)} to {fixed(upper, 0)}"


def _chance(share: float) -> str:
    """A sample of futures cannot show that something is impossible."""
    return "under 1%" if share == 0 else "over 99%" if share == 1 else f"{share:.0%}"
