"""A fitted equation, ready to be run over the periods observed or beyond them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.equation import Equation, Run
from sardgeo.core.equation.focused import Focused
from sardgeo.core.equation.forces import ALPHA, PHI, Setting, group_term
from sardgeo.core.equation.terms import Growth, Term
from sardgeo.core.estimation.design import Estimate
from sardgeo.data.observations import Observations
from sardgeo.data.period import Period, When
from sardgeo.data.specification import Specification
from sardgeo.errors import warn
from sardgeo.records.structural import Structure


@dataclass(frozen=True, eq=False)
class FittedEquation:
    data: Observations
    spec: Specification
    values: Mapping[str, float]
    """Of the equation's names. Under the paper's conventions each ρ is among them."""
    slopes: Mapping[str, Floats]
    """Of each value, in the fit's coefficients."""
    additions: Sequence[Floats | float]
    """What a panel's effects add to the common term, in each period."""
    future_addition: Floats | float
    """The same beyond the last date."""
    group_rates: Floats | None = None
    """By unit: the mean over its periods, which is what it has beyond the last date."""
    dated_rates: Mapping[float, Floats] = field(default_factory=dict)
    """On the units of each period, by its last date, if they differ by period."""
    future_setting: Setting | None = None
    future_start: Floats | None = None
    """On the last period's units, what a scenario puts in place of those observed."""
    is_open: bool = False
    """Whether moves from outside a focus change its total, as they must in a scenario."""

    def on(self, period: Period, setting: Setting | None = None, since: When = "start") -> Equation:
        """Run `since` the period's end, it is the equation beyond that."""
        equation = self.data.equation(period, self.spec, setting, since)
        if self.is_open and isinstance(equation.movement, Focused):
            equation = replace(equation, movement=replace(equation.movement, is_open=True))
        if self.group_rates is None:
            return equation
        rates = None if since == "end" else self.dated_rates.get(period.date)
        return equation.plus(group_term(self.group_rates[period.units] if rates is None else rates))

    @property
    def terms(self) -> tuple[Term, ...]:
        """Those of the last period, which go on beyond it."""
        return self.on(self.data.periods[-1]).terms

    @property
    def jacobian(self) -> Floats:
        """Of the last period's θ, in the fit's coefficients."""
        return self.jacobian_of(self.on(self.data.periods[-1]))

    def jacobian_of(self, equation: Equation) -> Floats:
        return np.array([self.slopes[name] for name in equation.names])

    def ahead(
        self, times: Sequence[float] | Floats, *, sensitivities: bool = False
    ) -> list[Floats]:
        """The states so many years after the last date."""
        last = self.data.periods[-1]
        setting = self.future_setting or self.data.setting(self.spec).on(last.units)
        equation = self.on(last, setting, "end")
        start = last.end if self.future_start is None else self.future_start
        run = Run(start, times, self.future_addition, sensitivities)
        return equation.solve(equation.vector(self.values), run)

    def well_posed(self) -> "FittedEquation":
        """Beyond a coefficient's bounds there is no solution, so it is held at them."""
        if not self.data.conventions.is_physical:
            return self
        values, slopes = dict(self.values), dict(self.slopes)
        for term in self.terms:
            held = float(np.clip(value := values[term.name], *term.bounds))
            if abs(held - value) > 0:
                side = "negative" if value < held == 0 else "out of bounds"
                warn(
                    f"The fitted {term.name} is {side} ({value:.3g}), and the equation cannot be "
                    f"run with that. Contributions and forecasts take it as {held or 'zero'}."
                )
                values[term.name], slopes[term.name] = held, 0 * slopes[term.name]
        return replace(self, values=values, slopes=slopes)


def fitted_equation(
    data: Observations, spec: Specification, estimate: Estimate, found: Structure
) -> FittedEquation:
    """Its common term is the mean over the time observed. No trend is carried beyond that."""
    coefficients, equation = estimate.coefficients, data.equation(data.periods[-1], spec)
    unit = dict(zip(estimate.names, np.eye(len(coefficients)), strict=True))
    shares = np.array([period.tau for period in data.periods]) / data.span
    times = np.zeros((len(shares), len(coefficients)))
    for row, name in zip(times[1:], data.time_names, strict=False):
        row += unit[name]
    terms = data.terms(spec)
    rows = {term.name: unit[term.name] for term in terms}
    common = PHI if spec.form.relocates else ALPHA
    rows[common] = rows[common] + shares @ times
    if equation.lagged:
        rows |= {force.lag_name: 2 / data.tau * unit[force.lag_name] for force in equation.forces}
    rates = {t.name for t in terms if isinstance(t, Growth) and t.profile is not None}
    values, slopes = {}, {}
    for name, row in rows.items():
        factor = found.rate_factor if name in rates else found.factor
        values[name], slopes[name] = factor.applied(row, coefficients)
    group_rates, dated = None, {}
    if estimate.groups is not None and data.group_effects is not None:
        stacked = found.rate_factor.value * (data.group_effects.members @ estimate.groups.values)
        group_rates = data.by_unit(stacked)
        if any(each.by_period for each in data.group_sets):
            dated = dict(zip((p.date for p in data.periods), data.split(stacked), strict=True))
        name = group_term(group_rates).name
        values[name], slopes[name] = 1.0, np.zeros(len(coefficients))
    scale, shifts = found.factor.value, (times - shares @ times) @ coefficients
    own: Sequence[Floats | float] = [0.0] * len(shares)
    if data.unit_effects is not None:
        own = data.split(np.asarray(estimate.effects) - estimate.by_name[ALPHA])
    additions = [scale * (a + b) for a, b in zip(own, shifts, strict=True)]
    return FittedEquation(
        data, spec, values, slopes, additions, scale * own[-1], group_rates, dated
    )


def log_slopes(state: Floats) -> Floats:
    """The derivatives of the log density in θ."""
    return state[:, 1:] / np.where(state[:, :1] > 0, state[:, :1], np.nan)
