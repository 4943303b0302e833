"""A fitted equation run forward, as the model's conventions have it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.flow import Flow, integrate
from sardgeo.core.equation.yearly import YearlySteps
from sardgeo.core.estimation.design import Estimate
from sardgeo.data.observations import Observations, Period
from sardgeo.errors import warn
from sardgeo.results.structural import TREND, Structure

Stepper: TypeAlias = Callable[[Floats, Floats, Sequence[float], Floats | float], list[Floats]]


@dataclass(frozen=True, eq=False)
class Equation:
    """θ is (α, φ, each γ), and under the paper's conventions each ρ after them."""

    data: Observations
    bandwidths: Mapping[str, float | None]
    scheme: str
    names: Sequence[str]
    theta: Floats
    jacobian: Floats
    """Of θ, in the fit's coefficients."""
    sources: Sequence[Floats | float]
    """What a panel's effects add to α, in each period."""
    future_source: Floats | float
    """The same beyond the last date."""
    heights: Mapping[str, Floats] | None = None

    def without(self, label: str) -> Floats:
        """A mask of θ that is zero at the force's γ and ρ."""
        return np.array([name not in (f"gamma_{label}", f"rho_{label}") for name in self.names])

    def well_posed(self) -> "Equation":
        """Negative diffusion has no solution in continuous time, so it is switched off."""
        if self.data.as_paper or "gamma_D" not in self.names:
            return self
        if (gamma := self.theta[self.names.index("gamma_D")]) >= 0:
            return self
        warn(
            f"The fitted gamma_D is negative ({gamma:.3g} km² a year), and the equation cannot be "
            "run with that. Contributions and forecasts take it as zero."
        )
        kept = self.without("D")
        return replace(self, theta=self.theta * kept, jacobian=self.jacobian * kept[:, None])

    def on(self, period: Period) -> "Run":
        forces = self.data.forces(period, self.bandwidths, self.heights)
        if self.data.as_paper:
            steps = YearlySteps(self.data.calculus(period, self.scheme), forces, period.start)
            return Run(steps.run, steps.linearised)
        volumes = self.data.space_of(period).volumes

        def solver(sensitivities: bool) -> Stepper:
            def run(
                theta: Floats, start: Floats, times: Sequence[float], source: Floats | float
            ) -> list[Floats]:
                flow = Flow(volumes, forces, theta, lambda _: source)
                states = integrate(flow, start, times, sensitivities=sensitivities)
                return states if sensitivities else [state[:, 0] for state in states]

            return run

        return Run(solver(False), solver(True))


def fitted_equation(
    data: Observations,
    estimate: Estimate,
    names: Sequence[str],
    found: Structure,
    bandwidths: Mapping[str, float | None],
    scheme: str,
) -> Equation:
    """Its α is the mean over the time observed. No trend in α is carried beyond that."""
    coefficients, unit = estimate.coefficients, np.eye(len(names))
    shares = np.array([period.tau for period in data.periods]) / data.span
    times = np.zeros((len(shares), len(names)))
    times[len(shares) - len(data.time_names) :] = unit[[names.index(n) for n in data.time_names]]
    kept = [name for name in found.names if name != TREND]
    rows = [unit[names.index(name)] for name in kept]
    rows[0] = rows[0] + shares @ times
    if data.as_paper:
        lags = [name for name in names if name.startswith("rho_")]
        kept, rows = kept + lags, rows + [2 / data.tau * unit[names.index(name)] for name in lags]
    values = np.array(rows) @ coefficients
    jacobian = found.scale * np.array(rows) + np.outer(values, found.scale_gradient)
    own = np.zeros(len(data.units)) if data.groups is None else estimate.effects - coefficients[0]
    shifts = (times - shares @ times) @ coefficients
    sources = [found.scale * (a + b) for a, b in zip(data.split(own), shifts, strict=True)]
    future = found.scale * data.split(own)[-1]
    return Equation(data, bandwidths, scheme, kept, found.scale * values, jacobian, sources, future)


@dataclass(frozen=True)
class Run:
    """Each takes θ, the starting densities, the times, and an addition to α."""

    densities: Stepper
    linearised: Stepper
    """With the derivatives in θ as further columns."""


def log_growth(start: Floats, end: Floats, years: Floats | float) -> Floats:
    """Per year. NaN where it is undefined."""
    defined = (start > 0) & (end > 0)
    return np.log(np.divide(end, start, out=np.full(len(start), np.nan), where=defined)) / years


def log_slopes(state: Floats) -> Floats:
    """The derivatives of the log density in θ."""
    return state[:, 1:] / np.where(state[:, :1] > 0, state[:, :1], np.nan)
