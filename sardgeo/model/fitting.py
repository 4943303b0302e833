"""From observations and a specification to the record of a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sardgeo.core.equation.forces import PHI
from sardgeo.core.estimation.design import Estimate
from sardgeo.core.logdet.krylov import largest_real_eigenvalue
from sardgeo.core.operators.lags import combine
from sardgeo.data.observations import Observations
from sardgeo.data.specification import Specification
from sardgeo.errors import collect_warnings, warn
from sardgeo.model.effects import jackknifed, with_mean_effect
from sardgeo.model.estimators.base import Outcome, Workspace
from sardgeo.model.estimators.sense import why_senseless
from sardgeo.model.methods import METHODS
from sardgeo.records.checks.listing import warn_of_faults
from sardgeo.records.checks.outliers import warn_of_outliers
from sardgeo.records.sard_record import SardRecord
from sardgeo.runtime.progress import progress
from sardgeo.validation import finite_number


def fit(work: Workspace, spec: Specification, notes: Sequence[str] = ()) -> SardRecord:
    data = _as_fitted(work, spec)
    with collect_warnings() as raised:
        METHODS[spec.method].estimator.prepare(data, spec)
        warn_of_outliers(data)
        outcome = _estimate(work, spec)
        estimate, design, uncorrected = outcome.estimate, outcome.design, None
        if data.unit_effects is not None and design is not None:
            if data.is_jackknifed:
                terms = data.equation(data.periods[-1], spec).terms
                bounds = {term.name: term.bounds for term in terms if spec.form.integrated}
                uncorrected = estimate.by_name[PHI]
                estimate = jackknifed(
                    estimate, design, data, lambda half: _half(half, spec), bounds
                )
            estimate = with_mean_effect(estimate, design)
        if (fault := why_senseless(data, spec, estimate.by_name)) is not None:
            warn(fault)
            estimate = replace(estimate, converged=False)
        record = replace(
            _record(data, spec, replace(outcome, estimate=estimate)), uncorrected_phi=uncorrected
        )
        warn_of_faults(record)
    return record.with_notes(*notes, *raised)


def refit(data: Observations, spec: Specification) -> SardRecord:
    return fit(Workspace(data), spec)


def evaluate(work: Workspace, spec: Specification, params: Mapping[str, object]) -> SardRecord:
    """`spec.method` says whether these are a regression's coefficients or the equation's."""
    given = {name: finite_number(name, value) for name, value in params.items()}
    estimator, data = METHODS[spec.method].estimator, _as_fitted(work, spec)
    with collect_warnings() as raised:
        estimator.prepare(data, spec)
        record = replace(
            _record(data, spec, estimator.evaluate(work, spec, given)), label="SARD (given)"
        )
        warn_of_faults(record)
    return record.with_notes(*raised)


def _as_fitted(work: Workspace, spec: Specification) -> Observations:
    return work.data.for_relocation if spec.form.relocates else work.data


def _estimate(work: Workspace, spec: Specification) -> Outcome:
    with progress(f"Fitting {spec.method}") as bar:
        return METHODS[spec.method].estimator.fit(work, spec, bar.update)


def _record(data: Observations, spec: Specification, outcome: Outcome) -> SardRecord:
    poles = []
    if (design := outcome.design) is not None:
        rho = [
            outcome.estimate.by_name[name] for name in design.names[design.regressors.shape[1] :]
        ]
        poles = [largest_real_eigenvalue(combine(lags, np.array(rho))) for lags in design.lags]
    return SardRecord(
        data=data,
        estimate=outcome.estimate,
        spec=spec,
        regressors=outcome.regressors,
        refit=refit,
        largest_eigenvalue=float(np.fmax.reduce(poles, initial=np.nan)),
        method=spec.method,
        label=METHODS[spec.method].label,
        variance=spec.variance,
        errors=spec.errors,
        rescaled=not spec.form.integrated,
        notes=tuple(data.notes),
    )


def _half(data: Observations, spec: Specification) -> Estimate:
    estimate = _estimate(Workspace(data), spec).estimate
    if not estimate.converged:
        warn("The fit of one half of the panel, which corrects the bias, did not converge.")
    return estimate
