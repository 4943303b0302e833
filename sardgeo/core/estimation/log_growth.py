"""The relocation equation fitted to log growth, by maximum likelihood with heavy-tailed errors.

Each period's φ is the growth of the total of its units that are above zero at both dates. That
figure carries the errors of the few largest units, and would shift every residual alike. So while
the other coefficients are found, each period has an intercept of its own that takes the shift, and
they do not depend on φ at all.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sardgeo.core.arrays import Floats, Integers, Mask, Matrix, assemble, dense, group_sums
from sardgeo.core.equation.equation import BlowUp, Interval, Run, all_terms
from sardgeo.core.equation.focused import Focused
from sardgeo.core.equation.forces import PHI, group_term
from sardgeo.core.equation.relocation import Relocation
from sardgeo.core.equation.terms import Term
from sardgeo.core.estimation import student
from sardgeo.core.estimation.design import Estimate, SampleSums
from sardgeo.core.estimation.group_effects import GroupEffects, GroupEstimate
from sardgeo.core.estimation.projection import Projection
from sardgeo.core.estimation.student import (
    Regression,
    Scale,
    StudentErrors,
    StudentFit,
    student_regression,
)

_MAX_ITERATIONS = 30
_MAX_SHORTENINGS = 6
_SETTLED_GAIN = 2e-3
_STEP_BUDGET = 60
# With more periods, most of a row is the zeros of the others' columns.
_MOST_DENSE_PERIODS = 8


@dataclass(frozen=True)
class _Point:
    """Coefficients, with the growth that they leave and its derivatives, in the rows used."""

    theta: Floats
    group_values: Floats
    resid: Floats
    jacobian: Matrix
    ends: Floats
    """The fitted densities, of every row."""


@dataclass(frozen=True, eq=False)
class LogGrowth:
    """Coefficients are φ, the equation's other terms, and each later period's extra φ."""

    intervals: Sequence[Interval]
    rounding: Floats
    """Stacked: the variance that rounding gives each row's growth."""
    used: Mask
    """Stacked: the rows that have a growth rate, and instruments if there are any."""
    time_names: Sequence[str] = ()
    by_size: bool = True
    """Whether the errors' scale is a power of the unit's starting total."""
    groups: GroupEffects | None = None
    tick: Callable[[], object] = lambda: None
    earlier: Sequence[Interval] = ()
    """For each interval, one that starts at a date before it. Its terms are the instruments."""
    tails: str = "student"

    def fit(self) -> Estimate:
        """Gauss and Newton's method: each step is a t regression on the sensitivities."""
        theta = np.zeros(len(self._varied))
        point = self._linearise(theta, self._no_group_values)
        level, converged = self._levelled(point), False
        if self.earlier:
            return self._instrumented(point, level)
        for taken in range(_MAX_ITERATIONS):
            step = self._regress(level.resid, point.jacobian, level.scale)
            # However little the first step gains, it is the whole answer of a linear model.
            is_settled = taken > 0 and step.llf - level.llf < _SETTLED_GAIN
            if converged := is_settled or self._is_exact(level):
                break
            if (better := self._along(point, level, step)) is None:
                converged = step.llf - level.llf < 0.5
                break
            point, level = better
        return self._estimate(point, level, bool(converged))

    def evaluate(self, values: Mapping[str, float]) -> Estimate:
        """Of given coefficients, φ among them."""
        extra = [0.0, *(values.get(name, 0.0) for name in self.time_names)]
        theta = np.array([values.get(name, 0.0) for name in self._varied])
        rates = values.get(PHI, 0.0) + np.array(extra)
        point = self._linearise(theta, self._no_group_values, rates=rates)
        for _ in range(0 if self.groups is None else _MAX_ITERATIONS):
            level = self._levelled(point)
            step = student_regression(
                level.resid,
                self._intercepts,
                self._common,
                self.errors,
                self._groups_used,
                level.scale,
            )
            if step.llf - level.llf < _SETTLED_GAIN:
                break
            point = self._linearise(theta, point.group_values + step.group_values, rates=rates)
        level, count = self._levelled(point), len(point.group_values)
        groups = GroupEstimate(
            point.group_values, np.zeros((count, len(self.names))), np.zeros(count)
        )
        coefficients = self._coefficients(theta, rates)
        return self._described(
            point,
            level,
            coefficients,
            np.full((len(coefficients),) * 2, np.nan),
            groups=self.groups and groups,
        )

    def screen(self, growth: Floats, columns: Matrix, scale: Scale | None) -> StudentFit:
        """The t regression of observed growth less `growth`, on stand-in sensitivities."""
        resid = self._observed - growth[self.used]
        resid -= self._intercepts @ self._medians(resid)
        found = self._regress(resid, columns, scale, tolerance=0.02)
        llf = found.llf + self._change_of_variable
        return StudentFit(found.coefficients, found.group_values, found.resid, found.scale, llf)

    def stacked(self, periods: Sequence[Mapping[str, Floats]]) -> Matrix:
        """In the rows used, from each period's columns by name. Those that it lacks are zero."""
        places, blocks = {name: k for k, name in enumerate(self._varied)}, []
        for used, columns in zip(self._split(self.used), periods, strict=True):
            own = np.reshape([each[used] for each in columns.values()], (len(columns), used.sum()))
            if self._is_sparse:
                rows = np.tile(np.arange(used.sum()), len(columns))
                numbers = np.repeat([places[name] for name in columns], used.sum())
                block = assemble(
                    own.ravel().astype(float), rows, numbers, (used.sum(), len(places))
                )
            else:
                block = np.zeros((used.sum(), len(places)))
                block[:, [places[name] for name in columns]] = own.T
            blocks.append(block)
        return sparse.vstack(blocks, format="csr") if self._is_sparse else np.vstack(blocks)

    def reduced_form(self) -> float:
        """The log-likelihood of growth given the earlier date's terms, by which such fits rank."""
        return self.screen(np.zeros(len(self.used)), self._instruments, None).llf

    @property
    def names(self) -> list[str]:
        return [PHI, *self._varied, *self.time_names]

    @property
    def n_parameters(self) -> int:
        return len(self.names) + 1 + self.by_size + (self.groups.count if self.groups else 0)

    @cached_property
    def errors(self) -> StudentErrors:
        # Weights from a noisy start would bring its noise back in.
        levels = np.concatenate([each.start for each in self.earlier or self.intervals])
        sizes = (levels * self._areas)[self.used] if self.by_size else None
        return StudentErrors.of(sizes, self.rounding[self.used], self.tails)

    def _instrumented(self, point: _Point, level: StudentFit) -> Estimate:
        """Newton's method on the equations that make the residuals clear of the instruments."""
        instruments, moved = self._with_intercepts(self._instruments), np.inf
        for _ in range(_MAX_ITERATIONS):
            step = self._regress(level.resid, point.jacobian, level.scale, 1e-7, instruments)
            moved = np.sum(((level.resid - step.resid) / self.errors.scales(step.scale)) ** 2)
            if moved < _SETTLED_GAIN or self._is_exact(level):
                moved = 0
                break
            if (found := self._along(point, replace(level, llf=-np.inf), step)) is None:
                break
            point, level = found
        return replace(self._estimate(point, level, bool(moved < 1)), llf=self.reduced_form())

    def _along(
        self, point: _Point, level: StudentFit, step: StudentFit
    ) -> tuple[_Point, StudentFit] | None:
        """The step, shortened until the likelihood rises."""
        change = step.coefficients[len(self.intervals) :]
        # The groups' sensitivities are approximate, so the last steps may lose a little.
        slack = _SETTLED_GAIN if self.groups is None else max(1 - (step.llf - level.llf), 0.0)
        for share in 0.4 ** np.arange(_MAX_SHORTENINGS):
            try:
                moved = self._linearise(
                    point.theta + share * change, point.group_values + share * step.group_values
                )
            except BlowUp:
                continue
            if (found := self._levelled(moved, step.scale)).llf > level.llf - slack:
                return moved, found
        return None

    def _linearise(
        self, theta: Floats, group_values: Floats, rates: Floats | None = None
    ) -> _Point:
        given, ends, slopes = dict(zip(self._varied, theta, strict=True)), [], []
        rates = self._rates if rates is None else rates
        of_groups = [] if self.groups is None else self._split(self.groups.members @ group_values)
        for k, (interval, rate) in enumerate(zip(self.intervals, rates, strict=True)):
            equation, values = interval.equation, given | {PHI: rate}
            if group_values.any():
                term = group_term(of_groups[k])
                equation, values = equation.plus(term), values | {term.name: 1.0}
            run = Run(interval.start, [interval.tau], sensitivities=True, max_steps=_STEP_BUDGET)
            (state,) = equation.solve(equation.vector(values), run)
            ends.append(state[:, 0].copy())
            logs = state[:, 1:] / (interval.tau * np.where(state[:, :1] > 0, state[:, :1], 1))
            named = zip(equation.names, logs.T, strict=True)
            slopes.append({name: column for name, column in named if name in given})
            self.tick()
        fitted = np.concatenate(ends)
        resid = np.log(self._end[self.used] / fitted[self.used]) / self._taus[self.used]
        return _Point(theta, group_values, resid, self.stacked(slopes), fitted)

    def _levelled(self, point: _Point, scale: Scale | None = None) -> StudentFit:
        """With the best intercepts and scale for these coefficients."""
        resid = point.resid - self._intercepts @ self._medians(point.resid)
        return student_regression(resid, self._intercepts, self._common, self.errors, scale=scale)

    def _regress(
        self,
        resid: Floats,
        slopes: Matrix,
        scale: Scale | None,
        tolerance: float = 1e-5,
        instruments: Matrix | None = None,
    ) -> StudentFit:
        columns, names = self._with_intercepts(slopes), [*self._common, *self._varied]
        return student_regression(
            resid, columns, names, self.errors, self._groups_used, scale, tolerance, instruments
        )

    def _with_intercepts(self, slopes: Matrix) -> Matrix:
        both = [self._intercepts, slopes]
        return sparse.hstack(both, format="csr") if self._is_sparse else np.hstack(both)

    def _is_exact(self, level: StudentFit) -> bool:
        """Data made by the equation itself leave only rounding, whose likelihood means nothing."""
        return bool(np.abs(level.resid).max() < 1e-10)

    def _estimate(self, point: _Point, level: StudentFit, converged: bool) -> Estimate:
        periods, scales = (
            len(self.intervals),
            self.errors.scales(level.scale) * np.ones(len(level.resid)),
        )
        standardised = level.resid / scales
        freedom, slopes = self.errors.freedom, self._with_intercepts(point.jacobian)
        root = np.sqrt(max(student.curvature(standardised[self._informative], freedom), 0.1))
        scores = student.weights(standardised, freedom) * standardised / root
        columns = dense(slopes) * (root / scales)[:, None]
        instruments = self._with_intercepts(self._instruments) if self.earlier else None
        absorber = None if self._groups_used is None else self._groups_used.weighted(root / scales)
        names, strength = [*self._common, *self._varied], None
        within = columns if absorber is None else absorber.residuals(columns)
        if instruments is not None:
            span = dense(instruments) * (root / scales)[:, None]
            span = Projection.of(
                span if absorber is None else absorber.residuals(span), names
            ).basis
            strength = _first_stage(Projection.of(within, names).basis, span)
            within = span @ (span.T @ within)
        inner = Projection.of(within, names, 0.0 if absorber is None else absorber.leverage)
        # The intercepts are not reported: φ and the time effects come from the totals.
        to_coefficients = np.zeros((len(self.names), columns.shape[1]))
        to_coefficients[1 : 1 + len(self._varied)] = inner.to_coefficients[periods:]
        projection = Projection(
            self._widened(inner.basis),
            to_coefficients,
            self._widened(inner.absorbed_leverage * np.ones(len(scales))),
        )
        sums = self._totals_errors(level.resid * inner.inflation, scales)
        absorbed = self.groups.count if self.groups else 0
        classical = (
            to_coefficients
            @ to_coefficients.T
            * (scores @ scores)
            / max(len(scores) - columns.shape[1] - absorbed, 1)
        )
        shared = sums.loadings.T @ projection.basis @ to_coefficients.T / root
        classical += 2 * sums.loadings.T @ sums.loadings + shared + shared.T
        groups, linear = None, None
        if absorber is not None:
            found = absorber.estimate(0 * scores, columns[:, periods:], scores)
            follow = np.pad(found.slopes, [(0, 0), (1, len(self.time_names))])
            groups = GroupEstimate(point.group_values, follow, found.variances)
        if any(term.coefficient.is_covariate for term in self.terms):
            noise = (self.errors, level.scale, self._groups_used, instruments)
            linear = Regression(self.used, level.resid, slopes, names, *noise)
        return self._described(
            point,
            level,
            self._coefficients(point.theta, self._rates),
            classical,
            influence=projection.influence(self._widened(scores)) + sums.influence,
            projection=projection,
            scores=self._widened(scores),
            sums=SampleSums(sums.influence, sums.loadings / root),
            groups=groups,
            linear=linear,
            converged=converged,
            instrument_strength=strength,
        )

    def _totals_errors(self, resid: Floats, scales: Floats) -> SampleSums:
        """A period's φ errs by the mean of its units' errors, weighted by their last totals."""
        mass = self._end * self._areas * self.used
        shares = mass / group_sums(mass, self._period)[self._period]
        by_period = shares[:, None] * (self._period[:, None] == np.arange(len(self.intervals)))
        weights = np.zeros((len(mass), len(self.names)))
        weights[:, 0] = by_period[:, 0]
        weights[:, 1 + len(self._varied) :] = by_period[:, 1:] - by_period[:, :1]
        return SampleSums(
            weights * self._widened(resid)[:, None], weights * self._widened(scales)[:, None]
        )

    def _described(
        self,
        point: _Point,
        level: StudentFit,
        coefficients: Floats,
        classical: Floats,
        **more: object,
    ) -> Estimate:
        resid = (self._end - point.ends) / self._taus
        standardised = np.full(len(resid), np.nan)
        standardised[self.used] = level.resid / self.errors.scales(level.scale)
        fields = {"influence": np.empty((len(resid), 0)), "projection": None} | more
        return Estimate(
            names=self.names,
            coefficients=coefficients,
            classical=classical,
            resid=resid,
            innovations=resid,
            llf=level.llf + self._change_of_variable,
            n_parameters=self.n_parameters,
            sd=np.ones(len(resid)),
            powers=np.array([level.scale.power] * self.by_size),
            power_names=("size",),
            in_logs=standardised,
            tails=self.errors.freedom,
            **fields,  # type: ignore[arg-type]
        )

    def _coefficients(self, theta: Floats, rates: Floats) -> Floats:
        return np.r_[rates[0], theta, rates[1:] - rates[0]]

    def _widened(self, values: Floats) -> Floats:
        """With zeros in the rows that are not used."""
        if self.used.all():
            return values
        wide = np.zeros((len(self.used), *values.shape[1:]))
        wide[self.used] = values
        return wide

    def _split(self, stacked: np.ndarray) -> list[np.ndarray]:
        return np.split(stacked, np.cumsum([len(each.start) for each in self.intervals])[:-1])

    def _medians(self, resid: Floats) -> Floats:
        ends = np.cumsum([used.sum() for used in self._split(self.used)])
        return np.array([np.median(part) for part in np.split(resid, ends[:-1])])

    @cached_property
    def _instruments(self) -> Matrix:
        return self.stacked([growth_from(each, each.start) for each in self.earlier])

    @cached_property
    def terms(self) -> list[Term]:
        """Those of every period, but for φ."""
        found = all_terms(interval.equation.terms for interval in self.intervals)
        return [term for term in found if term.name != PHI]

    @cached_property
    def _varied(self) -> list[str]:
        return [term.name for term in self.terms]

    @property
    def _is_sparse(self) -> bool:
        return len(self.intervals) > _MOST_DENSE_PERIODS

    @property
    def _no_group_values(self) -> Floats:
        return np.zeros(0 if self.groups is None else len(self.groups.masses))

    @property
    def _common(self) -> list[str]:
        return [PHI, *self.time_names]

    @cached_property
    def _rates(self) -> Floats:
        return np.array(
            [continuing_growth(i.start, i.end, i.areas) / i.tau for i in self.intervals]
        )

    @cached_property
    def _period(self) -> Integers:
        return np.repeat(np.arange(len(self.intervals)), [len(i.start) for i in self.intervals])

    @cached_property
    def _intercepts(self) -> Matrix:
        periods, n = self._period[self.used], int(self.used.sum())
        found = assemble(np.ones(n), np.arange(n), periods, (n, len(self.intervals)))
        return found if self._is_sparse else dense(found)

    @cached_property
    def _groups_used(self) -> GroupEffects | None:
        return self.groups and self.groups.in_rates(self.used)

    @property
    def _informative(self) -> Mask:
        """Of the rows used. One alone in its group fits exactly, and tells nothing of the rest."""
        if self._groups_used is None:
            return np.ones(self.used.sum(), dtype=bool)
        groups = self._groups_used.groups
        return np.logical_and.reduce(np.bincount(groups.ravel())[groups] > 1, axis=1)

    @cached_property
    def _observed(self) -> Floats:
        return np.log(self._end[self.used] / self._start[self.used]) / self._taus[self.used]

    @cached_property
    def _change_of_variable(self) -> float:
        """From growth to the yearly change of density, so that AICc compares with other fits'."""
        return -float(np.log(self._end[self.used]).sum())

    @cached_property
    def _start(self) -> Floats:
        return np.concatenate([interval.start for interval in self.intervals])

    @cached_property
    def _end(self) -> Floats:
        return np.concatenate([interval.end for interval in self.intervals])

    @cached_property
    def _areas(self) -> Floats:
        return np.concatenate([interval.areas for interval in self.intervals])

    @cached_property
    def _taus(self) -> Floats:
        return np.array([interval.tau for interval in self.intervals])[self._period]


