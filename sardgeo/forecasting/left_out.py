"""The units that have no forecast, which every sum must own up to."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats, Integers
from sardgeo.data.observations import Observations
from sardgeo.data.observing import amount, known_totals
from sardgeo.errors import name_units
from sardgeo.forecasting.regions import Regions
from sardgeo.space.columns import column, display_names


@dataclass(frozen=True, eq=False)
class LeftOut:
    data: Observations
    rows: Integers
    """Of the input."""

    @classmethod
    def of(cls, data: Observations) -> "LeftOut":
        forecast = data.rows[data.periods[-1].units]
        return cls(data, np.setdiff1d(np.arange(len(data.frame)), forecast))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def amounts(self) -> Floats:
        """At the last date. NaN where there is no figure."""
        return known_totals(self.data)[self.rows, -1]

    def places(self, regions: Regions, by: Hashable | None) -> Integers:
        """Each one's region, or −1 if no unit of that has a forecast."""
        if by is None:
            return np.zeros(len(self), dtype=int)
        return regions.places(column(self.data.frame, by, "by").iloc[self.rows])

    def columns(self, regions: Regions, by: Hashable | None) -> dict[str, np.ndarray]:
        """For a table of sums. There are none if every unit has a forecast."""
        if not len(self):
            return {}
        groups = pd.Series(self.amounts).groupby(self.places(regions, by))
        every = range(len(regions))
        return {
            "units_left_out": groups.size().reindex(every, fill_value=0).to_numpy(),
            "total_left_out": groups.sum(min_count=1).reindex(every, fill_value=0).to_numpy(),
        }

    def in_words(self, by: Hashable | None = None) -> str:
        """Empty if there are none. With `by`, it names the regions that lose most."""
        if not len(self):
            return ""
        data, last, amounts = self.data, self.data.periods[-1], self.amounts
        names = display_names(data.frame, data.ids, data.options.name, self.rows)
        largest = np.argsort(-np.nan_to_num(amounts), kind="stable")
        text = f"The sums leave out {name_units(np.array(names)[largest])} with no forecast"
        if not (lost := np.nansum(amounts)):
            return f"{text}."
        kept = data.as_given(last.end) * data.space.areas[last.units]
        least = "at least " * bool(np.isnan(amounts).any())
        text += (
            f". At the last date those held {least}{amount(lost)}, or "
            f"{lost / (lost + kept.sum()):.1%} of the map's total"
        )
        if by is None:
            return f"{text}."
        labels = column(data.frame, by, "by").astype(str).to_numpy()
        gone = pd.Series(amounts).groupby(labels[self.rows]).sum()
        stayed = pd.Series(kept).groupby(labels[data.rows[last.units]]).sum()
        shares = (gone / (gone + stayed.reindex(gone.index, fill_value=0))).nlargest(5)
        return f"{text}: {', '.join(f'{v:.0%} of {k}' for k, v in shares[shares > 0].items())}."
