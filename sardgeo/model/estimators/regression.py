"""The paper's estimators: regressions of the change in density on the equation's terms."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sardgeo.core.arrays import Integers, Sparse
from sardgeo.core.estimation.design import Estimate
from sardgeo.core.estimation.estimators import Estimators
from sardgeo.data.observations import Observations
from sardgeo.data.specification import Errors, Specification
from sardgeo.model import designs
from sardgeo.model.estimators.base import Outcome, Workspace
from sardgeo.model.estimators.given import LAMBDA, estimate_of
from sardgeo.records.sard_record import SardRecord


@dataclass(frozen=True)
class Regression:
    solve: Callable[[Estimators, Observations], Estimate]
    screen_is_exact: bool = False
    is_guided: bool = False
    search_budget: int = 3_000

    def prepare(self, data: Observations, spec: Specification) -> None:
        designs.report_units_without_flows(data, spec)

    def fit(self, work: Workspace, spec: Specification, tick: Callable[[], object]) -> Outcome:
        estimators = _estimators(work, spec, screening=False)
        estimators.tick = tick
        design = estimators.design
        estimate = self.solve(estimators, work.data)
        return Outcome(estimate, designs.force_columns(work.data, spec, design), design)

    def screen(self, work: Workspace, spec: Specification, guide: SardRecord | None) -> float:
        return self.solve(_estimators(work, spec, screening=True), work.data).aicc

    def evaluate(self, work: Workspace, spec: Specification, given: Mapping[str, float]) -> Outcome:
        data, design = work.data, designs.regression(work.data, spec)
        resid = design.response - design.columns @ [given.get(name, 0.0) for name in design.names]
        estimate = estimate_of(design, spec, given, resid, lacks_alpha=True)
        estimators = Estimators(design, spec.logdet)
        if spec.form.spatial_error:
            estimate = estimators.with_spatial_error(
                estimate, given.get(LAMBDA, 0.0), *rings_of(data)
            )
        lags = design.names[design.regressors.shape[1] :]
        estimate = estimators.with_determinant(
            estimate, np.array([given.get(n, 0.0) for n in lags])
        )
        return Outcome(estimate, designs.force_columns(data, spec, design), design)


def rings_of(data: Observations) -> tuple[Sequence[Sparse], Sequence[Integers]]:
    """The rings of neighbours, and the units of each period."""
    return data.space.rings(data.options.max_order), [period.units for period in data.periods]


def _estimators(work: Workspace, spec: Specification, *, screening: bool) -> Estimators:
    """The lagged methods share a design, its starting values and its determinants."""
    if not spec.form.lagged:
        return Estimators(designs.regression(work.data, spec))
    key = (
        replace(spec, method="", form=replace(spec.form, spatial_error=False), errors=Errors("")),
        screening,
    )
    return work.latest(
        "estimators",
        key,
        lambda: Estimators(designs.regression(work.data, spec), spec.logdet, screening),
    )
