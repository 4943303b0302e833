"""The rules of every "what if", of a fit and of a simulation alike."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats, Integers, Mask
from sardgeo.core.equation.forces import Y_STAR, Setting, build_terms
from sardgeo.core.equation.table import FORCES
from sardgeo.errors import SardError, name_units, suggest, warn
from sardgeo.simulation.parameters import under_own_names
from sardgeo.space import columns
from sardgeo.validation import finite_number, named_values, positive_number

NewValues: TypeAlias = float | str | pd.Series
"""A number, a column's name, or a Series on all or part of the input's index."""

SOLVER_NOISE = 1e-6
START_FACTOR = "start_factor"
# The data allow a coefficient to be this many standard errors from its estimate.
_ERRORS = 2.0


@dataclass(frozen=True)
class Changes:
    """The arguments of `scenario`, and the commands' new values of the starting column."""

    params: Mapping[str, float] | None = None
    topography: NewValues | Mapping[str, NewValues] | None = None
    start_factor: NewValues | None = None
    covariates: Mapping[str, NewValues] | None = None
    start: NewValues | None = None


@dataclass(frozen=True, eq=False)
class Units:
    """Where in the user's frame the units of a run are."""

    frame: pd.DataFrame
    ids: pd.Index
    rows: Integers
    areas: Floats
    start: Hashable
    """The column that the run starts from."""
    values: str
    """Whether that holds totals or densities."""
    name: Hashable | None = None

    def named(self, units: Mask) -> str:
        rows = np.sort(self.rows[units])
        return name_units(columns.display_names(self.frame, self.ids, self.name, rows))

    def read(self, new: NewValues, argument: str, *, signed: bool) -> Floats:
        """By unit, with NaN where there is no new value."""
        frame = self.frame
        if isinstance(new, pd.Series):
            if not new.index.equals(frame.index):
                if (unknown := ~new.index.isin(frame.index) | new.index.duplicated()).any():
                    raise SardError(
                        f"`{argument}` repeats, or the input's index lacks, "
                        f"{name_units(new.index[unknown])}. Index it as the model's frame is "
                        "indexed."
                    )
                new = new.reindex(frame.index)
            frame, new = new.to_frame(argument), argument
        elif not isinstance(new, str):
            if np.ndim(new):
                raise SardError(
                    f"`{argument}` must be a Series, so that units are matched by index."
                )
            if (number := finite_number(argument, new)) < 0 and not signed:
                raise SardError(f"{argument} must be zero or more, not {number:g}.")
            return np.full(len(self.rows), number)
        return columns.numbers(frame, new, self.ids, argument, signed=signed)[self.rows]


@dataclass(frozen=True, eq=False)
class Conditions:
    """What a run starts from. Arrays are by unit."""

    units: Units
    setting: Setting
    params: Mapping[str, Any]
    """Every one that the equation has, named as in `structural`."""
    start: Floats
    """Densities."""
    means: Mapping[str, float]
    """Those from which the covariates are measured."""
    estimates: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Of the parameters that were fitted, with their standard errors."""


def read_changes(assignments: Mapping[str, str], baseline: Conditions) -> Changes:
    """From the commands' NAME=VALUE. A column of the run wins over a parameter of its name."""
    setting, found = baseline.setting, dict[str, Any]()
    surfaces = {"topography": setting.heights, "covariates": setting.covariates}
    replaceable = [str(baseline.units.start), *setting.heights, *setting.covariates]
    for name, text in assignments.items():
        takes_column = name in replaceable or name == START_FACTOR
        try:
            value = text if takes_column and text in baseline.units.frame else float(text)
        except ValueError:
            raise SardError(
                f"There is no column {text!r} for {name}, and it is not a number. "
                f"{suggest(text, baseline.units.frame.columns)}"
                if takes_column
                else f"In {name}={text}, give a number. Only {START_FACTOR}, or one of the columns "
                f"{', '.join(dict.fromkeys(replaceable))}, also takes the name of a column."
            ) from None
        if name in replaceable:
            if name in baseline.params or name == START_FACTOR:
                warn(
                    f"{name}={text} changes the column {name!r}, and not the parameter of that "
                    "name. To change the parameter, rename the column."
                )
            if name == replaceable[0]:
                found["start"] = value
            for kind in (kind for kind, known in surfaces.items() if name in known):
                found.setdefault(kind, {})[name] = value
        elif name == START_FACTOR:
            found[name] = value
        else:
            found.setdefault("params", {})[name] = value
    return Changes(**found)


def changed(baseline: Conditions, changes: Changes) -> Conditions:
    """On the same units, each of which keeps its value where there is no new one.

    The covariates are still measured from the baseline's means.
    """
    if all(each is None for each in vars(changes).values()):
        raise SardError(
            "A scenario must change something. Give params, topography, covariates or start_factor."
        )
    params = _params(baseline, changes.params)
    setting = replace(
        baseline.setting,
        heights=_heights(baseline, changes.topography),
        covariates=_covariates(baseline, changes.covariates),
        typical=params.get(Y_STAR, baseline.setting.typical),
    )
    other = replace(baseline, setting=setting, params=params, start=_start(baseline, changes))
    _warn_beyond_the_data(baseline, other)
    _warn_of_idle_covariates(baseline.setting, setting)
    return other


def settled(units: Units, before: Floats, after: Floats) -> Floats:
    """The changed run's end, rid of the solver's noise about the unchanged run's."""
    if (undefined := (before > 0) != (after > 0)).any():
        warn(
            f"The baseline or the scenario ends at zero for {units.named(undefined)}, so "
            "g_difference is empty there. Read the difference of the levels instead."
        )
    return np.where(np.abs(after - before) <= SOLVER_NOISE * before, before, after)