def growth_from(
    interval: Interval, density: Floats, terms: Sequence[Term] | None = None
) -> dict[str, Floats]:
    """What each term but φ adds to growth at that density, for each unit of its coefficient."""
    movement, terms = (
        interval.equation.movement,
        interval.equation.terms if terms is None else terms,
    )
    assert isinstance(movement, Relocation | Focused)
    return {term.name: movement.growth_from(term, density) for term in terms if term.name != PHI}


def _first_stage(columns: Floats, instruments: Floats) -> float:
    """Cragg and Donald's F, from orthonormal bases. A covariate instruments itself."""
    shared = np.linalg.svd(columns.T @ instruments, compute_uv=False) ** 2
    count, least = max(int((shared < 1 - 1e-4).sum()), 1), min(shared.min(), 1 - 1e-12)
    return float((len(columns) - len(shared)) / count * least / (1 - least))


def continuing_growth(start: Floats, end: Floats, areas: Floats) -> float:
    """In logs, of the total of the units that are above zero at both dates; NaN if none is.

    Mass that appears from nothing, or vanishes, is no growth that the other units could carry on.
    """
    counted = areas * ((start > 0) & (end > 0))
    return float(np.log(counted @ end / (counted @ start))) if counted.any() else np.nan


def llf_of_uniform_growth(
    start: Floats,
    end: Floats,
    taus: Floats,
    areas: Floats | None,
    rounding: Floats | float = 0.0,
    tails: str = "student",
) -> float:
    """Of one rate for all rows. With `areas`, the scale is a power of the starting total."""
    used = (start > 0) & (end > 0)
    growth = np.log(end[used] / start[used]) / taus[used]
    sizes = None if areas is None else (start * areas)[used]
    errors = StudentErrors.of(sizes, np.broadcast_to(rounding, len(used))[used], tails)
    found = student_regression(growth - np.median(growth), np.ones((len(growth), 1)), [PHI], errors)
    return found.llf - float(np.log(end[used]).sum())
