"""From a regression's coefficients to the equation's own parameters.

They differ by one scale factor, c. It is the number that makes the equation's total grow as the
observed total did. A covariate's coefficient is the slope of a growth rate, and has no lag to
correct it, so its factor is the slope of the logarithm: 1 / (1 + φτ).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.forces import ALPHA, PHI, TREND
from sardgeo.core.equation.terms import Growth, Term
from sardgeo.core.estimation.design import Estimate
from sardgeo.data.observations import Observations

# Where the total hardly grows it says little of c, and its answer can be anything.
_CREDIBLE_RATIO = 1.5
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True)
class Factor:
    value: float
    gradient: Floats
    """In the fit's coefficients."""

    def applied(self, row: Floats, coefficients: Floats) -> tuple[float, Floats]:
        """This factor times row · coefficients, and the gradient of that."""
        plain = float(row @ coefficients)
        return self.value * plain, self.value * row + plain * self.gradient


@dataclass(frozen=True)
class Structure:
    names: list[str]
    values: Floats
    jacobian: Floats
    """Of the values, in the coefficients."""
    factor: Factor
    rate_factor: Factor
    """That of covariates and group effects."""
    from_total: bool
    """False if the total could not give c, so that it comes from φ alone."""


def structure(
    estimate: Estimate, terms: Sequence[Term], data: Observations, *, scaled: bool
) -> Structure:
    """Unless `scaled`, the coefficients are the equation's already."""
    coefficients, rows = estimate.coefficients, _selection(estimate.names, terms, data)
    factor = rate_factor = Factor(1.0, np.zeros(len(coefficients)))
    from_total = True
    if scaled:
        values = {name: float(row @ coefficients) for name, row in rows.items()}
        scale, slope, from_total = _scale_factor(values, data)
        factor = Factor(scale, slope * rows[PHI])
        shrunk = 1 / max(1 + values[PHI] * data.tau, 1e-3)
        rate_factor = Factor(shrunk, -data.tau * shrunk**2 * rows[PHI])
    rates = {term.name for term in terms if isinstance(term, Growth) and term.profile is not None}
    found = [
        (rate_factor if name in rates else factor).applied(row, coefficients)
        for name, row in rows.items()
    ]
    estimates, gradients = map(np.array, zip(*found, strict=True))
    return Structure(list(rows), estimates, gradients, factor, rate_factor, from_total)


def compounding(phi: float, tau: float) -> float:
    """c if the regression is right about the total: ln(1 + φτ) / φτ."""
    return 1 / float(exprel(np.log1p(max(phi * tau, -0.999))))


def trend_scatter(estimate: Estimate, data: Observations) -> Floats:
    """The errors that the time effects' scatter about their line gives its level and slope.

    A shock common to all units is one observation, however many units there are.
    """
    effects = np.r_[0, [estimate.by_name[name] for name in data.time_names]]
    if len(effects) == 2:
        return np.array([0, np.nan])
    taus, (terms, line) = np.array([period.tau for period in data.periods]), _line(data)
    variance = taus @ (effects - terms @ line @ effects) ** 2 / (len(effects) - 2)
    return np.sqrt(variance * (line**2 / taus).sum(axis=1))


def _line(data: Observations) -> tuple[Floats, Floats]:
    """A constant and each period's middle; and the map from time effects to their coefficients."""
    terms = np.array([(1, period.begins + period.tau / 2) for period in data.periods])
    weights = np.sqrt([period.tau for period in data.periods])
    return terms, np.linalg.pinv(terms * weights[:, None]) * weights


def _selection(
    names: Sequence[str], terms: Sequence[Term], data: Observations
) -> dict[str, Floats]:
    """Each term of the equation, as a mix of the coefficients.

    Time effects on α give way to the straight line through them, and those on φ to their mean.
    """
    unit = dict(zip(names, np.eye(len(names)), strict=True))
    rows = {term.name: unit[term.name] for term in terms}
    if not data.time_names:
        return rows
    times = np.array([unit[name] for name in data.time_names])
    if ALPHA not in rows:
        shares = np.array([period.tau for period in data.periods[1:]]) / data.span
        return rows | {PHI: rows[PHI] + shares @ times}
    level, trend = _line(data)[1][:, 1:] @ times
    return rows | {ALPHA: rows[ALPHA] + level, TREND: trend}


def _scale_factor(values: dict[str, float], data: Observations) -> tuple[float, float, bool]:
    """c, its slope in φ, and whether the total gave it."""
    totals, phi = _Totals.of(data), values[PHI]
    rates = np.array([values[ALPHA], phi, values.get(TREND, 0.0)])
    plain = compounding(phi, data.tau)
    low, high = plain / _CREDIBLE_RATIO, plain * _CREDIBLE_RATIO
    from_total = bool(totals.overshoot(low * rates) * totals.overshoot(high * rates) < 0)
    scale = plain
    if from_total:
        scale = brentq(lambda c: totals.overshoot(c * rates), low, high, xtol=1e-14)
    # The errors that move α and φ move the observed total with them, so c changes only as
    # compounding does. Holding the total fixed would overstate its error many times.
    step = 1e-6 / data.tau
    above, below = (compounding(phi + side * step, data.tau) for side in (1, -1))
    return scale, scale / plain * (above - below) / (2 * step), from_total


@dataclass(frozen=True)
class _Totals:
    """Of each period."""

    start: Floats
    end: Floats
    area: Floats
    tau: Floats
    begins: Floats

    @classmethod
    def of(cls, data: Observations) -> "_Totals":
        rows = []
        for period in data.periods:
            areas = data.space.areas[period.units]
            is_common = data.unit_effects is None
            area = data.conventions.area_of_alpha(areas) if is_common else areas.sum()
            rows.append((areas @ period.start, areas @ period.end, area, period.tau, period.begins))
        return cls(*np.array(rows, dtype=float).T)

    def overshoot(self, rates: Floats) -> float:
        """How far the totals end above the observed ones, under (α, φ, α's trend)."""
        alpha, phi, trend = rates
        elapsed = np.outer(self.tau, (1 + _NODES) / 2)
        inflow = alpha + trend * (self.begins[:, None] + elapsed)
        added = (inflow * np.exp(phi * (self.tau[:, None] - elapsed))) @ _WEIGHTS * self.tau / 2
        return np.sum(self.start * np.exp(phi * self.tau) + self.area * added - self.end)
