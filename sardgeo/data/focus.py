"""The part of a map that is studied, and the rest, which counts only in kernels and moves."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from sardgeo.core.arrays import Floats, Integers, Mask
from sardgeo.core.equation.forces import Setting, mapped_parts
from sardgeo.errors import SardError, name_units, suggest
from sardgeo.space.base import Space
from sardgeo.space.columns import column


def rows_in_focus(frame: GeoDataFrame, focus: Hashable | None, ids: pd.Index) -> Mask:
    """From a column of booleans, or from "column=value", with "|" between several values."""
    if focus is None:
        return np.ones(len(frame), dtype=bool)
    if isinstance(focus, str) and focus not in frame and "=" in focus:
        name, _, wanted = (part.strip() for part in focus.partition("="))
        labels = column(frame, name, "focus").astype(str).str.strip().str.removesuffix(".0")
        for value in (values := [each.strip() for each in wanted.split("|")]):
            if not (labels == value).any():
                raise SardError(
                    f"No unit has {value!r} in the column {name!r} of `focus`. "
                    f"{suggest(value, labels.dropna().unique())}"
                )
        return labels.isin(values).to_numpy(bool)
    flags = column(frame, focus, "focus")
    if (wrong := ~flags.isin([True, False]).to_numpy(bool)).any():
        value = next(iter(flags[wrong].dropna()), "value")
        raise SardError(
            f"Column {focus!r} (`focus`) must be true or false, and is not for "
            f"{name_units(ids[wrong])}. To choose by a value, give '{focus}={value}'."
        )
    if not flags.any():
        raise SardError(f"Column {focus!r} (`focus`) is true for no unit. Mark those to study.")
    return flags.to_numpy(bool)


@dataclass(frozen=True, eq=False)
class WholeMap:
    """A map of which only a focus is studied."""

    frame: GeoDataFrame
    """All of the input."""
    in_focus: Mask
    """By its rows."""
    space: Space
    inside: Integers
    """For each unit of the focus, its number here."""
    outside: Integers
    heights: Mapping[str, Floats]
    covariates: Mapping[str, Floats]
    """Of the units `outside`."""

    def of_units(self, units: Integers) -> "WholeMap":
        return replace(self, inside=self.inside[units])

    def around(self, units: Integers) -> tuple[Integers, Integers]:
        """The rest together with these units of the focus, and their positions among those."""
        together = np.sort(np.r_[self.outside, self.inside[units]])
        return together, np.searchsorted(together, self.inside[units])

    def joined(self, units: Integers, own: Floats, rest: Floats) -> Floats:
        """Values `around` these units, from theirs and those of the `outside`."""
        return np.r_[rest, own][np.argsort(np.r_[self.outside, self.inside[units]])]

    def widened(self, setting: Setting, units: Integers) -> Setting:
        def join(own: Mapping[str, Floats], rest: Mapping[str, Floats]) -> dict[str, Floats]:
            return {name: self.joined(units, values, rest[name]) for name, values in own.items()}

        def spread(where: Floats) -> Floats:
            """Outside, a coefficient that varies by group is the mean of the groups'."""
            return self.joined(units, where, np.full(len(self.outside), where.mean()))

        return replace(
            setting,
            heights=join(setting.heights, self.heights),
            covariates=join(setting.covariates, self.covariates),
            parts=mapped_parts(setting.parts, spread),
        )


def filled_in(levels: Floats, totals: Floats) -> Floats:
    """Dates by units. Over a gap, a unit is taken to have grown as these totals did."""
    shares = pd.DataFrame(levels / totals[:, None]).ffill().bfill().to_numpy()
    return np.where(np.isnan(levels), shares * totals[:, None], levels)
