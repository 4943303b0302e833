"""The checked data of a model, shared by all of its fits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from sardgeo.core.arrays import Floats, Integers
from sardgeo.core.equation.forces import Force, Setting, build_forces
from sardgeo.core.estimation.covariance import default_cutoff
from sardgeo.core.estimation.variance import variance_terms
from sardgeo.core.operators.calculus import Calculus
from sardgeo.core.operators.lags import Convolution
from sardgeo.errors import warn
from sardgeo.space.base import Space


@dataclass(frozen=True, eq=False)
class Period:
    """The densities, at two dates, of those `units` of the space that are observed at both."""

    units: Integers
    start: Floats
    end: Floats
    tau: float
    begins: float = 0.0
    """Years since the first date."""
    date: float = 0.0
    """At which it ends."""
    compounding: float = 1.0
    """How much more its change compounds than that of a period of the mean length."""
    lag_scale: float = 1.0
    """How much larger its lags are: each is a force's echo within the period."""

    @property
    def label(self) -> str:
        return f"{self.date:.12g}"

    @property
    def change(self) -> Floats:
        return (self.end - self.start) / self.tau


@dataclass(frozen=True, eq=False)
class Observations:
    """Values "by unit" are in the space's order; "stacked" ones have each period's in turn."""

    frame: GeoDataFrame
    ids: pd.Index
    rows: Integers
    """The frame's row of each unit."""
    excluded: pd.Series
    space: Space
    periods: Sequence[Period]
    heights: Mapping[str, Floats]
    options: Mapping[str, Any]
    """The model's arguments."""
    notes: Sequence[str] = ()

    @property
    def as_paper(self) -> bool:
        return self.options["conventions"] == "paper"

    @property
    def is_panel(self) -> bool:
        return "effects" in self.options

    @property
    def time_effects(self) -> bool:
        return self.options.get("effects") in ("time", "both")

    @property
    def is_jackknifed(self) -> bool:
        """Each half of the panel needs two periods to tell its slopes from its unit effects."""
        return self.groups is not None and len(self.periods) >= 4

    @property
    def default_conley_km(self) -> float:
        return default_cutoff(self.space.areas)

    @cached_property
    def groups(self) -> Integers | None:
        """Stacked numbers of the unit effects, if there are any."""
        if self.options.get("effects") not in ("unit", "both"):
            return None
        return np.unique(self.units, return_inverse=True)[1]

    @cached_property
    def units(self) -> Integers:
        return self.stack("units")

    @property
    def tau(self) -> float:
        return float(np.mean([period.tau for period in self.periods]))

    @property
    def span(self) -> float:
        return self.periods[-1].begins + self.periods[-1].tau

    @property
    def response(self) -> Floats:
        return np.concatenate([period.change / period.compounding for period in self.periods])

    @property
    def totals(self) -> Floats:
        """A row for each period: the total of its units at its start and at its end."""
        return np.array([self.space.areas[p.units] @ np.c_[p.start, p.end] for p in self.periods])

    @property
    def first_and_last(self) -> tuple[Floats, Floats]:
        """By unit, the densities at the first date and at the last."""
        first, last = self.periods[0], self.periods[-1]
        return self.widen(first.start, first), self.widen(last.end, last)

    @property
    def time_names(self) -> list[str]:
        return [f"time[{period.label}]" for period in self.periods[1:] if self.time_effects]

    def time_columns(self) -> Floats:
        """One for each period after the first."""
        numbers = np.repeat(np.arange(len(self.periods)), [len(p.units) for p in self.periods])
        return (numbers[:, None] == np.arange(1, len(self.time_names) + 1)).astype(float)

    def variance_terms(self, variance: str) -> Floats | None:
        if variance == "constant":
            return None
        return variance_terms(self.stack("start"), self.space.areas[self.units])

    def space_of(self, period: Period) -> Space:
        return self.space.subset(period.units)

    def calculus(self, period: Period, scheme: str) -> Calculus:
        space = self.space_of(period)
        if scheme == "volumes":
            return space.volumes.calculus
        return space.stars(self.options["star_size"], in_degrees=self.as_paper).calculus

    def forces(
        self,
        period: Period,
        bandwidths: Mapping[str, float | None],
        heights: Mapping[str, Floats] | None = None,
    ) -> list[Force]:
        space = self.space_of(period)

        def kernel(h: float) -> Convolution:
            if not self.as_paper:
                return space.kernel(h)
            matrix: Any = space.kernel(h, averaged=False)
            return matrix / (space.areas @ (matrix @ period.start))

        surfaces = {name: each[period.units] for name, each in (heights or self.heights).items()}
        return build_forces(self.options["forces"], Setting(surfaces, bandwidths, kernel))

    def stack(self, member: str) -> Any:
        return np.concatenate(
            [np.broadcast_to(getattr(p, member), len(p.units)) for p in self.periods]
        )

    def split(self, stacked: Floats) -> list[Floats]:
        return np.split(stacked, np.cumsum([len(period.units) for period in self.periods])[:-1])

    def by_unit(self, stacked: Floats) -> Floats:
        """Each unit's mean over its periods, weighted by their lengths."""
        if len(self.periods) == 1:
            return self.widen(stacked, self.periods[0])
        years, n = self.stack("tau"), len(self.space)
        return np.bincount(self.units, stacked * years, n) / np.bincount(self.units, years, n)

    def reported(self, stacked: Floats) -> Floats:
        """A change or residual by unit: its mean, or with unit effects the last period's."""
        if self.groups is None:
            return self.by_unit(stacked)
        return self.widen(self.split(stacked)[-1], self.periods[-1])

    def widen(self, values: Floats, period: Period) -> Floats:
        """By unit, with NaN for those absent from the period."""
        wide = np.full(len(self.space), np.nan)
        wide[period.units] = values
        return wide

    def table(self, by_unit: Mapping[str, Floats]) -> pd.DataFrame:
        """On the input's index, with NaN for the units left out."""
        values = np.full((len(by_unit), len(self.frame)), np.nan)
        values[:, self.rows] = np.reshape(list(by_unit.values()), (len(by_unit), len(self.rows)))
        return pd.DataFrame(values.T, index=self.frame.index.copy(), columns=list(by_unit))

    def series(self, name: str, stacked: Floats) -> pd.Series:
        return self.table({name: self.reported(stacked)})[name]

    def names(self, units: Any) -> pd.Index:
        """The ids of the units, in the input's order."""
        return self.ids[np.sort(self.rows[units])]

    def beside_input(self, results: pd.DataFrame) -> GeoDataFrame:
        """The input with more columns. One of its own with the same name gets a suffix."""
        frame = self.frame.copy()
        for name in results.columns.intersection(frame.columns):
            kept = f"{name}_input"
            while kept in frame.columns:
                kept += "_"
            warn(f"The column {name!r} has the name of a result, and is kept as {kept!r}.")
            is_geometry = name == frame.active_geometry_name
            frame = (
                frame.rename_geometry(kept) if is_geometry else frame.rename(columns={name: kept})
            )
        return pd.concat([frame, results], axis=1)
