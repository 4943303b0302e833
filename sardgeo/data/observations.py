"""The checked data of a model, shared by all of its fits."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from sardgeo.core.arrays import Floats, Integers, Mask
from sardgeo.core.equation.coefficients import Coefficient, of_covariate
from sardgeo.core.equation.equation import Equation, Interval, all_terms
from sardgeo.core.equation.focused import Focused
from sardgeo.core.equation.forces import Setting, build_terms
from sardgeo.core.equation.relocation import Relocation, mean_density, typical_density
from sardgeo.core.equation.responses import above_rounding
from sardgeo.core.equation.terms import Growth, Term
from sardgeo.core.estimation.covariance import default_cutoff
from sardgeo.core.estimation.group_effects import GroupEffects
from sardgeo.core.estimation.variance import variance_terms
from sardgeo.core.operators.calculus import Calculus
from sardgeo.data.conventions import Conventions
from sardgeo.data.covariates import Groups
from sardgeo.data.equations import build_equation
from sardgeo.data.focus import WholeMap
from sardgeo.data.options import Options
from sardgeo.data.period import Period, When, log_growth
from sardgeo.data.specification import Specification
from sardgeo.data.varying import Varying
from sardgeo.errors import SardError, in_a_list, name_units, warn
from sardgeo.space.base import Space
from sardgeo.space.columns import column, display_names, listed_columns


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
    """Each less its mean in `covariate_means`, which weights units by their first totals.

    For one that changes, these are the last values given.
    """
    covariate_means: Mapping[str, float] = field(default_factory=dict)
    changing: Mapping[str, Mapping[float, Floats]] = field(default_factory=dict)
    """The covariates that change, at each of their dates, less the same means."""
    group_sets: Sequence[Groups] = ()
    """Those with fixed effects."""
    varying: Varying = field(default_factory=Varying)
    of_shares: bool = False
    """Whether each period has an effect, whatever the options say."""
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
        return self.unit_effects is not None and len(self.periods) >= 4

    @property
    def default_conley_km(self) -> float:
        return default_cutoff(self.space.areas)

    @cached_property
    def unit_effects(self) -> Integers | None:
        """Stacked numbers of the unit effects, if there are any apart from the `group_sets`."""
        if not self.options.has_unit_effects or any(each.are_units for each in self.group_sets):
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
        has_any = self.options.has_time_effects or self.of_shares
        return [period.effect for period in self.periods[1:] if has_any]

    @property
    def period_numbers(self) -> Integers:
        """Stacked."""
        return np.repeat(np.arange(len(self.periods)), [len(p.units) for p in self.periods])

    @property
    def time_names(self) -> list[str]:
        return [each.name for each in self.time_effects]

    def time_columns(self) -> Floats:
        """One for each period after the first."""
        return (self.period_numbers[:, None] == np.arange(1, len(self.time_names) + 1)) * 1.0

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

    def covariates_in(self, period: Period | None) -> dict[str, Floats]:
        """By unit, at the period's first date. None stands for the time after the last."""
        if period is None:
            return dict(self.covariates)
        begins = period.date - period.tau
        return dict(self.covariates) | {
            name: dated[min(dated, key=lambda date: abs(date - begins))]
            for name, dated in self.changing.items()
        }

    def covariate_terms(self, period: Period) -> dict[Coefficient, Floats]:
        """On the period's units, the column of each covariate's coefficient that acts in it."""
        parts = self.varying.parts(period.label)
        setting = Setting("", True, covariates=self.covariates_in(period), parts=parts)
        terms = [each for each in build_terms(setting.on(period.units)) if isinstance(each, Growth)]
        return {each.coefficient: each.profile for each in terms if each.profile is not None}

    def covariate_columns(self) -> dict[Coefficient, Floats]:
        """The same, stacked, with zeros in the other periods."""
        found: dict[Coefficient, Floats] = {}
        for period, rows in zip(self.periods, self.split(np.arange(len(self.units))), strict=True):
            for coefficient, values in self.covariate_terms(period).items():
                found.setdefault(coefficient, np.zeros(len(self.units)))[rows] = values
        return found

    def setting(self, spec: Specification, period: Period | None = None) -> Setting:
        """By unit. Without a period, it is that after the last, whose coefficients it keeps."""
        relocates, covariates = spec.form.relocates, self.covariates_in(period)
        typical = self.y_star if relocates else np.nan
        parts = self.varying.parts((period or self.periods[-1]).label)
        return Setting(
            spec.forces, relocates, spec.bandwidths, self.heights, covariates, typical, parts
        )

    def terms(self, spec: Specification) -> list[Term]:
        """Those of every period. They describe their coefficients, and are not to be run."""
        periods = self.periods if self.varying.by_period else self.periods[-1:]
        return all_terms(build_terms(self.setting(spec, period)) for period in periods)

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
        setting = setting or self.setting(spec, period).on(period.units)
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

    @cached_property
    def group_effects(self) -> GroupEffects | None:
        """Stacked. Each group's rate multiplies the level, and they average zero by mass.

        If they differ by period beside the periods' own effects, they do so in each period.
        """
        if not self.group_sets:
            return None
        periods, codes, of_units = self.period_numbers, [], list[bool]()
        for each in self.group_sets:
            own = each.codes[self.units] + each.by_period * periods * len(each.names)
            codes.append(len(of_units) + own)
            of_units += [each.are_units] * len(each.names) * len(self.periods) ** each.by_period
        is_crossed = any(each.by_period for each in self.group_sets)
        sums = periods * (is_crossed and bool(self.time_names))
        mass = self.stack("start") * self.space.areas[self.units]
        mass = mass if self.has_plain_effects else mass * self.has_growth
        masses = np.zeros((len(of_units), sums.max() + 1))
        for own in codes:
            np.add.at(masses, (own, sums), mass)
        masses /= masses.sum(axis=0)
        return GroupEffects(np.column_stack(codes), self.stack("start"), masses, np.array(of_units))

    @property
    def groups_in_words(self) -> str:
        return in_a_list([str(each.names.name) for each in self.group_sets])

    @property
    def has_plain_effects(self) -> bool:
        """One set of groups at most, with one rate for all periods, as every method can fit."""
        sets = self.group_sets
        return len(sets) < 2 and not any(each.by_period or each.are_units for each in sets)

    @cached_property
    def for_relocation(self) -> "Observations":
        """Relocation explains each period's shares, and its unit effects are growth rates."""
        if self.unit_effects is None:
            return self
        return replace(self.in_growth_rates(units_as_groups=True), of_shares=True, heights={})

    def in_growth_rates(self, *, units_as_groups: bool) -> "Observations":
        """Without the covariates that unit effects in the growth rate would absorb."""
        if self.unit_effects is None:
            return self
        by, count = self.varying.by, len(self.space)
        kept = {
            name: values
            for name, values in self.covariates.items()
            if name in self.changing or by.get(of_covariate(name).name, True) is None
        }
        if self.varying.reference is None and (
            fixed := [k for k in kept if k not in self.changing]
        ):
            raise SardError(
                f"The covariate {fixed[0]!r} does not change, so unit effects leave only the "
                "differences between its periods. Name the period to compare with by its last "
                "date, as `reference`."
            )
        names = pd.RangeIndex(count, name="unit")
        units = Groups(np.arange(count), names, np.zeros(count, bool), are_units=True)
        sets = (*self.group_sets, *[units] * units_as_groups)
        return replace(self, covariates=kept, group_sets=sets)

    def warn_of_absorbed_columns(self) -> None:
        asked = [*listed_columns(self.options.topography, "topography"), *self.covariate_means]
        kept = [*self.heights, *self.covariates]
        if lost := [repr(name) for name in asked if str(name) not in kept]:
            named = ", ".join(lost)
            warn(f"Unit effects absorb what does not change, so the fit leaves out {named}.")

    def of_units(self, units: Integers) -> "Observations":
        """Its periods must have no others."""
        return replace(
            self,
            rows=self.rows[units],
            space=self.space.subset(units),
            periods=[replace(p, units=np.searchsorted(units, p.units)) for p in self.periods],
            heights={name: values[units] for name, values in self.heights.items()},
            covariates={name: values[units] for name, values in self.covariates.items()},
            changing={k: {d: x[units] for d, x in v.items()} for k, v in self.changing.items()},
            group_sets=tuple(each.of_units(units) for each in self.group_sets),
            varying=self.varying.of_units(units),
            whole=self.whole and self.whole.of_units(units),
        )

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
