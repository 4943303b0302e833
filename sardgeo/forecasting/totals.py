"""The official totals to which a forecast is held."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats
from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, warn
from sardgeo.forecasting.beyond_focus import is_beyond, warn_of_cut_regions
from sardgeo.forecasting.regions import Regions, name_regions
from sardgeo.validation import is_listed, positive_number

Total: TypeAlias = float | Mapping[Any, float] | pd.Series
"""One figure for the map, or one for each region."""


@dataclass(frozen=True, eq=False)
class Totals:
    regions: Regions
    amounts: Floats
    """Horizons by regions."""

    @classmethod
    def of(cls, data: Observations, total: Total | None, by: Hashable | None) -> "Totals | None":
        """Of one horizon, from the arguments `total` and `by`."""
        if total is None:
            if by is not None:
                raise SardError(
                    "`by` names the regions of `total`, which is missing. Give a total for each "
                    "region, or use forecast_regions for the regions' sums."
                )
            return None
        if by is None and is_listed(total):
            raise SardError("`total` has several figures. Name their column of regions with `by`.")
        regions = Regions.of(data, by)
        if by is None:
            return cls(regions, np.array([[positive_number("total", total)]]))
        if not isinstance(total, Mapping | pd.Series):
            raise SardError(
                f"With by={by!r}, `total` maps each region to its figure, as in "
                f"{{{regions.names.tolist()[0]!r}: 250_000}}. For one figure, leave `by` out."
            )
        warn_of_cut_regions(data, regions)
        return cls(regions, _by_region(data, regions, total)[None])

    def factors(self, levels: Floats) -> Floats:
        """By horizon and unit, what brings these levels to the totals."""
        sums = self.regions.sums(levels)
        if (
            empty := ((sums <= 0) & (self.amounts > 0)).reshape(-1, len(self.regions)).any(axis=0)
        ).any():
            raise SardError(
                f"The forecast is zero throughout {name_regions(self.regions.names[empty])}, so "
                "there is nothing to share a total by. Give a total of 0 there, or use larger "
                "regions."
            )
        factors = np.divide(self.amounts, sums, out=np.ones(sums.shape), where=sums > 0)
        return factors[..., self.regions.codes]

    def approached(self, start: Floats, shares: Floats) -> "Totals":
        """At these shares of the way to the last totals, from units' `start` at a steady rate."""
        before, shares = self.regions.sums(start), shares[:, None]
        return replace(self, amounts=before ** (1 - shares) * self.amounts[-1] ** shares)


def _by_region(
    data: Observations, regions: Regions, total: Mapping[Any, float] | pd.Series
) -> Floats:
    pairs = list(total.items())
    labels = pd.Index([label for label, _ in pairs], tupleize_cols=False)
    places, amounts = regions.places(labels), np.full(len(regions.names), np.nan)
    for place, (label, value) in zip(places, pairs, strict=True):
        if place < 0:
            continue
        if not np.isnan(amounts[place]):
            raise SardError(f"`total` has two figures for {label!r}. Give each region one.")
        is_zero = isinstance(value, int | float | np.number) and value == 0
        amounts[place] = 0.0 if is_zero else positive_number(f"The total of {label!r}", value)
    others = labels[(places < 0) & ~is_beyond(data, labels, regions.names.name)]
    unknown = f"{name_regions(others)}, not on the map" if len(others) else ""
    if (lacking := np.isnan(amounts)).any():
        raise SardError(
            f"`total` has no figure for {name_regions(regions.names[lacking])}. Give one for every "
            f"region of {regions.names.name!r}." + (unknown and f" It does have {unknown}.")
        )
    if unknown:
        warn(f"`total` also has {unknown}. Those figures are not used.")
    return amounts