def _params(baseline: Conditions, changes: Mapping[str, float] | None) -> dict[str, Any]:
    params, terms = dict(baseline.params), {t.name: t for t in build_terms(baseline.setting)}
    given = named_values("params", {} if changes is None else changes)
    for name, value in under_own_names(given, terms.values()).items():
        if name not in params:
            raise SardError(f"{name!r} is not a parameter of this model. {suggest(name, params)}")
        params[name] = (positive_number if name == Y_STAR else finite_number)(name, value)
        if name in terms and params[name] != baseline.params[name]:
            terms[name].require_in_bounds(params[name])
    return params


def _heights(
    baseline: Conditions, changes: NewValues | Mapping[str, NewValues] | None
) -> Mapping[str, Floats]:
    setting = baseline.setting
    if changes is None:
        return setting.heights
    if setting.heights and not any(FORCES[letter].of_topography for letter in setting.forces):
        raise SardError(
            f"This fit has forces={setting.forces!r}, without S, so its topography moves nothing. "
            "Fit again with S among the forces."
        )
    if len(setting.heights) == 1 and not isinstance(changes, Mapping):
        changes = dict.fromkeys(setting.heights, changes)
    return _updated(baseline.units, setting.heights, {}, changes, "topography", "topography")


def _covariates(
    baseline: Conditions, changes: Mapping[str, NewValues] | None
) -> Mapping[str, Floats]:
    old = baseline.setting.covariates
    if changes is None:
        return old
    return _updated(baseline.units, old, baseline.means, changes, "covariates", "covariate")


def _updated(
    units: Units,
    old: Mapping[str, Floats],
    means: Mapping[str, float],
    changes: NewValues | Mapping[str, NewValues],
    argument: str,
    noun: str,
) -> dict[str, Floats]:
    if not old:
        raise SardError(f"This model has no {argument} to change. Give it a {noun}.")
    if not isinstance(changes, Mapping):
        raise SardError(f"Say which {noun} changes: {{{next(iter(old))!r}: values}}.")
    found = dict(old)
    for name, values in changes.items():
        if (name := str(name)) not in old:
            raise SardError(f"{name!r} is not a {noun} of this model. {suggest(name, old)}")
        new = units.read(values, argument, signed=True) - means.get(name, 0.0)
        found[name] = np.where(np.isnan(new), old[name], new)
    return found


def _start(baseline: Conditions, changes: Changes) -> Floats:
    units, start = baseline.units, baseline.start
    if changes.start is not None:
        new = units.read(changes.start, str(units.start), signed=False)
        start = np.where(np.isnan(new), start, columns.as_density(new, units.areas, units.values))
    if changes.start_factor is not None:
        factors = units.read(changes.start_factor, START_FACTOR, signed=False)
        start = start * np.nan_to_num(factors, nan=1.0)
    if baseline.setting.relocates and not start.any():
        raise SardError(
            "The changed start is zero in every unit, so relocation has nothing to move, and the "
            "map would stay empty. Leave some units above zero."
        )
    return start


def _is_far(new: Floats | float, seen: Floats) -> Mask:
    """The one rule: beyond the range that the data cover by more than that range's width."""
    return np.abs(new - (seen.min() + seen.max()) / 2) > 1.5 * np.ptp(seen) * (1 + SOLVER_NOISE)


def _warn_beyond_the_data(baseline: Conditions, other: Conditions) -> None:
    doubts = []
    for name, (estimate, error) in baseline.estimates.items():
        # Zero is always in the range: to switch a force off is what a scenario is for.
        margin, new = _ERRORS * np.nan_to_num(error), other.params.get(name)
        seen = np.array([0, estimate - margin, estimate + margin])
        if new is not None and new != baseline.params[name] and _is_far(new, seen):
            times = f"{new / estimate:,.3g} times" if estimate else "set against"
            doubts.append(f"{name} = {new:.3g} is {times} its estimate of {estimate:.3g}.")

    def judge(what: str, far: Mask, new: Floats, old: Floats) -> None:
        if far.any():
            extreme = new[far][np.abs(new[far] - np.median(old)).argmax()]
            doubts.append(
                f"{what} ran from {old.min():.3g} to {old.max():.3g}, and now goes to "
                f"{extreme:.3g}: it is far outside that range for {baseline.units.named(far)}."
            )

    for name, old in baseline.setting.heights.items():
        new = other.setting.heights[name]
        # Only slopes move anything, so a shift of the whole surface does not count.
        judge(f"The topography {name!r}", _is_far(new - np.median(new - old), old), new, old)
    for name, old in baseline.setting.covariates.items():
        new, mean = other.setting.covariates[name], baseline.means[name]
        judge(f"The covariate {name!r}", _is_far(new, old), new + mean, old + mean)
    if len(old := baseline.start[baseline.start > 0]):
        # Densities span orders of magnitude, so the thin end is judged by the area for each head.
        new, usual = other.start, np.where(other.start > 0, other.start, old[0])
        far = _is_far(usual, np.r_[0, old]) | _is_far(1 / usual, np.r_[0, 1 / old])
        judge("The density per km² at the start", far, new, old)
    if doubts:
        warn(
            f"This scenario is far outside what the data can speak for. {' '.join(doubts)} Check "
            "the units of the new values. If they are meant, take the result as an illustration."
        )


def _warn_of_idle_covariates(old: Setting, new: Setting) -> None:
    for name, values in old.covariates.items() if old.relocates else ():
        shift, noise = new.covariates[name] - values, 1e-9 * np.ptp(values)
        if np.ptp(shift) <= noise < np.abs(shift).max():
            warn(
                f"{name!r} changes by the same amount everywhere, which moves nobody. In "
                "relocation a covariate shares out growth, and leaves the total as it is."
            )
