"""From a regression's coefficients to the equation's own parameters.

They differ by one scale factor, c. It is the number that makes the equation's total grow as the
observed total did.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel

from sardgeo.core.arrays import Floats
from sardgeo.data.observations import Observations

TREND = "alpha_trend"
# Where the total hardly grows it says little of c, and its answer can be anything.
_CREDIBLE_RATIO = 1.5
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True)
class Structure:
    names: list[str]
    values: Floats
    jacobian: Floats
    """Of the values, in the coefficients."""
    scale: float
    scale_gradient: Floats
    from_total: bool
    """False if the total could not give c, so that it comes from φ alone."""


def structure(
    coefficients: Floats, names: Sequence[str], data: Observations, *, scaled: bool
) -> Structure:
    """Unless `scaled`, the coefficients are the equation's already."""
    kept, selection = _selection(names, data)
    values = selection @ coefficients
    scale, gradient, from_total = 1.0, np.zeros(len(kept)), True
    if scaled:
        scale, gradient, from_total = _scale_factor(values, kept, data)
    jacobian = (scale * np.eye(len(kept)) + np.outer(values, gradient)) @ selection
    return Structure(kept, scale * values, jacobian, scale, gradient @ selection, from_total)


def compounding(phi: float, tau: float) -> float:
    """c if the regression is right about the total: ln(1 + φτ) / φτ."""
    return 1 / float(exprel(np.log1p(max(phi * tau, -0.999))))


def trend_scatter(coefficients: Floats, names: Sequence[str], data: Observations) -> Floats:
    """The errors that the time effects' scatter about their line gives its level and slope.

    A shock common to all units is one observation, however many units there are.
    """
    effects = np.r_[0, coefficients[[names.index(name) for name in data.time_names]]]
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


def _selection(names: Sequence[str], data: Observations) -> tuple[list[str], Floats]:
    """The terms of the equation. Time effects give way to the straight line through them."""
    kept = [name for name in names if name in ("alpha", "phi") or name.startswith("gamma_")]
    selection = np.eye(len(names))[[names.index(name) for name in kept]]
    if not data.time_names:
        return kept, selection
    through = _line(data)[1][:, 1:] @ np.eye(len(names))[[names.index(n) for n in data.time_names]]
    selection[0] += through[0]
    return [*kept, TREND], np.vstack([selection, through[1]])


def _scale_factor(
    values: Floats, names: list[str], data: Observations
) -> tuple[float, Floats, bool]:
    used = [names.index(name) for name in ("alpha", "phi", TREND) if name in names]
    totals = _Totals.of(data)
    rates = np.pad(values[used], (0, 3 - len(used)))
    plain, gradient = compounding(rates[1], data.tau), np.zeros(len(names))
    low, high = plain / _CREDIBLE_RATIO, plain * _CREDIBLE_RATIO
    from_total = bool(totals.overshoot(low * rates) * totals.overshoot(high * rates) < 0)
    scale = plain
    if from_total:
        scale = brentq(lambda c: totals.overshoot(c * rates), low, high, xtol=1e-14)
    # The errors that move α and φ move the observed total with them, so c changes only as
    # compounding does. Holding the total fixed would overstate its error many times.
    step = 1e-6 / data.tau
    above, below = (compounding(rates[1] + side * step, data.tau) for side in (1, -1))
    gradient[used[1]] = scale / plain * (above - below) / (2 * step)
    return scale, gradient, from_total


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
            # The paper adds α to the total as if the map's area were one.
            area = 1.0 if data.as_paper and data.groups is None else areas.sum()
            rows.append((areas @ period.start, areas @ period.end, area, period.tau, period.begins))
        return cls(*np.array(rows, dtype=float).T)

    def overshoot(self, rates: Floats) -> float:
        """How far the totals end above the observed ones, under (α, φ, α's trend)."""
        alpha, phi, trend = rates
        elapsed = np.outer(self.tau, (1 + _NODES) / 2)
        inflow = alpha + trend * (self.begins[:, None] + elapsed)
        added = (inflow * np.exp(phi * (self.tau[:, None] - elapsed))) @ _WEIGHTS * self.tau / 2
        return np.sum(self.start * np.exp(phi * self.tau) + self.area * added - self.end)
