"""The checked data of a model, shared by all of its fits."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from sardgeo.core.arrays import Floats, Integers, Mask, group_sums
from sardgeo.core.equation.coefficients import Coefficient, Kind
from sardgeo.core.equation.equation import Equation, Interval
from sardgeo.core.equation.focused import Focused
from sardgeo.core.equation.forces import Setting
from sardgeo.core.equation.relocation import Relocation, mean_density, typical_density
from sardgeo.core.equation.responses import above_rounding
from sardgeo.core.estimation.covariance import default_cutoff
from sardgeo.core.estimation.group_effects import GroupEffects
from sardgeo.core.estimation.variance import variance_terms
from sardgeo.core.operators.calculus import Calculus
from sardgeo.data.conventions import Conventions
from sardgeo.data.covariates import Groups
from sardgeo.data.equations import build_equation
from sardgeo.data.focus import WholeMap
from sardgeo.data.options import Options
from sardgeo.data.specification import Specification
from sardgeo.errors import SardError, name_units, warn
from sardgeo.space.base import Space
from sardgeo.space.columns import column, display_names

When: TypeAlias = Literal["earlier", "start", "end"]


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
    """How much larger its lags are: each corrects for a force's feedback within the period."""
    earlier: Floats | None = None
    """The densities at a date before the start, with NaN where they are unknown."""
    rest: Mapping[When, Floats] = field(default_factory=dict)
    """Those of the units outside a focus."""

    def of_rows(self, kept: Mask) -> "Period":
        earlier = None if self.earlier is None else self.earlier[kept]
        return replace(
            self,
            units=self.units[kept],
            start=self.start[kept],
            end=self.end[kept],
            earlier=earlier,
        )

    def at(self, when: When) -> Floats:
        """Where the earlier density is unknown, the start's stands in for the neighbours' sake."""
        if when != "earlier":
            return self.start if when == "start" else self.end
        assert self.earlier is not None
        shrunk = np.exp(np.nanmedian(log_growth(self.start, self.earlier, 1)))
        return np.where(np.isnan(self.earlier), shrunk * self.start, self.earlier)

    @property
    def label(self) -> str:
        return f"{self.date:.12g}"

    @property
    def effect(self) -> Coefficient:
        return Coefficient(Kind.TIME, group=self.label)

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
    options: Options
    notes: Sequence[str] = ()
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    """Each less its mean in `covariate_means`, which weights units by their first totals."""
    covariate_means: Mapping[str, float] = field(default_factory=dict)
    groups: Groups | None = None
    """Those of `fixed_effects`."""
    given_y_star: float | None = None
    """In place of the one that the first date gives."""
    whole: WholeMap | None = None
    """If all of the above is only its focus."""

    @property
    def input(self) -> GeoDataFrame:
        """As the model was given it, with any rows outside the focus."""
        return self.frame if self.whole is None else self.whole.frame

    @property
    def map(self) -> Space:
        """All that kernels and moves reach."""
        return self.space if self.whole is None else self.whole.space

    @property
    def background(self) -> float:
        """It is in the periods' densities, and in no result."""
        return self.options.background or 0.0

    def as_given(self, densities: Floats) -> Floats:
        return np.maximum(densities - self.background, 0) if self.background else densities

    @property
    def has_growth(self) -> Mask:
        """Stacked: the rows that a fit of log growth uses."""
        known = (self.stack("start") > 0) & (self.stack("end") > 0)
        return known if self.options.earlier is None else known & (self.stack("earlier") > 0)

    @property
    def conventions(self) -> Conventions:
        return self.options.rules

    @property
    def is_panel(self) -> bool:
        return self.options.effects is not None

    @property
    def is_jackknifed(self) -> bool:
        """Each half of the panel needs two periods to tell its slopes from its unit effects."""
        return self.options.has_unit_effects and len(self.periods) >= 4

    @property
    def default_conley_km(self) -> float:
        return default_cutoff(self.space.areas)

    @cached_property
    def unit_effects(self) -> Integers | None:
        """Stacked numbers of the unit effects, if there are any."""
        if not self.options.has_unit_effects:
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
    def totals_as_given(self) -> Floats:
        land = np.array([[self.space.areas[p.units].sum()] for p in self.periods])
        return self.totals - self.background * land

    @property
    def first_and_last(self) -> tuple[Floats, Floats]:
        """By unit, the densities at the first date and at the last."""
        first, last = self.periods[0], self.periods[-1]
        return self.widen(first.start, first), self.widen(last.end, last)

    @property
    def time_effects(self) -> list[Coefficient]:
        return [period.effect for period in self.periods[1:] if self.options.has_time_effects]

    @property
    def time_names(self) -> list[str]:
        return [each.name for each in self.time_effects]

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

    def calculus(self, period: Period, scheme: str | None) -> Calculus:
        space = self.space_of(period)
        if scheme == "volumes":
            return space.volumes.calculus
        return self.conventions.stars(space, self.options.star_size).calculus

    def setting(self, spec: Specification) -> Setting:
        """By unit."""
        relocates = spec.form.relocates
        typical = self.y_star if relocates else np.nan
        return Setting(
            spec.forces, relocates, spec.bandwidths, self.heights, self.covariates, typical
        )

    def equation(
        self,
        period: Period,
        spec: Specification,
        setting: Setting | None = None,
        since: When = "start",
    ) -> Equation:
        """On the period's units. A `setting` on those units takes the place of the one observed.

        Outside a focus, the map is as it was at the date `since` which the equation is run.
        """
        setting = setting or self.setting(spec).on(period.units)
        if self.whole is not None:
            space, densities = self._on_the_map(period, since)
            found = build_equation(space, self.whole.widened(setting, period.units), densities)
            assert isinstance(found.movement, Relocation)
            inside = self.whole.around(period.units)[1]
            return replace(found, movement=Focused(found.movement, inside, densities))
        return build_equation(
            self.space_of(period),
            setting,
            period.start,
            self.conventions,
            partial(self.calculus, period, spec.scheme),
            lagged=spec.form.lagged,
        )

    def intervals(self, spec: Specification) -> list[Interval]:
        return [
            Interval(self.equation(p, spec), p.start, p.end, p.tau, self.space.areas[p.units])
            for p in self.periods
        ]

    def group_effects(self) -> GroupEffects | None:
        """Stacked. Each group's rate multiplies the level, and they average zero by mass."""
        if self.groups is None:
            return None
        codes, start = self.groups.codes[self.units], self.stack("start")
        masses = group_sums(start * self.space.areas[self.units], codes, len(self.groups.names))
        return GroupEffects(codes, start, masses / masses.sum())

    def clusters(self, name: Hashable) -> Integers:
        """By unit, the numbers of that column's values."""
        codes = pd.factorize(column(self.frame, name, "cluster").iloc[self.rows])[0]
        if (codes < 0).any():
            raise SardError(
                f"Column {name!r} (`cluster`) has no value for "
                f"{name_units(self.names(codes < 0))}. "
                "Give each unit a cluster."
            )
        return codes

    @cached_property
    def observed_growth(self) -> Floats:
        return self.growth_to(self.stack("end"))

    def growth_to(self, ends: Floats) -> Floats:
        """By unit, the yearly log growth from each period's start to these stacked densities."""
        return self.by_unit(log_growth(self.stack("start"), ends, self.stack("tau")))

    @cached_property
    def y_star(self) -> float:
        """Relocation's typical density, as a multiple of the mean density at any date."""
        if self.given_y_star is not None:
            return self.given_y_star
        space, densities = self._on_the_map(self.periods[0], "start")
        return typical_density(densities, space.areas)

    def typical_density(self, period: Period, when: When) -> float:
        """y* itself, at that date."""
        space, densities = self._on_the_map(period, when)
        return self.y_star * mean_density(densities, space.areas)

    def density_within(self, period: Period, when: When, km: float) -> Floats:
        """Round each of the period's units, by relocation's kernel."""
        space, densities = self._on_the_map(period, when)
        seen = above_rounding((space.symmetric_kernel(km) @ densities[:, None])[:, 0])
        return seen if self.whole is None else seen[self.whole.around(period.units)[1]]

    def _on_the_map(self, period: Period, when: When) -> tuple[Space, Floats]:
        if (whole := self.whole) is None:
            return self.space_of(period), period.at(when)
        space = whole.space.subset(whole.around(period.units)[0])
        return space, whole.joined(period.units, period.at(when), period.rest[when])

    def stack(self, member: str) -> Any:
        return np.concatenate(
            [np.broadcast_to(getattr(p, member), len(p.units)) for p in self.periods]
        )

    def split(self, stacked: np.ndarray) -> list[np.ndarray]:
        return np.split(stacked, np.cumsum([len(period.units) for period in self.periods])[:-1])

    def by_unit(self, stacked: Floats) -> Floats:
        """Each unit's mean over its periods, weighted by their lengths."""
        if len(self.periods) == 1:
            return self.widen(stacked, self.periods[0])
        years, n = self.stack("tau"), len(self.space)
        return np.bincount(self.units, stacked * years, n) / np.bincount(self.units, years, n)

    def reported(self, stacked: Floats) -> Floats:
        """A change or residual by unit: its mean, or with unit effects the last period's."""
        if self.unit_effects is None:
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

    def names(self, units: Integers | Mask | Sequence[int]) -> list[str]:
        """For messages: the units' names or else their ids, in the input's order."""
        rows = np.sort(self.rows[units])
        return display_names(self.frame, self.ids, self.options.name, rows)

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


def log_growth(start: Floats, end: Floats, years: Floats | float) -> Floats:
    """Per year. NaN where it is undefined."""
    defined = (start > 0) & (end > 0)
    return np.log(np.divide(end, start, out=np.full(len(start), np.nan), where=defined)) / years
