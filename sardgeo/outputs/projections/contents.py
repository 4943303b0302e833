"""What the files of a projection show, in whole people, each part worked out once."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats
from sardgeo.errors import warn
from sardgeo.forecasting.cohorts.census import Band
from sardgeo.outputs.maps.outlines import Outlines
from sardgeo.outputs.projections.ages import AgeContents
from sardgeo.outputs.projections.rounding import largest_remainders, rounded
from sardgeo.outputs.request import require_words
from sardgeo.projections.plan import Plan, Sums
from sardgeo.space.columns import column

# Below this, rounding a typical place moves it by over one per cent.
_FEW = 50


class ProjectionContents:
    """The regions of the totals are always the first of the `groupings`."""

    def __init__(
        self,
        plan: Plan,
        groupings: Sequence[Hashable] = (),
        name: Hashable | None = None,
        unit: str | None = None,
        ages: Mapping[str, Band] | None = None,
        *,
        quantity: str | None = None,
        title: str | None = None,
    ) -> None:
        require_words(quantity=quantity, title=title)
        self.quantity, self.title = quantity, title
        if ages is not None:
            plan.require_ages()
        self.plan, self.data, self.unit = plan, plan.fit.data, unit or "people"
        self.name = self.data.options.name if name is None else name
        if self.name is not None:
            column(self.data.frame, self.name, "name")
        self.groupings = [each for each in dict.fromkeys([plan.by, *groupings]) if each is not None]
        regions = [plan.places.regions(each, may_be_blank=True) for each in self.groupings]
        exact = plan.sums([plan.places.each, plan.places.regions(None), *regions], chance=True)
        if np.median(plan.start) < _FEW and np.abs(plan.start - plan.start.round()).max() > 1e-6:
            warn(
                "The files hold whole numbers, which is coarse for figures as small as these. "
                "Give the model its figures in a smaller unit, such as people and not thousands."
            )
        whole = self._whole_people(exact[0])
        self.places, self.whole_map, *groups = (rounded(each, whole) for each in exact)
        self.groups = dict(zip(self.groupings, groups, strict=True))
        self.ages = None if plan.ages is None else AgeContents.of(plan, ages, exact, whole)

    @property
    def sums(self) -> list[Sums]:
        """The figures of `ages` are listed in this order too."""
        return [self.places, self.whole_map, *self.groups.values()]

    @property
    def rows(self) -> np.ndarray:
        """Of the input, in the order of `places`."""
        return np.sort(self.plan.places.rows)

    @property
    def variants(self) -> list[str]:
        return list(self.plan.variants)

    @cached_property
    def lead(self) -> int:
        """The number of the variant that is shown first: the one whose total ends in the middle."""
        ends = self.whole_map.figures["total"][:, -1, 0]
        return int(np.argsort(ends, kind="stable")[(len(ends) - 1) // 2])

    @cached_property
    def labels(self) -> pd.DataFrame:
        """Each place's id, name and groups, under the input's own names for them."""
        own = [each for each in (self.name, *self.groupings) if each not in (None, self.id)]
        found = {each: column(self.data.frame, each, "region").iloc[self.rows] for each in own}
        columns = {self.id: self.data.ids[self.rows]} | found
        return pd.DataFrame({str(name): values.array for name, values in columns.items()})

    @property
    def id(self) -> Hashable:
        return "id" if self.data.options.id is None else self.data.options.id

    @cached_property
    def outlines(self) -> Outlines:
        """Of every row of the input."""
        data = self.data
        km2 = data.table({"km2": data.space.areas})["km2"].to_numpy()
        framed = np.isin(np.arange(len(km2)), self.rows)
        return Outlines.of(data.frame.geometry, area=km2, framed=framed)

    def on_input(self, by_place: Floats) -> Floats:
        """With NaN for the rows that have no projection."""
        values = np.full(len(self.data.frame), np.nan)
        values[self.rows] = by_place
        return values

    def _whole_people(self, exact: Sums) -> Floats:
        """Variants by years by places, in the plan's own order."""
        regions = self.plan.places.regions(self.plan.by)
        totals = exact.figures["total"][..., exact.regions.codes]
        return np.array([[largest_remainders(each, regions) for each in years] for years in totals])


def shares(sums: Sums, everyone: Sums) -> Floats:
    """Of a band, among all ages. NaN where nobody lives."""
    total = everyone.figures["total"]
    return sums.figures["total"] / np.where(total > 0, total, np.nan)


def changes(sums: Sums) -> tuple[Floats, Floats]:
    """Since the base year, as amounts and as shares. A share is NaN where there was nothing."""
    total = sums.figures["total"]
    change = total - total[:, :1]
    return change, change / np.where(total[:, :1] > 0, total[:, :1], np.nan)
