"""Least squares on the end state of the integrated equation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from sardgeo.core.arrays import Floats, Integers, column_norms
from sardgeo.core.equation.flow import BlowUp, Flow, integrate
from sardgeo.core.equation.forces import Force
from sardgeo.core.estimation.design import Design, Estimate, gaussian_llf, within_groups
from sardgeo.core.estimation.projection import Projection
from sardgeo.core.estimation.variance import estimate_powers, relative_sd
from sardgeo.core.operators.volumes import Volumes

_MAX_ITERATIONS = 40
_SETTLED_GAIN = 1e-3
_STALLED_GAIN = 0.02
_CREASE = 0.5
_MAX_SHORTENINGS = 5
_STEP_BUDGET = 1500
_EFFECT_PASSES = 6
_EFFECT_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class Leg:
    """One period of the data, and what the equation needs to cross it."""

    volumes: Volumes
    forces: Sequence[Force]
    start: Floats
    end: Floats
    tau: float


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Coefficients are (α, φ, each γ), then with time effects each later period's extra α.

    With `groups`, each unit has an α of its own and the common one is left out.
    """

    legs: Sequence[Leg]
    names: Sequence[str]
    variance_terms: Floats | None = None
    groups: Integers | None = None
    time_effects: bool = False
    tick: Callable[[], object] = lambda: None

    def fit(self) -> Estimate:
        """From uniform growth. Unit effects and the other coefficients are found in turn."""
        effects = np.zeros(sum(len(leg.start) for leg in self.legs))
        estimate = self._descend(self._uniform_growth(), effects, np.empty(0))
        for _ in range(0 if self.groups is None else _EFFECT_PASSES):
            before = estimate.coefficients
            effects = self._effects(before, np.asarray(estimate.effects))
            estimate = self._descend(before, effects, estimate.powers)
            if np.all((estimate.coefficients - before) ** 2 < 0.01 * np.diag(estimate.classical)):
                break
        return estimate

    def _descend(self, coefficients: Floats, effects: Floats, powers: Floats) -> Estimate:
        """Gauss and Newton's method, alternating with the variance."""
        converged, share = False, 1.0
        resid, jacobian = self._linearise(coefficients, effects)
        for _ in range(_MAX_ITERATIONS):
            # What the run misses of a unit's own α is constant over time, and so drops out.
            within, before = self._within(resid), powers
            if self.variance_terms is not None:
                powers = estimate_powers(within, self.variance_terms)
            sd = relative_sd(self.variance_terms, powers, len(resid))
            step = self._step(coefficients, within, jacobian, sd)
            llf = gaussian_llf(within / sd)
            gain = gaussian_llf(self._within(resid - jacobian @ step) / sd) - llf
            steady = len(before) == len(powers) and np.allclose(before, powers, atol=2e-3)
            if converged := bool(gain < _SETTLED_GAIN and steady):
                break
            share = min(2 * share, 1.0)
            for _ in range(_MAX_SHORTENINGS):
                try:
                    found = self._linearise(coefficients + share * step, effects)
                    gained = gaussian_llf(self._within(found[0]) / sd) - llf
                except BlowUp:
                    gained = -np.inf
                if gained > -_SETTLED_GAIN:
                    coefficients, (resid, jacobian) = coefficients + share * step, found
                    break
                if gain * share < _STALLED_GAIN:
                    break
                share *= 0.3
            # On rough data the surface has fine creases, and the promised gain is not there.
            if gained < _STALLED_GAIN and (gained < -_SETTLED_GAIN or (steady and gain < _CREASE)):
                converged = bool(gain < _CREASE)
                break
        within = self._within(resid)
        effects = effects + resid - within
        return self._estimate(coefficients, effects, within, jacobian, powers, converged)

    def _effects(self, coefficients: Floats, effects: Floats) -> Floats:
        """The forces spread a unit's α to its neighbours, which takes some rounds to undo."""
        for _ in range(_EFFECT_ROUNDS):
            resid = self._linearise(coefficients, effects, sensitivities=False)[0]
            effects = effects + resid - self._within(resid)
        return effects

    def _estimate(
        self,
        coefficients: Floats,
        effects: Floats,
        resid: Floats,
        jacobian: Floats,
        powers: Floats,
        converged: bool,
    ) -> Estimate:
        linear = Design(resid + jacobian @ coefficients, jacobian, self.names, groups=self.groups)
        sd = relative_sd(self.variance_terms, powers, len(resid))
        projection = Projection.of(self._within(jacobian) / sd[:, None], self.names)
        return Estimate(
            coefficients=coefficients,
            classical=projection.classical(resid / sd, linear.absorbed),
            influence=projection.influence(resid / sd),
            projection=projection,
            resid=resid,
            innovations=resid,
            llf=gaussian_llf(resid / sd),
            n_parameters=len(coefficients) + len(powers) + linear.absorbed + 1,
            sd=sd,
            powers=powers,
            converged=converged,
            effects=effects,
            regression=(linear, None),
        )

    def _within(self, values: Floats) -> Floats:
        return within_groups(values, self.groups)

    @property
    def _first(self) -> int:
        """Where the coefficients begin in (α, φ, …)."""
        return int(self.groups is not None)

    def _uniform_growth(self) -> Floats:
        totals = [leg.volumes.areas @ np.column_stack([leg.start, leg.end]) for leg in self.legs]
        coefficients = np.zeros(len(self.names))
        growth = sum(np.log(after / before) for before, after in totals)
        coefficients[1 - self._first] = growth / sum(leg.tau for leg in self.legs)
        return coefficients

    def _linearise(
        self, coefficients: Floats, effects: Floats, *, sensitivities: bool = True
    ) -> tuple[Floats, Floats]:
        """The residual change per year, and its derivatives."""
        size = 2 + len(self.legs[0].forces)
        full = np.r_[np.zeros(self._first), coefficients]
        resid, jacobian, row = np.empty(len(effects)), np.zeros((len(effects), len(full))), 0
        for period, leg in enumerate(self.legs):
            rows = slice(row, row := row + len(leg.start))
            own = size + period - 1 if self.time_effects and period else None
            source = effects[rows] + (full[own] if own else 0.0)
            flow = Flow(leg.volumes, leg.forces, full[:size], lambda _, known=source: known)  # type: ignore[misc]
            (state,) = integrate(
                flow, leg.start, [leg.tau], sensitivities=sensitivities, max_steps=_STEP_BUDGET
            )
            resid[rows] = (leg.end - state[:, 0]) / leg.tau
            jacobian[rows, : state.shape[1] - 1] = state[:, 1:] / leg.tau
            if own:
                jacobian[rows, own] = jacobian[rows, 0]
            self.tick()
        return resid, jacobian[:, self._first :]

    def _step(self, coefficients: Floats, resid: Floats, jacobian: Floats, sd: Floats) -> Floats:
        """The least-squares step that keeps diffusion at or above zero."""
        columns = self._within(jacobian) / sd[:, None]
        projection, norms = Projection.of(columns, self.names), column_norms(columns)
        lowest = np.full(len(coefficients), -np.inf)
        for k, force in enumerate(self.legs[0].forces, start=2 - self._first):
            if force.diffusivity:
                lowest[k] = -coefficients[k]
        target = projection.basis.T @ (resid / sd)
        size = max(float(np.linalg.norm(target)), np.finfo(float).tiny)
        triangle = projection.basis.T @ columns / norms
        found = lsq_linear(triangle, target / size, (lowest * norms / size, np.inf), "bvls")
        return np.where(found.active_mask < 0, lowest, found.x * size / norms)
