"""The relocation equation fitted to log growth."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sardgeo.core.arrays import Floats, Matrix
from sardgeo.core.equation.equation import Run
from sardgeo.core.equation.forces import MOVES, PHI
from sardgeo.core.equation.terms import Term
from sardgeo.core.estimation.design import aicc
from sardgeo.core.estimation.log_growth import LogGrowth, growth_from
from sardgeo.core.estimation.student import Scale, StudentFit
from sardgeo.data.observations import Observations
from sardgeo.data.observing import FEWEST_UNITS, amount
from sardgeo.data.period import log_growth
from sardgeo.data.rounding import rounding_variance
from sardgeo.data.specification import Specification
from sardgeo.errors import SardError, name_units, warn
from sardgeo.model.estimators.base import Outcome, Workspace
from sardgeo.model.estimators.given import require_known
from sardgeo.records.sard_record import SardRecord
from sardgeo.runtime.memory import require_memory

_BYTES_PER_ROW_AND_TERM = 200
_MANY_EMPTY = 0.05


@dataclass(frozen=True)
class RelocationEstimator:
    screen_is_exact: bool = False
    is_guided: bool = True
    search_budget: int = 60_000

    def prepare(self, data: Observations, spec: Specification) -> None:
        terms = len(data.terms(spec))
        require_memory(
            len(data.units)
            * (terms + 2)
            * _BYTES_PER_ROW_AND_TERM
            // (1 + 2 * data.varying.by_period),
            f"A fit of {len(data.units):,} observations",
            "Merge units or cells, use fewer dates, or fit a part of the map.",
        )
        data.for_relocation.warn_of_absorbed_columns()
        start = data.stack("start")
        empty = (start == 0) | (data.stack("end") == 0)
        small = np.quantile(start[start > 0], 0.05) / 2
        remedy = f"add a small density everywhere with `background`, such as {small:.2g} per km²"
        if min(len(part) - part.sum() for part in data.split(empty)) < FEWEST_UNITS:
            raise SardError(
                f"Fewer than {FEWEST_UNITS} units are above zero at both dates of a period, and "
                f"only those have a growth rate. Merge units, or {remedy}."
            )
        if (lacking := ~data.has_growth & ~empty).any():
            warn(
                "The level is zero or missing at the earlier date for "
                f"{name_units(data.names(np.unique(data.units[lacking])))}. With no instruments "
                "they are out of the fit, but they stay in the output and count in the kernels."
            )
        if empty.any():
            units = data.names(np.unique(data.units[empty]))
            moved = (data.stack("end") - start)[empty] * data.space.areas[data.units[empty]]
            warn(
                f"The level is zero at a date for {name_units(units)}. "
                "With no growth rate they are out of the likelihood, but they stay in the output "
                "and their mass counts in the kernels."
                + (
                    " The total's growth, phi, is that of the other units: it leaves out "
                    f"{amount(moved[moved > 0].sum())} that appeared and "
                    f"{amount(abs(moved[moved < 0].sum()))} that vanished. If a zero stands for a "
                    "missing value, set it to NaN."
                )
                * bool(moved.any())
                + (
                    f" To use them, as for night lights, {remedy}."
                    if empty.mean() > _MANY_EMPTY
                    else ""
                )
            )

    def fit(self, work: Workspace, spec: Specification, tick: Callable[[], object]) -> Outcome:
        problem = _problem(work.data, spec, tick)
        return Outcome(problem.fit(), _regressors(problem))

    def screen(self, work: Workspace, spec: Specification, guide: SardRecord | None) -> float:
        """A t regression on the terms halfway along the guide's run, or else at the start."""
        if work.data.options.earlier is not None:
            problem = _problem(work.data, spec)
            return aicc(problem.reduced_form(), problem.n_parameters, int(problem.used.sum()))
        key = None if guide is None else guide.spec
        screen = work.latest(
            "screen",
            (key, spec.forces, spec.variance, spec.tails),
            lambda: _Screen.round(work.data.for_relocation, spec, guide),
        )
        return screen.aicc(spec)

    def evaluate(self, work: Workspace, spec: Specification, given: Mapping[str, float]) -> Outcome:
        problem = _problem(work.data, spec)
        require_known(given, problem.names)
        return Outcome(problem.evaluate(given), _regressors(problem))


