"""What if: a forecast, and the same future under a changed equation."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.forces import ALPHA, TREND, build_terms
from sardgeo.errors import SardError, warn
from sardgeo.forecasting.forecasters.base import Forecaster
from sardgeo.forecasting.forecasters.run import coefficient_errors, tails_of_estimates
from sardgeo.forecasting.outlook import Outlook
from sardgeo.forecasting.regions import Regions
from sardgeo.forecasting.tables import forecast
from sardgeo.forecasting.totals import Total
from sardgeo.forecasting.uncertainty import Source
from sardgeo.records.evidence.verdict import force_verdicts
from sardgeo.records.forward import FittedEquation
from sardgeo.records.sard_record import SardRecord
from sardgeo.records.thresholds import LEVEL
from sardgeo.simulation.what_if import SOLVER_NOISE, Changes, Conditions, Units, changed, settled
from sardgeo.validation import share


@dataclass(frozen=True, eq=False)
class Scenario(Forecaster):
    """The baseline's future, times the changed run of the equation over its unchanged run.

    Its errors are those of that ratio alone: it takes the baseline as given.
    """

    fit: SardRecord
    baseline: Forecaster
    conditions: Conditions
    """The changed ones."""

    @classmethod
    def of(cls, fit: SardRecord, baseline: Forecaster, changes: Changes) -> "Scenario":
        conditions = conditions_of(fit)
        other = changed(conditions, changes)
        if other.params.get(TREND) != conditions.params.get(TREND):
            raise SardError("A run does not extend alpha's trend. Change alpha instead.")
        _warn_of_weak_ground(fit, conditions, other)
        return cls(fit.data, fit, baseline, other)

    @property
    def has_errors(self) -> bool:
        return self.fit.is_estimated and not self.data.options.has_unit_effects

    def outlook(self, years: Floats, *, errors: bool = False) -> Outlook:
        return self.beside(self.baseline.outlook(years), errors=errors)

    def beside(self, baseline: Outlook, *, errors: bool = False) -> Outlook:
        """With the scale factors of this outlook of the baseline, which may be held to totals."""
        if errors:
            self.fit.require_intervals()
        fit, unchanged, equation = (
            self.fit,
            replace(self.fit.equation, is_open=True),
            self._equation(),
        )
        regions, levels, slopes = baseline.held or Regions.whole(len(self.start)), [], []
        for years, amounts in zip(
            baseline.years, baseline.levels + baseline.background, strict=True
        ):
            old, new = (e.ahead([years], sensitivities=errors)[0] for e in (unchanged, equation))
            before = old[:, 0] * self.areas
            after = settled(self.conditions.units, before, new[:, 0] * self.areas)
            # A unit that is empty unchanged has no scale factor, and takes its region's.
            shared = _ratio(regions.sums(amounts), regions.sums(before))[regions.codes]
            levels.append(amounts * _ratio(after, before) + (before == 0) * shared * after)
            if errors:
                own = coefficient_errors(fit, equation, new)
                slopes.append(sparse.csr_array(own - coefficient_errors(fit, unchanged, old)))
        sources = [Source(slopes, tails_of_estimates(fit))] if errors else []
        found = Outlook(baseline.years, self.start, np.array(levels), sources, baseline.half_life)
        return found.less(np.asarray(baseline.background))

    def _equation(self) -> FittedEquation:
        """A parameter that is given a new value has no error."""
        equation, structural = self.fit.equation, self.fit.structural
        values, slopes = dict(equation.values), dict(equation.slopes)
        for term in (term for term in equation.terms if term.name in structural):
            name, value = term.name, self.conditions.params[term.name]
            if value == structural[name]:
                continue
            if name == ALPHA:
                # With time effects the run has α's mean, and `structural` its first value.
                value += values[name] - structural[name]
            # A ρ corrects for its force's feedback within the interval, so the two change together.
            if term.is_force and (lag := term.lag_name) in values and (fitted := values[name]):
                slopes[lag] = (slopes[lag] - values[lag] / fitted * slopes[name]) * value / fitted
                values[lag] *= value / fitted
            values[name], slopes[name] = value, 0 * slopes[name]
        return replace(
            equation,
            values=values,
            slopes=slopes,
            future_setting=self.conditions.setting,
            future_start=self.conditions.start,
            is_open=True,
        )


def conditions_of(fit: SardRecord) -> Conditions:
    """At the last date, on the units of the last period."""
    data, last, structural = fit.data, fit.data.periods[-1], fit.structural.to_dict()
    options, rows, areas = data.options, data.rows[last.units], data.space.areas[last.units]
    column = options.dates[max(options.dates)]
    units = Units(data.frame, data.ids, rows, areas, column, options.values, options.name)
    errors = fit.structural_bse.to_dict() if fit.is_estimated else {}
    estimates = {name: (structural[name], error) for name, error in errors.items()}
    setting = data.setting(fit.spec).on(last.units)
    # An earlier period's coefficient has no say in the future.
    past = {term.name for term in fit.terms} - {term.name for term in build_terms(setting)}
    structural = {name: value for name, value in structural.items() if name not in past}
    return Conditions(units, setting, structural, last.end, data.covariate_means, estimates)


def scenario_columns(
    scenario: Scenario, years: float, level: float | None, total: Total | None, by: Hashable | None
) -> pd.DataFrame:
    """On the input's index. The baseline is the forecast with the same options."""
    level = None if level is None else share("level", level)
    data, baseline = scenario.data, forecast(scenario.baseline, years, None, total, by)
    outlook = scenario.beside(baseline, errors=level is not None)
    before, after = baseline.levels[-1], outlook.levels[-1]
    ends = {"difference": after}
    if level is not None:
        lower, upper = (each[-1] for each in outlook.interval(level))
        is_noise = upper <= after * (1 + SOLVER_NOISE)
        ends["difference_lower"] = np.where(is_noise, after, lower)
        ends["difference_upper"] = np.where(is_noise, after, upper)
    amounts = {"baseline": before, "scenario": after} | {k: v - before for k, v in ends.items()}
    columns = {f"y_{name}": values / scenario.areas for name, values in amounts.items()}
    columns |= {f"g_{name}": outlook.growth_to(values, before) for name, values in ends.items()}
    if data.options.values == "total":
        columns |= {f"total_{name}": values for name, values in amounts.items()}
    return data.table({k: data.widen(values, data.periods[-1]) for k, values in columns.items()})


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.ones(len(below)), where=below > 0)


