"""The paper's equation integrated on finite volumes, with its exact sensitivities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sardgeo.core.arrays import Floats, Integers
from sardgeo.core.equation.equation import BlowUp, Run
from sardgeo.core.equation.terms import Diffusion, Drift, Growth, Source, Term
from sardgeo.core.operators.volumes import Volumes

_TINY = 1e-150
_HUGE = 1e100
_LARGEST_LOG_GROWTH = 200.0
# A run often starts with short steps, while the smallest units settle. So at first it may look
# this many times too long. That allowance is gone once it has used this share of its steps.
_LENIENCY, _SETTLING_SHARE = 100.0, 0.02


@dataclass(frozen=True, eq=False)
class AcrossBorders:
    """Mass crosses shared borders, and never the coast."""

    make_volumes: Callable[[], Volumes]
    tolerance: float = 1e-3
    """On the relative error of a step of the second-order scheme; the result is far closer."""

    def solve(self, terms: Sequence[Term], theta: Floats, run: Run) -> list[Floats]:
        return _integrate(_Flow(self.make_volumes(), terms, theta, run), self.tolerance)


@dataclass(frozen=True, eq=False)
class _Flow:
    """The rate of change of a state. Term k's derivative is in the state's column k + 1."""

    volumes: Volumes
    terms: Sequence[Term]
    theta: Floats
    run: Run

    def transport(self, state: Floats) -> tuple[Floats, float]:
        """What the forces bring each unit, and the fastest rate at which one can be drained."""
        volumes, calculus = self.volumes, self.volumes.calculus
        i, j, conductance = volumes.first, volumes.second, volumes.conductance
        slope = calculus.gradient @ self._potential(state)
        donor = np.where(slope[:, 0] < 0, i, j)
        carried = state[donor]
        carried += _limited(volumes.carry @ state - carried, state, donor)
        flux = carried * slope[:, :1]
        flux[:, 1:] += carried[:, :1] * slope[:, 1:]
        drain = np.bincount(donor, 2 * np.abs(slope[:, 0]), len(state)).astype(float)

        diffusivity = self._diffusivities @ self.theta
        if diffusivity or (state.shape[1] > 1 and self._diffusivities.any()):
            skew = volumes.skew @ state
            donor = np.where(skew[:, 0] < 0, i, j)
            diffusive_flux = (state[j] - state[i] + _limited(skew, state, donor)) * conductance[
                :, None
            ]
            flux += diffusivity * diffusive_flux
            flux[:, 1:] += diffusive_flux[:, :1] * self._diffusivities[: state.shape[1] - 1]
            drain = drain + diffusivity * self._openness
        return calculus.divergence @ flux, float((drain / volumes.areas).max())

    def euler(self, state: Floats, transport: Floats, time: float, step: float) -> Floats | None:
        """A plain step forward, or None if it is so long that it overdraws a unit."""
        moved = state + step * (transport + self.growth * state)
        if not moved[:, 0].min() >= 0:
            return None
        moved[:, 0] += step * (self._source + self.run.addition_at(time))
        for k, term in enumerate(self.terms if state.shape[1] > 1 else (), start=1):
            if isinstance(term, Source):
                moved[:, k] += step
            elif isinstance(term, Growth):
                moved[:, k] += step * state[:, 0] * (1 if term.profile is None else term.profile)
        moved[moved[:, 0] < 0] = 0  # A negative α takes nothing from an empty unit.
        return moved

    @cached_property
    def growth(self) -> Floats:
        """The growth rate, as a column: of one row if it is the same everywhere."""
        rate = np.zeros((1, 1))
        for term, value in zip(self.terms, self.theta, strict=True):
            if isinstance(term, Growth):
                rate = rate + value * (1 if term.profile is None else term.profile[:, None])
        return rate

    def _potential(self, state: Floats) -> Floats:
        potential, has_derivatives = np.zeros_like(state), state.shape[1] > 1
        for k, (term, value) in enumerate(zip(self.terms, self.theta, strict=True), start=1):
            if isinstance(term, Drift) and (value or has_derivatives):
                field = term.potential(state if value else state[:, :1])
                potential[:, : field.shape[1]] += value * field
                if has_derivatives:
                    potential[:, k] += field[:, 0]
        return potential

    @cached_property
    def _source(self) -> float:
        return float(self.theta @ [isinstance(term, Source) for term in self.terms])

    @cached_property
    def _diffusivities(self) -> Floats:
        return np.array([isinstance(term, Diffusion) for term in self.terms], dtype=float)

    @cached_property
    def _openness(self) -> Floats:
        """A bound on the share of its density that a unit diffuses away, times its area."""
        volumes = self.volumes
        sides = np.r_[volumes.first, volumes.second]
        bound = 1.5 if volumes.skew.nnz else 1.0
        return np.bincount(
            sides, np.tile(bound * volumes.conductance, 2), len(volumes.areas)
        ).astype(float)


def _limited(change: Floats, state: Floats, donor: Integers) -> Floats:
    """The change, smoothly capped at the donor's density, so that no unit gives what it lacks.

    For a change of a quarter of the density it is altered by a thousandth.
    """
    level = np.maximum(state[donor, 0], _TINY)
    ratio = np.clip(change[:, 0] / level, -1e50, 1e50)
    damping = 1 / np.sqrt(np.sqrt(1 + (ratio * ratio) ** 2))
    limited = change * (damping**5)[:, None] if change.shape[1] > 1 else np.empty_like(change)
    if change.shape[1] > 1:
        limited += state[donor] * ((ratio * damping) ** 5)[:, None]
    # Rounding can pass the cap, and an empty unit would then be overdrawn at any step.
    limited[:, 0] = state[donor, 0] * np.clip(ratio * damping, -1, 1)
    return limited


def _integrate(flow: _Flow, tolerance: float) -> list[Floats]:
    """The state at each time, by Shu and Osher's third-order scheme with its own step control.

    Each stage is an average of plain steps, so mass is conserved and densities stay at or
    above zero.
    """
    run, times = flow.run, flow.run.times
    state = np.zeros((len(run.start), 1 + len(flow.theta) * run.sensitivities))
    state[:, 0] = run.start
    fastest_growth = float(np.abs(flow.growth).max())
    if not fastest_growth * times[-1] < _LARGEST_LOG_GROWTH:
        raise BlowUp(
            f"The density blows up or vanishes: it changes at a rate of {fastest_growth:.3g} for a "
            f"time of {times[-1]:.4g}. Check the units of phi, which is a rate: 0.01 is 1%."
        )
    settling = max(_SETTLING_SHARE * run.max_steps, 100)
    time, allowed, attempts, snapshots = 0.0, np.inf, 0, []
    for goal in times:
        while time < goal:
            transport, drain = flow.transport(state)
            allowed = min(allowed, 1 / max(drain + fastest_growth / tolerance**0.5, _TINY))
            while True:
                attempts += 1
                leniency = _LENIENCY ** max(1 - attempts / settling, 0)
                if not attempts + (times[-1] - time) / allowed / leniency < run.max_steps:
                    raise BlowUp(_too_fast(time, allowed))
                count = np.ceil((goal - time) / allowed)
                step = (goal - time) / max(count, 1)
                after, error = _advance(flow, state, transport, time, step)
                allowed = step * float(np.clip(0.9 * np.cbrt(tolerance / (error + _TINY)), 0.3, 4))
                if error <= tolerance:
                    break
            state, time = after, goal if count <= 1 else time + step
            if not state[:, 0].max() < _HUGE:
                raise BlowUp(
                    f"The density blows up at time {time:.4g}. Check the units of phi and alpha, "
                    "which are rates per unit of time."
                )
        snapshots.append(state)
    return snapshots


def _advance(
    flow: _Flow, state: Floats, transport: Floats, time: float, step: float
) -> tuple[Floats, float]:
    first = flow.euler(state, transport, time, step)
    if first is None:
        return state, np.inf
    second = flow.euler(first, flow.transport(first)[0], time + step, step)
    if second is None:
        return state, np.inf
    middle = (3 * state + second) / 4
    third = flow.euler(middle, flow.transport(middle)[0], time + step / 2, step)
    if third is None:
        return state, np.inf
    after = (state + 2 * third) / 3
    size = after[:, 0] + 0.1 * after[:, 0].mean() + _TINY
    return after, float(np.max(np.abs(after[:, 0] - (state[:, 0] + second[:, 0]) / 2) / size))


def _too_fast(time: float, step: float) -> str:
    return (
        f"The run blows up or stalls at time {time:.4g}: it needs steps of {step:.2g}. The forces "
        "are far too strong for units of this size. Check that the coefficients are in km and "
        "in the units of the density, or merge the smallest units."
    )
