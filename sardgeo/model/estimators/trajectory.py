"""The paper's equation fitted through its own solution."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sardgeo.core.equation.equation import Run
from sardgeo.core.estimation.least_squares import least_squares
from sardgeo.core.estimation.trajectory import Trajectory
from sardgeo.data.observations import Observations
from sardgeo.data.specification import Specification
from sardgeo.model import designs
from sardgeo.model.estimators.base import Outcome, Workspace
from sardgeo.model.estimators.given import estimate_of
from sardgeo.model.estimators.sense import why_senseless
from sardgeo.records.sard_record import SardRecord


@dataclass(frozen=True)
class TrajectoryEstimator:
    screen_is_exact: bool = False
    is_guided: bool = True
    search_budget: int = 40_000

    def prepare(self, data: Observations, spec: Specification) -> None:
        designs.report_units_without_flows(data, spec)

    def fit(self, work: Workspace, spec: Specification, tick: Callable[[], object]) -> Outcome:
        data, design = work.data, designs.regression(work.data, spec)
        estimate = Trajectory(
            data.intervals(spec),
            design.names,
            design.variance_terms,
            design.unit_effects,
            data.time_names,
            design.groups,
            tick,
            lambda values: why_senseless(data, spec, values) is None,
        ).fit()
        assert estimate.regression is not None
        return Outcome(estimate, designs.force_columns(data, spec, design), estimate.regression[0])

    def screen(self, work: Workspace, spec: Specification, guide: SardRecord | None) -> float:
        """Without a guide it ignores how the forces compound."""
        design = designs.regression(work.data, spec)
        if guide is None or guide.estimate.regression is None:
            return least_squares(design).aicc
        linear = guide.estimate.regression[0]
        forces = [design.names.index(force.name) for force in guide.forces]
        # How much a force's effect over the whole run exceeds its effect at the start.
        growth = np.sum(linear.regressors[:, forces] * guide.regressors, axis=0)
        growth /= np.sum(guide.regressors**2, axis=0)
        columns = linear.regressors.copy()
        columns[:, forces] += growth * (design.regressors[:, forces] - guide.regressors)
        return least_squares(
            replace(linear, regressors=columns, variance_terms=design.variance_terms)
        ).aicc

    def evaluate(self, work: Workspace, spec: Specification, given: Mapping[str, float]) -> Outcome:
        data, design, missed = work.data, designs.regression(work.data, spec), []
        for period in data.periods:
            equation = data.equation(period, spec)
            for term in equation.terms:
                term.require_in_bounds(given.get(term.name, 0.0))
            run = Run(period.start, [period.tau], given.get(period.effect.name, 0.0))
            (end,) = equation.solve(equation.vector(given), run)
            missed.append((period.end - end[:, 0]) / period.tau)
        estimate = estimate_of(design, spec, given, np.concatenate(missed), lacks_alpha=False)
        return Outcome(estimate, designs.force_columns(data, spec, design))
