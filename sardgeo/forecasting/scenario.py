"""What if: the fitted equation with other parameters, surfaces, covariates or starting levels."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.forces import ALPHA, FORCES, TREND, topography_labels
from sardgeo.data.observations import Observations, log_growth
from sardgeo.errors import SardError, name_units, suggest, warn
from sardgeo.forecasting.forecasters.run import coefficient_errors
from sardgeo.forecasting.outlook import WIDEST_MARGIN
from sardgeo.records.evidence.placebo import LEVEL
from sardgeo.records.evidence.verdict import force_verdicts
from sardgeo.records.forward import FittedEquation
from sardgeo.records.sard_record import SardRecord
from sardgeo.space.columns import numbers
from sardgeo.validation import finite_number, named_values

NewValues: TypeAlias = float | str | pd.Series
"""A number, a column's name, or a Series on all or part of the input's index."""

_SOLVER_NOISE = 1e-6


@dataclass(frozen=True)
class Changes:
    """The arguments of `scenario`."""

    params: Mapping[str, float] | None = None
    topography: NewValues | Mapping[str, NewValues] | None = None
    start_factor: NewValues | None = None
    covariates: Mapping[str, NewValues] | None = None


def compare_runs(
    fit: SardRecord, years: float, changes: Changes, level: float | None
) -> dict[str, Floats]:
    """By unit."""
    if all(each is None for each in vars(changes).values()):
        raise SardError(
            "A scenario must change something. Give params, topography, covariates or start_factor."
        )
    if level is not None:
        fit.require_intervals()
    data, baseline, last = fit.data, fit.equation, fit.data.periods[-1]
    altered = replace(
        data,
        heights=_heights(fit, changes.topography),
        covariates=_covariates(data, changes.covariates),
    )
    changed = replace(_with_params(baseline, fit.structural, changes.params), data=altered)
    factors = np.ones(len(data.space))
    if changes.start_factor is not None:
        factors = _updated(data, factors, changes.start_factor, "start_factor", signed=False)
    _warn_of_weak_ground(fit, baseline, changed, moves_mass=bool(np.ptp(factors)))
    (old,) = baseline.ahead([years], sensitivities=level is not None)
    (new,) = changed.ahead([years], factors=factors[last.units], sensitivities=level is not None)
    before = old[:, 0]
    after = np.where(np.abs(new[:, 0] - before) <= _SOLVER_NOISE * before, before, new[:, 0])
    growth = log_growth(before, after, years)
    levels = {"baseline": before, "scenario": after, "difference": after - before}
    rates = {"g_difference": growth}
    if level is not None:
        errors = coefficient_errors(fit, changed, new) - coefficient_errors(fit, baseline, old)
        margin = fit.critical_value(level) * np.linalg.norm(errors, axis=1)
        margin = np.where(margin <= _SOLVER_NOISE, 0, np.minimum(margin, WIDEST_MARGIN))
        for side, sign in (("lower", -1), ("upper", 1)):
            levels[f"difference_{side}"] = after * np.exp(sign * margin) - before
            rates[f"g_difference_{side}"] = growth + sign * margin / years
    columns = {f"y_{name}": values for name, values in levels.items()} | rates
    if data.options.values == "total":
        areas = data.space.areas[last.units]
        columns |= {f"total_{name}": values * areas for name, values in levels.items()}
    return {name: data.widen(values, last) for name, values in columns.items()}


def _warn_of_weak_ground(
    fit: SardRecord, baseline: FittedEquation, changed: FittedEquation, *, moves_mass: bool
) -> None:
    """Name each force or covariate that the answer rests on and that the data do not support."""
    if not fit.is_estimated:
        return
    data = fit.data
    altered = {name for name, value in changed.values.items() if value != baseline.values[name]}
    labels = dict(zip(topography_labels(list(data.heights)), data.heights, strict=True))
    doubts = []
    for force in force_verdicts(fit):
        if (surface := labels.get(force.label)) is None:
            is_used = moves_mass and not force.has_effect
        else:
            is_used = not np.array_equal(data.heights[surface], changed.data.heights[surface])
        if (is_used or force.name in altered) and not force.is_supported:
            doubts.append(f"For {force.title} the verdict is '{force.verdict}'. {force.reason}")
    if doubts:
        forces = "a force that is" if len(doubts) == 1 else "forces that are"
        warn(f"This scenario rests on {forces} not supported by the data. {' '.join(doubts)}")
    for name, values in data.covariates.items():
        coefficient = f"beta[{name}]"
        shift, noise = changed.data.covariates[name] - values, 1e-9 * np.ptp(values)
        is_same = np.abs(shift).max() <= noise
        if fit.spec.form.relocates and not is_same and np.ptp(shift) <= noise:
            warn(
                f"{name!r} changes by the same amount everywhere, which moves nobody. In "
                "relocation a covariate shares out growth, and leaves the total as it is."
            )
        is_used = coefficient in altered or not is_same
        if is_used and not (p := fit.pvalues[coefficient]) < LEVEL:
            warn(
                f"This scenario rests on the effect of {name!r}, which is not supported by the "
                f"data: chance could give an estimate of its size (p = {p:.2g})."
            )


def _with_params(
    equation: FittedEquation, structural: pd.Series, params: Mapping[str, float] | None
) -> FittedEquation:
    """A parameter that is given a new value has no error."""
    values, slopes = dict(equation.values), dict(equation.slopes)
    terms = {term.name: term for term in equation.terms if term.name in structural}
    for name, value in named_values("params", {} if params is None else params).items():
        if name == TREND and name in structural:
            if value != structural[name]:
                raise SardError("A run does not extend alpha's trend. Change alpha instead.")
            continue
        if name not in terms:
            raise SardError(f"{name!r} is not a parameter of this fit. {suggest(name, terms)}")
        value, term = finite_number(name, value), terms[name]
        if value == structural[name] == values[name]:
            continue
        if name == ALPHA:
            # With time effects the run has α's mean, and `structural` its value at the first date.
            value += values[name] - structural[name]
        term.require_in_bounds(value)
        # A ρ corrects for its force's feedback within the interval, so the two change together.
        if (lag := term.lag_name) in values and (fitted := values[name]):
            slopes[lag] = (slopes[lag] - values[lag] / fitted * slopes[name]) * value / fitted
            values[lag] *= value / fitted
        values[name], slopes[name] = value, 0 * slopes[name]
    return replace(equation, values=values, slopes=slopes)


def _heights(
    fit: SardRecord, topography: NewValues | Mapping[str, NewValues] | None
) -> dict[str, Floats]:
    heights = dict(fit.data.heights)
    if topography is None:
        return heights
    if not heights:
        raise SardError("This fit has no topography to change. Give the model one.")
    if not any(FORCES[letter].of_topography for letter in fit.spec.forces):
        raise SardError(
            f"This fit has forces={fit.spec.forces!r}, without S, so its topography moves nothing. "
            "Fit again with S among the forces."
        )
    if not isinstance(topography, Mapping):
        if len(heights) > 1:
            raise SardError(f"Say which topography changes: {{{next(iter(heights))!r}: values}}.")
        topography = dict.fromkeys(heights, topography)
    for name, values in topography.items():
        if (name := str(name)) not in heights:
            raise SardError(f"{name!r} is not a topography of this fit. {suggest(name, heights)}")
        heights[name] = _updated(fit.data, heights[name], values, "topography", signed=True)
    return heights


def _covariates(data: Observations, changes: Mapping[str, NewValues] | None) -> dict[str, Floats]:
    covariates = dict(data.covariates)
    if changes is None:
        return covariates
    if not covariates:
        raise SardError("This fit has no covariates to change. Give the model some.")
    if not isinstance(changes, Mapping):
        raise SardError(f"Say which covariate changes: {{{next(iter(covariates))!r}: values}}.")
    for name, values in changes.items():
        if (name := str(name)) not in covariates:
            raise SardError(f"{name!r} is not a covariate of this fit. {suggest(name, covariates)}")
        mean = data.covariate_means[name]
        covariates[name] = (
            _updated(data, covariates[name] + mean, values, "covariates", signed=True) - mean
        )
    return covariates


def _updated(
    data: Observations, old: Floats, new: NewValues, argument: str, *, signed: bool
) -> Floats:
    frame = data.frame
    if isinstance(new, pd.Series):
        if not new.index.equals(frame.index):
            if (unknown := ~new.index.isin(frame.index) | new.index.duplicated()).any():
                raise SardError(
                    f"`{argument}` repeats, or the input's index lacks, "
                    f"{name_units(new.index[unknown])}. Index it as the model's frame is indexed."
                )
            new = new.reindex(frame.index)
        frame, new = new.to_frame(argument), argument
    elif not isinstance(new, str):
        if np.ndim(new):
            raise SardError(f"`{argument}` must be a Series, so that units are matched by index.")
        frame, new = pd.DataFrame({argument: finite_number(argument, new)}, frame.index), argument
    values = numbers(frame, new, data.ids, argument, signed=signed)[data.rows]
    return np.where(np.isnan(values), old, values)
