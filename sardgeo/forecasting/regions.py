"""Regions of units, and the official totals to which a forecast is held."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats, Integers, Sparse, assemble, group_sums
from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, name_units, warn
from sardgeo.space.columns import column
from sardgeo.validation import is_listed, positive_number

Total: TypeAlias = float | Mapping[Any, float] | pd.Series
"""One figure for the map, or one for each region."""

_DOUBTFUL_FACTOR = 3.0
_DOUBTFUL_RATE = 0.1


@dataclass(frozen=True, eq=False)
class Regions:
    codes: Integers
    """Of each unit of the last period."""
    names: pd.Index

    @classmethod
    def of(cls, data: Observations, by: Hashable | None) -> "Regions":
        """Without `by`, the whole map is one region."""
        units = data.periods[-1].units
        if by is None:
            return cls(np.zeros(len(units), dtype=int), pd.Index(["the map"]))
        try:
            codes, names = pd.factorize(
                column(data.frame, by, "by").iloc[data.rows[units]], sort=True
            )
        except TypeError as error:
            raise SardError(
                f"Column {by!r} (`by`) must hold one label for each unit ({error})."
            ) from error
        if (codes < 0).any():
            raise SardError(
                f"Column {by!r} (`by`) has no value for "
                f"{name_units(data.names(units[codes < 0]))}. Give each unit a region."
            )
        return cls(codes, pd.Index(list(names), name=by, tupleize_cols=False))

    def sums(self, values: Floats) -> Floats:
        return group_sums(values, self.codes, len(self.names))

    def shares(self, amounts: Floats) -> Sparse:
        """A row for each region, with its units' shares of its amount."""
        whole = self.sums(amounts)[self.codes]
        shares = np.divide(amounts, whole, out=np.zeros(len(amounts)), where=whole > 0)
        units = np.arange(len(amounts))
        return assemble(shares, self.codes, units, (len(self.names), len(units)))

    def place(self, label: object) -> int:
        """Its number, or −1. Codes match whether they were read as text or as numbers."""
        return int(_places(pd.Index([label], tupleize_cols=False), self.names)[0])


@dataclass(frozen=True, eq=False)
class Totals:
    regions: Regions
    amounts: Floats

    @classmethod
    def of(cls, data: Observations, total: Total | None, by: Hashable | None) -> "Totals | None":
        """From the arguments `total` and `by`."""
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
            return cls(regions, np.array([positive_number("total", total)]))
        if not isinstance(total, Mapping | pd.Series):
            raise SardError(
                f"With by={by!r}, `total` maps each region to its figure, as in "
                f"{{{regions.names.tolist()[0]!r}: 250_000}}. For one figure, leave `by` out."
            )
        return cls(regions, _by_region(regions, total))

    def factors(self, amounts: Floats) -> Floats:
        """By region, what brings these amounts to the totals."""
        sums = self.regions.sums(amounts)
        if (empty := (sums <= 0) & (self.amounts > 0)).any():
            raise SardError(
                f"The forecast is zero throughout {_named(self.regions.names[empty])}, so there "
                "is nothing to share a total by. Give a total of 0 there, or use larger regions."
            )
        return np.divide(self.amounts, sums, out=np.ones(len(sums)), where=sums > 0)

    def warn_of_doubts(self, data: Observations, years: float) -> None:
        last = data.periods[-1]
        before = self.regions.sums(last.end * data.space.areas[last.units])
        limit = max(_DOUBTFUL_FACTOR, np.exp(min(_DOUBTFUL_RATE * years, np.log(100))))
        if (far := (self.amounts > limit * before) | (self.amounts < before / limit)).any():
            first = int(np.argmax(far))
            warn(
                f"The total of {self.regions.names[first]} is given as {self.amounts[first]:,.6g}, "
                f"and was {before[first]:,.6g} at the last date. Check that `total` is in the "
                "units of your columns, and covers the same places."
            )
        if len(last.units) < len(data.frame):
            absent = np.setdiff1d(np.arange(len(data.frame)), data.rows[last.units])
            warn(
                f"There is no forecast for {name_units(data.ids[absent])}, so all of `total` goes "
                "to the other units. If it counts those too, take their part out of it."
            )


def _by_region(regions: Regions, total: Mapping[Any, float] | pd.Series) -> Floats:
    pairs = list(total.items())
    labels = pd.Index([label for label, _ in pairs], tupleize_cols=False)
    places, amounts = _places(labels, regions.names), np.full(len(regions.names), np.nan)
    for place, (label, value) in zip(places, pairs, strict=True):
        if place < 0:
            continue
        if not np.isnan(amounts[place]):
            raise SardError(f"`total` has two figures for {label!r}. Give each region one.")
        is_zero = isinstance(value, int | float | np.number) and value == 0
        amounts[place] = 0.0 if is_zero else positive_number(f"The total of {label!r}", value)
    unknown = f"{_named(labels[places < 0])}, not on the map" if (places < 0).any() else ""
    if (lacking := np.isnan(amounts)).any():
        raise SardError(
            f"`total` has no figure for {_named(regions.names[lacking])}. Give one for every "
            f"region of {regions.names.name!r}." + (unknown and f" It does have {unknown}.")
        )
    if unknown:
        warn(f"`total` also has {unknown}. Those figures are not used.")
    return amounts


def _places(labels: pd.Index, names: pd.Index) -> Integers:
    exact = {name: place for place, name in enumerate(names)}
    loose = pd.Series(range(len(names)), [_plain(name) for name in names])
    unique = loose[~loose.index.duplicated(keep=False)].to_dict()
    return np.array([exact.get(each, unique.get(_plain(each), -1)) for each in labels], dtype=int)


def _plain(label: object) -> str:
    text = str(label).strip()
    digits = text.removesuffix(".0")
    return digits.lstrip("0") if digits.isdigit() else text


def _named(regions: pd.Index) -> str:
    return name_units(regions).replace("unit", "region", 1)
