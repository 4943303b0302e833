"""Least squares on the end state of the integrated equation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from sardgeo.core.arrays import Floats, Integers, column_norms
from sardgeo.core.design import Design, Estimate, gaussian_llf, within_groups
from sardgeo.core.flow import BlowUp, Flow, integrate
from sardgeo.core.forces import Force
from sardgeo.core.projection import Projection
from sardgeo.core.variance import estimate_powers, spread_of
from sardgeo.core.volumes import Volumes

_MAX_ITERATIONS = 40
_SETTLED_GAIN = 1e-3
_STEP_BUDGET = 1500
_EFFECT_UPDATES = 3
_EFFECT_ROUNDS = 12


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
        """Gauss and Newton's method from uniform growth, alternating with the variance."""
        coefficients, n = self._uniform_growth(), sum(len(leg.start) for leg in self.legs)
        effects, powers, converged = np.zeros(n), np.empty(0), False
        resid, jacobian = self._linearise(coefficients, effects)
        for iteration in range(_MAX_ITERATIONS):
            before = powers
            if self.variance_terms is not None:
                powers = estimate_powers(self._within(resid), self.variance_terms)
            spread = spread_of(self.variance_terms, powers, n)
            step = self._step(coefficients, resid, jacobian, spread)
            left = resid - jacobian @ step
            shift = left - self._within(left)
            llf = gaussian_llf(self._within(resid) / spread)
            gain = gaussian_llf((left - shift) / spread) - llf
            # What the run misses of a unit's own α is constant over time, and so drops out.
            shift *= iteration < _EFFECT_UPDATES
            steady = len(before) == len(powers) and np.allclose(before, powers, atol=2e-3)
            if converged := bool(gain < _SETTLED_GAIN and steady):
                break
            for share in 0.3 ** np.arange(5):
                trial = coefficients + share * step, effects + share * shift
                try:
                    found = self._linearise(*trial)
                except BlowUp:
                    continue
                if gaussian_llf(self._within(found[0]) / spread) > llf - _SETTLED_GAIN:
                    (coefficients, effects), (resid, jacobian) = trial, found
                    break
            else:
                # No step helps: what is left is within the solver's own error.
                converged = bool(gain < 0.05)
                break
        if self.groups is not None:
            effects, resid = self._effects(coefficients, effects), self._within(resid)
        return self._estimate(coefficients, effects, resid, jacobian, powers, converged)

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
        spread = spread_of(self.variance_terms, powers, len(resid))
        projection = Projection.of(self._within(jacobian) / spread[:, None], self.names)
        return Estimate(
            coefficients=coefficients,
            classical=projection.classical(resid / spread, linear.absorbed),
            influence=projection.influence(resid / spread),
            projection=projection,
            resid=resid,
            innovations=resid,
            llf=gaussian_llf(resid / spread),
            n_parameters=len(coefficients) + len(powers) + linear.absorbed + 1,
            spread=spread,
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

    def _step(
        self, coefficients: Floats, resid: Floats, jacobian: Floats, spread: Floats
    ) -> Floats:
        """The least-squares step that keeps diffusion at or above zero."""
        columns = self._within(jacobian) / spread[:, None]
        projection, norms = Projection.of(columns, self.names), column_norms(columns)
        lowest = np.full(len(coefficients), -np.inf)
        for k, force in enumerate(self.legs[0].forces, start=2 - self._first):
            if force.diffusivity:
                lowest[k] = -coefficients[k]
        target = projection.basis.T @ (resid / spread)
        size = max(float(np.linalg.norm(target)), np.finfo(float).tiny)
        triangle = projection.basis.T @ columns / norms
        found = lsq_linear(triangle, target / size, (lowest * norms / size, np.inf), "bvls")
        return np.where(found.active_mask < 0, lowest, found.x * size / norms)
