"""What a planner knows: people added by a scheme, a cap, and a fixed figure."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats, Integers, Mask
from sardgeo.data.observing import amount
from sardgeo.errors import SardError, name_units, suggest, warn
from sardgeo.forecasting.beyond_focus import is_beyond
from sardgeo.forecasting.regions import Regions
from sardgeo.forecasting.totals import Totals
from sardgeo.labels import fold
from sardgeo.projections.places import Places
from sardgeo.projections.tables import checked_table, in_variant, numbers_in, require_calendar

KINDS = ADD, CAP, FIX = "add", "cap", "fix"
# Of a total: far above rounding, and far below one person.
_SLACK = 1e-10


def checked_developments(given: object, places: Places, base: float) -> pd.DataFrame | None:
    """Those columns as numbers, with each row's `place` and the row in `words`."""
    if given is None:
        return None
    needed = ["id", "kind", "amount", "year"]
    table = checked_table(
        given, "developments", needed, ["start", "variant"], places.data.options.id
    )
    _warn_of_other_columns(cast(pd.DataFrame, given), [*table, places.data.options.id])
    found = places.each.places(table["id"])
    if (beyond := (found < 0) & is_beyond(places.data, table["id"])).any():
        others = name_units(table["id"][beyond].unique())
        warn(f"`developments` also has {others} outside the focus. Those are not used.")
    numbers, found = np.flatnonzero(~beyond) + 1, found[~beyond]
    if (table := table[~beyond].reset_index(drop=True)).empty:
        return None
    if (found < 0).any():
        unknown = table["id"][found < 0].unique()
        raise SardError(
            f"`developments` names {name_units(unknown)} with no projection. Use the model's ids. "
            f"{suggest(unknown[0], places.each.names)}"
        )
    table["id"], table["place"] = places.each.names[found], np.argsort(places.each.codes)[found]
    table["kind"] = [str(kind).strip().casefold() for kind in table["kind"]]
    for name in ("amount", "year", "start"):
        table[name] = numbers_in(table, name, "developments", needed=name != "start")
    require_calendar(pd.concat([table["year"], table["start"]]), "The years of `developments`")
    table["name"] = places.names_of(places.rows[table["place"]])
    for number, row in zip(numbers, table.to_dict("records"), strict=True):
        if fault := _fault(row, base):
            raise SardError(f"Row {number} of `developments`, for {row['name']}, {fault}")
    table["start"] = table["start"].fillna(base).where(table["kind"] == ADD)
    table["words"] = [_in_words(row) for row in table.to_dict("records")]
    return table


def _warn_of_other_columns(given: pd.DataFrame, read: list[Hashable]) -> None:
    """A start or a variant under another name would change the result if it were read."""
    names = set(map(fold, given))
    absent = [repr(name) for name in ("start", "variant") if name not in names]
    others = [repr(name) for name in given if fold(name) not in map(fold, read)]
    if others and absent:
        warn(
            f"`developments` has no column {' or '.join(absent)}, and its {', '.join(others)} is "
            "not read. If that is one of them, rename it."
        )


def _fault(row: dict, base: float) -> str:
    kind, year, start = row["kind"], row["year"], row["start"]
    if kind not in KINDS:
        return f"has the kind {kind!r}. {suggest(kind, KINDS)}"
    if kind != ADD and row["amount"] < 0:
        return f"is a {kind} below zero. Give the level, not a change."
    if kind != ADD and not np.isnan(start):
        return f"has a start, which only an add can have. A {kind} takes effect in its year."
    if kind != CAP and year <= base:
        return f"is for {year:g}, which the figures of {base:g} hold already. Give a later year."
    if start > year:
        return f"starts in {start:g}, after it is finished in {year:g}."
    if start < base:
        return (
            f"starts in {start:g}, so the figures of {base:g} hold a part of it. Give what is "
            f"still to come, from {base:g}."
        )
    return ""


