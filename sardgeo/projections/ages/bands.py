"""The bands of ages for which figures are given."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats, Integers
from sardgeo.errors import SardError
from sardgeo.forecasting.cohorts.census import Band, within
from sardgeo.projections.ages.table import AgeTable
from sardgeo.validation import whole_number


@dataclass(frozen=True, eq=False)
class Bands:
    labels: pd.DataFrame
    """Each band's `age`, a name or a first year, and its `sex` if it has one."""
    members: Floats
    """Bands by cells of sex and single age, with ones for a band's own."""

    @classmethod
    def of(cls, table: AgeTable, ages: object) -> "Bands":
        """From the argument `ages`."""
        if ages is True:
            return cls.groups(table, table.censuses[-1].firsts)
        if not isinstance(ages, Mapping) or not ages:
            raise SardError(
                "`ages` is True for the input's groups, or names bands by their first and last "
                "ages, as in {'primary': (5, 9), 'old': (75, None)}."
            )
        top = table.censuses[-1].top
        members = within([checked_band(name, band, top) for name, band in ages.items()], top)
        labels = pd.DataFrame({"age": pd.Series(list(ages), dtype=object)})
        return cls(labels, np.tile(members, len(table.sexes) or 1))

    @classmethod
    def groups(cls, table: AgeTable, firsts: Integers) -> "Bands":
        """They tile the ages of each sex."""
        members = within(
            list(zip(firsts, [*firsts[1:] - 1, None], strict=True)), table.censuses[-1].top
        )
        labels, sexes = pd.DataFrame({"age": firsts}), np.eye(len(table.sexes) or 1)
        if table.sexes:
            labels = labels.merge(pd.DataFrame({"sex": table.sexes}), how="cross")
        return cls(labels, np.einsum("ga,st->gsta", members, sexes).reshape(len(labels), -1))


def checked_band(name: object, band: object, top: int) -> Band:
    if not isinstance(band, tuple | list) or len(band) != 2:
        raise SardError(
            f"The band {name!r} must be its first and last ages, such as (5, 9) or (75, None)."
        )
    first = whole_number(f"The first age of the band {name!r}", band[0], least=0)
    last = None
    if band[1] is not None:
        last = whole_number(f"The last age of the band {name!r}", band[1], least=first)
    if (first if last is None else last + 1) > top:
        raise SardError(
            f"The band {name!r} cuts into the oldest group, {top} and over, which cannot be split. "
            f"End it before {top}, or start it by {top} and leave it open."
        )
    return first, last
