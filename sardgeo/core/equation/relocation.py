"""The relocation equation: mass moves from dearer places to cheaper ones within a reach.

    ∂ ln y/∂t = φ + (x − x̄)·β + q [K ∗ (y q c) − c · K ∗ (y q)],    q = (K ∗ y)^(−1/2)

The cost c is the sum of the forces' potentials. With no limit to the reach, the moves are c̄ − c.
Whatever the cost, and so also if its coefficients differ by region, nothing but φ changes the
total. The equation is therefore integrated for the logs of the shares. Every array with two axes is
a state, as in `terms`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.equation import BlowUp, Run
from sardgeo.core.equation.responses import above_rounding
from sardgeo.core.equation.terms import Drift, Growth, Term
from sardgeo.core.operators.lags import Convolution

# The most that a step may move a log share, or be a share of the forces' time scale.
_LONGEST_STEP = 0.75
_MOST_STEPS = 400
_LARGEST_LOG_CHANGE = 200.0


def mean_density(density: Floats, areas: Floats) -> float:
    return float((density * areas).sum() / areas.sum())


def typical_density(density: Floats, areas: Floats) -> float:
    """That at which the typical person or euro lives, as a multiple of the mean density."""
    mass = density * areas
    logs = np.log(np.where(density > 0, density, 1) / mean_density(density, areas))
    return float(np.exp(mass @ logs / mass.sum()))


@dataclass(frozen=True, eq=False)
class Relocation:
    areas: Floats
    typical: float
    """y*, as a multiple of the mean density."""
    make_kernel: Callable[[], Convolution] | None = None
    """K, which must be symmetric in mass. Without it, moves reach anywhere."""

    @cached_property
    def _kernel(self) -> Convolution | None:
        return None if self.make_kernel is None else self.make_kernel()

    def growth_from(self, term: Term, density: Floats) -> Floats:
        """What the term adds to ∂ ln y/∂t for each unit of its coefficient."""
        if isinstance(term, Growth) and term.profile is None:
            return np.ones(len(density))
        return self._rates([term], np.ones(1), self._scaled(density)[:, None])[:, 0]

    def solve(self, terms: Sequence[Term], theta: Floats, run: Run) -> list[Floats]:
        """By the classical Runge–Kutta method. The sensitivities are exact for that scheme."""
        common = np.array([isinstance(t, Growth) and t.profile is None for t in terms])
        varied = [term for term, is_common in zip(terms, common, strict=True) if not is_common]
        own, first = theta[~common], self._scaled(run.start)
        inhabited, shares = first > 0, first * self.areas / (first @ self.areas)
        stiffness = np.max(
            sum(
                abs(value) * (1 if term.where is None else term.where)
                for term, value in zip(varied, own, strict=True)
                if isinstance(term, Drift) and term.height is None
            )
        )

        def rates(logs: Floats) -> Floats:
            return self._rates(varied, own, _exponential(first, logs)) * inhabited[:, None]

        logs = np.zeros((len(first), 1 + len(varied) * run.sensitivities))
        time, grown, steps, snapshots = 0.0, 0.0, 0, []
        for goal in run.times:
            while time < goal:
                slope = rates(logs)
                speed = max(stiffness, float(np.abs(slope[:, 0]).max())) / _LONGEST_STEP
                steps += 1
                if not steps + (run.times[-1] - time) * speed < min(run.max_steps, _MOST_STEPS):
                    raise BlowUp(_too_fast(time, speed * _LONGEST_STEP))
                count = max(np.ceil((goal - time) * speed), 1)
                step = (goal - time) / count
                logs = _keeping_the_total(_runge_kutta(rates, logs, slope, step), shares)
                grown += step * (theta[common].sum() + float(run.addition_at(time + step / 2)))
                time = goal if count == 1 else time + step
            if not abs(grown) < _LARGEST_LOG_CHANGE:
                raise BlowUp(
                    f"The total blows up or vanishes by time {time:.4g}. Check phi, which is a "
                    "rate per unit of time: 0.01 is 1%."
                )
            found = _exponential(run.start * np.exp(grown), logs)
            if run.sensitivities:
                whole = np.empty((len(first), 1 + len(terms)))
                whole[:, np.r_[True, ~common]] = found
                whole[:, np.r_[False, common]] = time * found[:, :1]
                found = whole
            snapshots.append(found)
        return snapshots

    def _scaled(self, density: Floats) -> Floats:
        """In multiples of y*."""
        return density * (self.areas.sum() / (self.typical * (self.areas @ density)))

    def _rates(self, terms: Sequence[Term], theta: Floats, state: Floats) -> Floats:
        growth, cost = np.zeros_like(state), np.zeros_like(state)
        has_derivatives, seen = state.shape[1] > 1, None
        for k, (term, value) in enumerate(zip(terms, theta, strict=True), start=1):
            if not value and not has_derivatives:
                continue
            if isinstance(term, Drift):
                # The groups of one force follow each other, and share its potential.
                if (wanted := (term.coefficient.pooled, bool(value))) != seen:
                    seen, potential = wanted, term.potential(state if value else state[:, :1])
                total = cost
                field = potential if term.where is None else potential * term.where[:, None]
            else:
                assert isinstance(term, Growth)
                assert term.profile is not None
                total, field = growth, term.profile[:, None]
            total[:, : field.shape[1]] += value * field
            if has_derivatives:
                total[:, k] += field[:, 0]
        if self._kernel is None or not cost.any():
            return self._centred(growth - cost, state)
        return self._centred(
            growth + _moves(self._kernel, self._centred(cost, state), state), state
        )

    def _centred(self, field: Floats, state: Floats) -> Floats:
        """Less its mean, weighted by mass."""
        mass = self.areas * state[:, 0]
        mean = mass @ field / mass.sum()
        mean[1:] += (self.areas * (field[:, 0] - mean[0])) @ state[:, 1:] / mass.sum()
        return field - mean


def _moves(kernel: Convolution, cost: Floats, state: Floats) -> Floats:
    nearby = kernel @ state
    reached = above_rounding(nearby[:, 0])
    q = nearby * (-0.5 * reached**-1.5)[:, None]
    q[:, 0] = reached**-0.5
    movers = _product(state, q)
    return _product(q, kernel @ _product(movers, cost) - _product(cost, kernel @ movers))


def _product(left: Floats, right: Floats) -> Floats:
    found = left * right[:, :1]
    found[:, 1:] += left[:, :1] * right[:, 1:]
    return found


def _exponential(start: Floats, logs: Floats) -> Floats:
    level = start * np.exp(np.minimum(logs[:, 0], _LARGEST_LOG_CHANGE))
    state = logs * level[:, None]
    state[:, 0] = level
    return state


def _runge_kutta(
    rates: Callable[[Floats], Floats], logs: Floats, slope: Floats, step: float
) -> Floats:
    total = slope.copy()
    for share, weight in ((0.5, 2), (0.5, 2), (1.0, 1)):
        slope = rates(logs + share * step * slope)
        total += weight * slope
    return logs + step / 6 * total


def _keeping_the_total(logs: Floats, shares: Floats) -> Floats:
    """A step in logs keeps the total only to the scheme's order. This takes out the rest."""
    now = shares * np.exp(logs[:, 0])
    excess = now @ logs / now.sum()
    excess[0] = np.log(now.sum())
    return logs - excess


def _too_fast(time: float, rate: float) -> str:
    return (
        f"The run blows up at time {time:.4g}: some unit changes by {rate:.3g} in logs for each "
        "unit of time. The relocation equation's coefficients are rates, so 0.01 is 1% a year. "
        "Check their size, or ask for a shorter run."
    )
