"""Least squares on the end state of the integrated equation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
from scipy.optimize import lsq_linear

from sardgeo.core.arrays import Floats, Integers, column_norms
from sardgeo.core.equation.equation import BlowUp, Interval, Run
from sardgeo.core.equation.forces import ALPHA, PHI, group_term
from sardgeo.core.estimation.design import Design, Estimate, gaussian_llf, within_groups
from sardgeo.core.estimation.group_effects import GroupEffects
from sardgeo.core.estimation.projection import Projection
from sardgeo.core.estimation.variance import estimate_powers, relative_sd
from sardgeo.errors import warn

_MAX_ITERATIONS = 40
_SETTLED_GAIN = 1e-3
_STALLED_GAIN = 0.02
_ROUGH_GAIN = 0.5
_MAX_SHORTENINGS = 5
_STEP_BUDGET = 1500
# It gives up after so many iterations that end outside all sense, or that meet a run that blows up.
_MOST_SENSELESS, _MOST_BLOW_UPS = 2, 4
_EFFECT_PASSES = 6
_EFFECT_ROUNDS = 5


@dataclass(frozen=True)
class _Point:
    coefficients: Floats
    effects: Floats
    """Each row's own α."""
    group_values: Floats

    def moved(self, step: "_Point", share: float) -> "_Point":
        return _Point(
            self.coefficients + share * step.coefficients,
            self.effects,
            self.group_values + share * step.group_values,
        )


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`names` are the equation's and then the `time_names`, of each later period's extra α.

    With `unit_effects`, each unit has an α of its own, and the common one is not among the names.
    """

    intervals: Sequence[Interval]
    names: Sequence[str]
    variance_terms: Floats | None = None
    unit_effects: Integers | None = None
    time_names: Sequence[str] = ()
    groups: GroupEffects | None = None
    tick: Callable[[], object] = lambda: None
    is_sensible: Callable[[Mapping[str, float]], bool] = lambda _: True

    def fit(self) -> Estimate:
        """From uniform growth. Unit effects and the other coefficients are found in turn."""
        rows = sum(len(interval.start) for interval in self.intervals)
        group_values = np.zeros(0 if self.groups is None else len(self.groups.masses))
        point = _Point(self._uniform_growth(), np.zeros(rows), group_values)
        estimate = self._descend(point, np.empty(0))
        for _ in range(0 if self.unit_effects is None else _EFFECT_PASSES):
            before = estimate.coefficients
            point = self._with_effects(_Point(before, np.asarray(estimate.effects), group_values))
            estimate = self._descend(point, estimate.powers)
            if np.all((estimate.coefficients - before) ** 2 < 0.01 * np.diag(estimate.classical)):
                break
        return estimate

    def _descend(self, point: _Point, powers: Floats) -> Estimate:
        """Gauss and Newton's method, alternating with the variance."""
        converged, share, senseless, blown = False, 1.0, 0, set()
        linear = self._linearise(point)
        for iteration in range(_MAX_ITERATIONS):
            # What the run misses of a unit's own α is constant over time, and so drops out.
            within, before = self._within(linear.response), powers
            if self.variance_terms is not None:
                powers = estimate_powers(within, self.variance_terms)
            sd = relative_sd(self.variance_terms, powers, len(within))
            step = self._step(point, linear, sd)
            llf = gaussian_llf(within / sd)
            left = linear.response - linear.regressors @ step.coefficients
            gain = gaussian_llf(linear.whitened(left, 1 / sd)) - llf
            steady = len(before) == len(powers) and np.allclose(before, powers, atol=2e-3)
            if converged := bool(gain < _SETTLED_GAIN and steady):
                break
            share = min(2 * share, 1.0)
            for _ in range(_MAX_SHORTENINGS):
                try:
                    found = self._linearise(trial := point.moved(step, share))
                    gained = gaussian_llf(self._within(found.response) / sd) - llf
                except BlowUp:
                    gained = -np.inf
                    blown.add(iteration)
                if gained > -_SETTLED_GAIN:
                    point, linear = trial, found
                    break
                if gain * share < _STALLED_GAIN:
                    break
                share *= 0.3
            # On rough data the likelihood has fine kinks, and the promised gain is not there.
            if gained < _STALLED_GAIN and (
                gained < -_SETTLED_GAIN or (steady and gain < _ROUGH_GAIN)
            ):
                converged = bool(gain < _ROUGH_GAIN)
                break
            senseless += not self.is_sensible(
                dict(zip(self.names, point.coefficients, strict=True))
            )
            if senseless >= _MOST_SENSELESS or len(blown) >= _MOST_BLOW_UPS:
                break
        if blown and not converged:
            warn(
                "The fit was heading for forces so strong that the equation cannot be run on these "
                "units. Look for extreme values or tiny units, or use method='relocation'."
            )
        return self._estimate(point, linear, powers, converged)

    def _with_effects(self, point: _Point) -> _Point:
        """The forces carry a unit's α to its neighbours, which takes some rounds to undo."""
        for _ in range(_EFFECT_ROUNDS):
            resid = self._linearise(point, sensitivities=False).response
            point = replace(point, effects=point.effects + resid - self._within(resid))
        return point

    def _estimate(self, point: _Point, linear: Design, powers: Floats, converged: bool) -> Estimate:
        resid = self._within(linear.response)
        sd = relative_sd(self.variance_terms, powers, len(resid))
        projection = linear.projection(1 / sd)
        groups = linear.group_estimate(resid, resid, 1 / sd)
        return Estimate(
            names=self.names,
            coefficients=point.coefficients,
            classical=projection.classical(resid / sd, linear.absorbed),
            influence=projection.influence(resid / sd),
            projection=projection,
            resid=resid,
            innovations=resid,
            llf=gaussian_llf(resid / sd),
            n_parameters=len(self.names) + len(powers) + linear.absorbed + 1,
            sd=sd,
            powers=powers,
            converged=converged,
            effects=point.effects + linear.response - resid,
            groups=groups and replace(groups, values=point.group_values),
            regression=(
                replace(linear, response=resid + linear.regressors @ point.coefficients),
                None,
            ),
        )

    def _within(self, values: Floats) -> Floats:
        return within_groups(values, self.unit_effects)

    def _uniform_growth(self) -> Floats:
        growth = sum(np.log(i.areas @ i.end / (i.areas @ i.start)) for i in self.intervals)
        rate = growth / sum(interval.tau for interval in self.intervals)
        return np.array([rate if name == PHI else 0.0 for name in self.names])

    def _linearise(self, point: _Point, *, sensitivities: bool = True) -> Design:
        """The regression of the residual change per year on its derivatives."""
        given, row = dict(zip(self.names, point.coefficients, strict=True)), 0
        resid, jacobian = np.empty(len(point.effects)), np.zeros((len(point.effects), len(given)))
        ends = np.empty(len(resid))
        for interval, own in zip_longest(self.intervals, ["", *self.time_names]):
            rows, equation = slice(row, row := row + len(interval.start)), interval.equation
            values = dict(given)
            if self.groups is not None:
                term = group_term((self.groups.members @ point.group_values)[rows])
                equation, values[term.name] = equation.plus(term), 1.0
            addition = point.effects[rows] + (given[own] if own else 0.0)
            run = Run(interval.start, [interval.tau], addition, sensitivities, _STEP_BUDGET)
            (state,) = equation.solve(equation.vector(values), run)
            resid[rows], ends[rows] = (interval.end - state[:, 0]) / interval.tau, state[:, 0]
            slopes = dict(zip(equation.names, state[:, 1:].T / interval.tau, strict=False))
            for k, name in enumerate(self.names if sensitivities else ()):
                jacobian[rows, k] = slopes[ALPHA] if name == own else slopes.get(name, 0.0)
            self.tick()
        # A group's rate is taken to raise its own units alone; exactness would cost a column each.
        groups = self.groups and replace(self.groups, loadings=ends)
        return Design(resid, jacobian, self.names, unit_effects=self.unit_effects, groups=groups)

    def _step(self, point: _Point, linear: Design, sd: Floats) -> _Point:
        """The least-squares step that keeps each coefficient within its bounds."""
        columns = linear.whitened(linear.regressors, 1 / sd)
        projection, norms = Projection.of(columns, self.names), column_norms(columns)
        bounds = {term.name: term.bounds for term in self.intervals[0].equation.terms}
        room = np.array([bounds.get(name, (-np.inf, np.inf)) for name in self.names]).T
        lowest, highest = room - point.coefficients
        target = projection.basis.T @ (self._within(linear.response) / sd)
        size = max(float(np.linalg.norm(target)), np.finfo(float).tiny)
        triangle = projection.basis.T @ columns / norms
        limits = (lowest * norms / size, highest * norms / size)
        found = lsq_linear(triangle, target / size, limits, "bvls")
        step = np.select(
            [found.active_mask < 0, found.active_mask > 0],
            [lowest, highest],
            found.x * size / norms,
        )
        left = linear.response - linear.regressors @ step
        groups = linear.group_estimate(left, left, 1 / sd)
        return _Point(step, point.effects, np.zeros(0) if groups is None else groups.values)