def _in_words(row: dict) -> str:
    size, name, year = amount(row["amount"]), row["name"], row["year"]
    return {
        ADD: f"{size} added to {name} from {row['start']:g} to {year:g}",
        CAP: f"{name} capped at {size} from {year:g}",
        FIX: f"{name} fixed at {size} in {year:g}",
    }[row["kind"]]


@dataclass(frozen=True, eq=False)
class Developments:
    """One variant's. Arrays are years by the places that they `reach`."""

    rows: pd.DataFrame
    variant: str
    base: float
    years: Floats
    """Calendar years, which include that of every fixed figure."""
    totals: Totals | None

    def applied(self, levels: Floats) -> Floats:
        """To one future or a batch of them. They keep the totals, as the result does."""
        found, trend = levels.copy(), levels[..., self.reach]
        wished = np.maximum(self._wished(trend), 0)
        if self.totals is not None:
            # In an extreme future the others may have no room to give, and the scheme falls short.
            wished = np.maximum(self._with_room_made(trend, wished), 1e-9 * trend)
        found[..., self.reach] = self._bounded(wished)
        return found

    def require_possible(self, levels: Floats) -> None:
        """Refuse what cannot all hold, given the central future."""
        fixes = self.rows[self.rows["kind"] == FIX]
        for (place, year), same in fixes.groupby(["place", "year"]):
            cell = np.searchsorted(self.years, year), np.searchsorted(self.reach, place)
            own = self.rows["place"] == place
            if same["amount"].nunique() > 1:
                self._refuse(own & (self.rows["kind"] == FIX), f"they differ in {year:g}")
            if self._fixed[cell] > self.caps[cell]:
                self._refuse(own & (self.rows["kind"] != ADD), "the figure is above the cap")
            if self._fixed[cell] < self._added[cell]:
                self._refuse(own & (self.rows["kind"] != CAP), "more is added than the figure")
        trend = levels[..., self.reach]
        wished = self._wished(trend)
        for year, place in np.argwhere(wished < -_SLACK * trend):
            self._refuse(
                self.rows["place"] == self.reach[place],
                f"by {self.years[year]:g} more is taken away than the "
                f"{amount((wished - self._added)[year, place])} that the place would have (a fix "
                "of 0 empties it)",
            )
        if self.totals is not None:
            self._require_room(trend, np.maximum(wished, 0))

    @cached_property
    def reach(self) -> Integers:
        """The places with a development, and under totals the others in their regions."""
        places = np.unique(self.rows["place"].to_numpy(int))
        if self.totals is None:
            return places
        codes = self.totals.regions.codes
        return np.flatnonzero(np.isin(codes, codes[places]))

    @cached_property
    def caps(self) -> Floats:
        caps = np.full(self._shape, np.inf)
        for place, row in self._of(CAP):
            limit = np.where(self.years >= row["year"], row["amount"], np.inf)
            caps[:, place] = np.minimum(caps[:, place], limit)
        return caps

    def _wished(self, trend: Floats) -> Floats:
        """Each place by itself. One with fixed figures bends its trend evenly to meet them."""
        wished = trend + self._added
        for place in np.flatnonzero(self._is_steered):
            met, own = np.isfinite(self._fixed[:, place]), trend[..., place]
            shape, first = (own, 1.0) if own[..., met].all() else (np.ones(own.shape), 0.0)
            needed = (self._fixed - self._added)[met, place] / shape[..., met]
            knots = np.r_[self.base, self.years[met]]
            shares = np.array([np.interp(self.years, knots, each) for each in np.eye(len(knots))])
            factors = first * shares[0] + needed @ shares[1:]
            wished[..., place] = factors * shape + self._added[:, place]
        return wished

    def _with_room_made(self, trend: Floats, wished: Floats) -> Floats:
        """Each place's gain comes from the others in its region, in proportion to their trends."""
        regions, giving = self._regions, trend * ~self._is_steered
        others = regions.sums(giving)[..., regions.codes] - giving
        has_others = others > _SLACK * self._totals[..., regions.codes]
        asked = np.divide(wished - trend, others, out=np.zeros(trend.shape), where=has_others)
        return wished - giving * (regions.sums(asked)[..., regions.codes] - asked)

    def _bounded(self, wished: Floats) -> Floats:
        """What a cap holds back goes to the rest of the region, until none is above its cap."""
        is_set = np.isfinite(self._fixed)
        levels = np.where(is_set, self._fixed, wished)
        while self.totals is not None:
            regions = self._regions
            left = np.maximum(self._totals - regions.sums(levels * is_set), 0)
            free = regions.sums(levels * ~is_set)
            factors = np.divide(left, free, out=np.ones(free.shape), where=free > 0)
            levels = np.where(is_set, levels, levels * factors[..., regions.codes])
            if not (above := levels > self.caps).any():
                break
            levels, is_set = np.minimum(levels, self.caps), is_set | above
        return np.minimum(levels, self.caps)

    def _require_room(self, trend: Floats, wished: Floats) -> None:
        regions, totals = self._regions, self._totals
        is_set, made = np.isfinite(self._fixed), self._with_room_made(trend, wished)
        least = regions.sums(np.nan_to_num(self._fixed))
        most = regions.sums(np.where(is_set, self._fixed, np.where(wished > 0, self.caps, 0)))
        can_give = ~is_set & (trend > 0)
        is_alone = regions.sums(can_give.astype(float))[..., regions.codes] == can_give
        is_stuck = regions.sums((is_alone & ~is_set & (self._added != 0)).astype(float)) > 0
        is_short = regions.sums((made < -_SLACK * trend).astype(float)) > 0
        faults = {
            "the fixed figures add up to more than": least > totals * (1 + _SLACK),
            "the places cannot reach": most < totals * (1 - _SLACK),
            "the only place that is free to change must equal": is_stuck,
            "no other places can make that much room within": is_short,
        }
        for fault, where in faults.items():
            for year, region in np.argwhere(where):
                self._refuse(
                    self.rows["place"].isin(self.reach[regions.codes == region]),
                    f"in {self.years[year]:g} {fault} the total of {regions.names[region]}, "
                    f"{amount(totals[year, region])}",
                )

    def _refuse(self, rows: pd.Series, reason: str) -> None:
        named = self.rows[rows]["words"].tolist()
        listed = "; ".join(named[:10]) + f"; and {len(named) - 10:,} more" * (len(named) > 10)
        raise SardError(
            f"These cannot all hold{in_variant(self.variant)}, as {reason}: {listed}. Change or "
            "remove one of them."
        )

    @cached_property
    def _added(self) -> Floats:
        added = np.zeros(self._shape)
        for place, row in self._of(ADD):
            built = (self.years - row["start"]) / max(row["year"] - row["start"], 1e-9)
            added[:, place] += row["amount"] * np.where(self.years < row["year"], built, 1).clip(0)
        return added

    @cached_property
    def _fixed(self) -> Floats:
        fixed = np.full(self._shape, np.nan)
        for place, row in self._of(FIX):
            fixed[self.years == row["year"], place] = row["amount"]
        return fixed

    @cached_property
    def _is_steered(self) -> Mask:
        return np.isfinite(self._fixed).sum(axis=0) > 0

    @cached_property
    def _regions(self) -> Regions:
        assert self.totals is not None
        used, codes = np.unique(self.totals.regions.codes[self.reach], return_inverse=True)
        return Regions(codes, self.totals.regions.names[used])

    @cached_property
    def _totals(self) -> Floats:
        assert self.totals is not None
        return self.totals.amounts[:, np.unique(self.totals.regions.codes[self.reach])]

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self.years), len(self.reach)

    def _of(self, kind: str) -> list[tuple[int, dict]]:
        rows = self.rows[self.rows["kind"] == kind].to_dict("records")
        return [(int(np.searchsorted(self.reach, row["place"])), row) for row in rows]
