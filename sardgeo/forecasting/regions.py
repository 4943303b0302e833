"""Regions of units."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats, Integers, Sparse, assemble
from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, name_units
from sardgeo.space.columns import column, display_names


@dataclass(frozen=True, eq=False)
class Regions:
    codes: Integers
    """Of each unit."""
    names: pd.Index

    @classmethod
    def of(
        cls,
        data: Observations,
        by: Hashable | None,
        rows: Integers | None = None,
        *,
        may_be_blank: bool = False,
    ) -> "Regions":
        """Of those rows of the input, or else of the last period's. Without `by`, there is one."""
        rows = data.rows[data.periods[-1].units] if rows is None else rows
        if by is None:
            return cls.whole(len(rows))
        try:
            codes, names = pd.factorize(
                column(data.frame, by, "by").iloc[rows], sort=True, use_na_sentinel=not may_be_blank
            )
        except TypeError as error:
            raise SardError(
                f"Column {by!r} (`by`) must hold one label for each unit ({error})."
            ) from error
        if (codes < 0).any():
            blank = display_names(data.frame, data.ids, data.options.name, np.sort(rows[codes < 0]))
            raise SardError(
                f"Column {by!r} (`by`) has no value for "
                f"{name_units(blank)}. Give each unit a region."
            )
        return cls(codes, pd.Index(list(names), name=by, tupleize_cols=False))

    @classmethod
    def whole(cls, units: int) -> "Regions":
        return cls(np.zeros(units, dtype=int), pd.Index(["the map"]))

    def __len__(self) -> int:
        return len(self.names)

    def sums(self, values: Floats) -> Floats:
        """Along the last axis."""
        rows = values.reshape(-1, values.shape[-1])
        return (self._members @ rows.T).T.reshape(*values.shape[:-1], len(self))

    def shares(self, amounts: Floats) -> Sparse:
        """A row for each region, with its units' shares of its amount."""
        whole = self.sums(amounts)[self.codes]
        shares = np.divide(amounts, whole, out=np.zeros(len(amounts)), where=whole > 0)
        units = np.arange(len(amounts))
        return assemble(shares, self.codes, units, (len(self.names), len(units)))

    def places(self, labels: Iterable[object]) -> Integers:
        """Their numbers, or −1. Codes match whether they were read as text or as numbers."""
        exact = {name: place for place, name in enumerate(self.names)}
        loose = pd.Series(range(len(self)), [_plain(name) for name in self.names])
        unique = loose[~loose.index.duplicated(keep=False)].to_dict()
        return np.array([exact.get(each, unique.get(_plain(each), -1)) for each in labels], int)

    @cached_property
    def _members(self) -> Sparse:
        count = len(self.codes)
        return assemble(np.ones(count), self.codes, np.arange(count), (len(self), count))


def _plain(label: object) -> str:
    text = str(label).strip()
    digits = text.removesuffix(".0")
    return digits.lstrip("0") if digits.isdigit() else text


def name_regions(regions: pd.Index) -> str:
    return name_units(regions).replace("unit", "region", 1)