def _problem(
    data: Observations, spec: Specification, tick: Callable[[], object] = lambda: None
) -> LogGrowth:
    data = data.for_relocation
    intervals = data.intervals(spec)
    earlier = [
        replace(each, equation=data.equation(p, spec, since="earlier"), start=p.at("earlier"))
        for each, p in zip(intervals, data.periods, strict=True)
        if p.earlier is not None
    ]
    return LogGrowth(
        intervals,
        rounding_variance(data),
        data.has_growth,
        data.time_names,
        by_size=spec.variance == "power",
        groups=data.group_effects,
        tick=tick,
        earlier=earlier,
        tails=spec.tails,
    )


def _regressors(problem: LogGrowth) -> Floats:
    """One column for each force, whatever its coefficient varies by."""
    blocks = []
    for interval in problem.intervals:
        forces, start, sums = interval.equation.forces, interval.start, dict[str, Floats]()
        for force, rates in zip(forces, growth_from(interval, start, forces).values(), strict=True):
            sums[force.label] = sums.get(force.label, 0) + rates * start
        blocks.append(np.reshape(list(sums.values()), (len(sums), len(start))).T)
    return np.vstack(blocks)


@dataclass(eq=False)
class _Screen:
    data: Observations
    problem: LogGrowth
    densities: list[Floats]
    """Of each period, at which the terms are taken."""
    growth: Floats
    """Stacked: the guide's fitted growth, less its terms at those densities."""
    guess: Mapping[str, float]
    scale: Scale | None = None
    _columns: dict[Hashable, Floats] = field(default_factory=dict)

    @classmethod
    def round(cls, data: Observations, spec: Specification, guide: SardRecord | None) -> "_Screen":
        problem = _problem(data, spec)
        if guide is None:
            return cls(
                data, problem, [p.start for p in data.periods], np.zeros(len(data.units)), {}
            )
        fitted, middles = guide.equation, []
        for period, addition in zip(data.periods, fitted.additions, strict=True):
            equation, run = fitted.on(period), Run(period.start, [period.tau / 2], addition)
            middles.append(equation.solve(equation.vector(fitted.values), run)[0][:, 0])
        growth = log_growth(data.stack("start"), guide.fitted_end, data.stack("tau"))
        screen = cls(data, problem, middles, growth, fitted.values)
        screen.growth = growth - screen._terms(guide.spec)[1]
        screen.scale = screen._fit(guide.spec).scale
        return screen

    def aicc(self, spec: Specification) -> float:
        return aicc(self._fit(spec).llf, self.problem.n_parameters, int(self.problem.used.sum()))

    def _fit(self, spec: Specification) -> StudentFit:
        columns, guessed = self._terms(spec)
        return self.problem.screen(self.growth + guessed, columns, self.scale)

    def _terms(self, spec: Specification) -> tuple[Matrix, Floats]:
        """As columns, and stacked their sum with the guide's coefficients."""
        periods, guessed = [], []
        for k, interval in enumerate(self.data.intervals(spec)):
            terms = {(k, _key(t, spec)): t for t in interval.equation.terms if t.name != PHI}
            new = {key: term for key, term in terms.items() if key not in self._columns}
            found = growth_from(interval, self.densities[k], list(new.values()))
            self._columns |= {key: found[t.name].astype(np.float32) for key, t in new.items()}
            periods.append(own := {t.name: self._columns[key] for key, t in terms.items()})
            parts = (self.guess.get(name, 0.0) * each.astype(float) for name, each in own.items())
            guessed.append(sum(parts, np.zeros(len(interval.start))))
        return self.problem.stacked(periods), np.concatenate(guessed)


def _key(term: Term, spec: Specification) -> Hashable:
    """The term and the bandwidths that it depends on, which many candidates share."""
    if not term.is_force:
        return term.name
    own = term.force.bandwidth
    return term.name, own and spec.bandwidths[own.name], spec.bandwidths[MOVES.name]