def _warn_of_weak_ground(fit: SardRecord, old: Conditions, new: Conditions) -> None:
    """Name each force or covariate that the answer rests on and that the data do not support."""
    if not fit.is_estimated:
        return
    altered = {name for name, value in new.params.items() if value != old.params[name]}
    moves_mass = not np.allclose(new.start * old.start.sum(), old.start * new.start.sum(), 1e-9, 0)
    doubts = []
    for force in (each for each in force_verdicts(fit) if each.name in old.params):
        if (surface := force.coefficient.column) is None:
            is_used = moves_mass and not force.has_effect
        else:
            is_used = _differs(old.setting.heights, new.setting.heights, surface)
        if (is_used or force.name in altered) and not force.is_supported:
            doubts.append(f"For {force.title} the verdict is '{force.verdict}'. {force.reason}")
    if doubts:
        forces = "a force that is" if len(doubts) == 1 else "forces that are"
        warn(f"This scenario rests on {forces} not supported by the data. {' '.join(doubts)}")
    for name in (
        k for k, each in fit.coefficients.items() if each.is_covariate and k in old.params
    ):
        column = str(fit.coefficients[name].column)
        is_used = name in altered or _differs(
            old.setting.covariates, new.setting.covariates, column
        )
        if is_used and not (p := fit.pvalues[name]) < LEVEL:
            warn(
                f"This scenario rests on the effect of {column!r}, which is not supported by the "
                f"data: chance could give an estimate of its size (p = {p:.2g})."
            )


def _differs(old: Mapping[str, Floats], new: Mapping[str, Floats], column: str) -> bool:
    return bool(np.abs(new[column] - old[column]).max() > 1e-9 * np.ptp(old[column]))
