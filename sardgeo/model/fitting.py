"""From observations and a specification to a result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.flow import Flow, integrate
from sardgeo.core.estimation.design import Design, Estimate, gaussian_llf
from sardgeo.core.estimation.estimators import Estimators
from sardgeo.core.estimation.variance import estimate_powers, relative_sd
from sardgeo.core.logdet.krylov import largest_real_eigenvalue
from sardgeo.core.operators.lags import combine
from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, collect_warnings, suggest, warn
from sardgeo.model import designs
from sardgeo.model.effects import jackknifed, with_mean_effect
from sardgeo.model.specification import LABELS, Specification
from sardgeo.results.sard import SARDResults
from sardgeo.runtime.progress import progress
from sardgeo.simulation.parameters import refuse_negative_diffusion
from sardgeo.validation import finite_number

_UNLAGGED = ("naive", "trajectory")


@dataclass(eq=False)
class Fitter:
    """Keeps the last design, which the next method at the same bandwidths can use."""

    data: Observations
    _last: dict[tuple[Any, ...], Estimators] = field(default_factory=dict, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Fitter, (self.data,)

    def fit(self, spec: Specification, notes: Sequence[str] = ()) -> SARDResults:
        data = self.data
        with collect_warnings() as raised:
            designs.report_units_without_flows(data, spec.scheme)
            estimate, design = self.estimate(spec)
            regressors = design.regressors
            if spec.method == "trajectory":
                design = _linearised(estimate)
            uncorrected = None
            if data.is_jackknifed:
                uncorrected = float(estimate.coefficients[design.names.index("phi")])
                estimate = jackknifed(
                    estimate,
                    design,
                    data,
                    lambda half: _half(half, spec),
                    bounded=spec.method == "trajectory",
                )
            names = [*design.names, *(["lambda"] if spec.method == "ml" else [])]
            if data.groups is not None:
                estimate, names = with_mean_effect(estimate, design), ["alpha", *names]
            result = self._result(spec, estimate, names, design, regressors)
            result = replace(result, _uncorrected_phi=uncorrected)
            result._warn_of_faults()
        return replace(result, notes=tuple(dict.fromkeys([*data.notes, *notes, *raised])))

    def estimate(self, spec: Specification, *, screening: bool = False) -> tuple[Estimate, Design]:
        data = self.data
        with progress(f"Fitting {spec.method}") as bar:
            if spec.method in _UNLAGGED:
                design = designs.regression(data, spec, lagged=False)
                if spec.method == "naive" or screening:
                    return Estimators(design).naive(), design
                return designs.trajectory(data, spec, design, bar.update).fit(), design
            estimators = self._estimators(spec, screening=screening)
            estimators.tick = bar.update
            if spec.method == "ml":
                return estimators.ml(*self._rings()), estimators.design
            return getattr(estimators, spec.method.replace("-", "_"))(), estimators.design

    def evaluate(self, spec: Specification, params: Mapping[str, float]) -> SARDResults:
        """`spec.method` says whether these are the regression's coefficients or the equation's."""
        data, given = self.data, _numbers(params)
        with collect_warnings() as raised:
            designs.report_units_without_flows(data, spec.scheme)
            design = designs.regression(data, spec, lagged=spec.method not in _UNLAGGED)
            own = [] if data.groups is None else ["alpha"]
            names = [*own, *design.names, *(["lambda"] if spec.method == "ml" else [])]
            for name in given.keys() - names:
                raise SardError(f"{name!r} is not a parameter here. {suggest(name, names)}")
            coefficients = np.array([given.get(name, 0.0) for name in names])
            estimate = self._estimate_at(spec, design, coefficients, given)
            result = self._result(spec, estimate, names, design, design.regressors)
            result._warn_of_faults()
        notes = tuple(dict.fromkeys([*data.notes, *raised]))
        return replace(result, label="SARD (given)", notes=notes)

    def _estimate_at(
        self, spec: Specification, design: Design, coefficients: Floats, given: Mapping[str, float]
    ) -> Estimate:
        data, alpha = self.data, given.get("alpha", 0.0)
        if spec.method == "trajectory":
            resid = self._missed_by_the_run(spec, given)
        else:
            resid = design.response - design.columns @ [given.get(n, 0.0) for n in design.names]
            resid -= 0.0 if data.groups is None else alpha
        effects: Floats | float = 0.0
        if data.groups is not None:
            effects = resid - design.within(resid) - resid.mean()
            resid, effects = resid - effects, effects + alpha
        terms = design.variance_terms
        powers = np.empty(0) if terms is None else estimate_powers(resid, terms)
        sd = relative_sd(terms, powers, len(resid))
        unknown = np.full((len(coefficients),) * 2, np.nan)
        estimate = Estimate(
            coefficients=coefficients,
            classical=unknown,
            influence=np.empty((len(resid), 0)),
            projection=None,
            resid=resid,
            innovations=resid,
            llf=gaussian_llf(resid / sd),
            n_parameters=len(coefficients) + len(powers) + max(design.absorbed - 1, 0) + 1,
            sd=sd,
            powers=powers,
            effects=effects,
        )
        if spec.method in _UNLAGGED:
            return estimate
        estimators = Estimators(design, spec.logdet)
        if spec.method == "ml":
            estimate = estimators.with_spatial_error(
                estimate, given.get("lambda", 0.0), *self._rings()
            )
        rho = np.array([given.get(n, 0.0) for n in design.names if n.startswith("rho_")])
        return estimators.with_determinant(estimate, rho)

    def _missed_by_the_run(self, spec: Specification, given: Mapping[str, float]) -> Floats:
        refuse_negative_diffusion(given.get("gamma_D", 0.0))
        missed = []
        for period in self.data.periods:
            forces = self.data.forces(period, spec.bandwidths)
            names = ["alpha", "phi", *(f"gamma_{force.label}" for force in forces)]
            theta = np.array([given.get(name, 0.0) for name in names])
            theta[0] += given.get(f"time[{period.label}]", 0.0)
            flow = Flow(self.data.space_of(period).volumes, forces, theta)
            (end,) = integrate(flow, period.start, [period.tau])
            missed.append((period.end - end[:, 0]) / period.tau)
        return np.concatenate(missed)

    def _estimators(self, spec: Specification, *, screening: bool) -> Estimators:
        key = (spec.h_a, spec.h_r, spec.scheme, spec.variance, spec.logdet, screening)
        if key not in self._last:
            self._last.clear()
            self._last[key] = Estimators(
                designs.regression(self.data, spec), spec.logdet, screening
            )
        return self._last[key]

    def _rings(self) -> tuple[Any, Any]:
        data = self.data
        return data.space.rings(data.options["max_order"]), [p.units for p in data.periods]

    def _result(
        self,
        spec: Specification,
        estimate: Estimate,
        names: list[str],
        design: Design,
        regressors: Floats,
    ) -> SARDResults:
        rho = estimate.coefficients[[k for k, n in enumerate(names) if n.startswith("rho_")]]
        poles = [largest_real_eigenvalue(combine(lags, rho)) for lags in design.lags]
        forces = self.data.forces(self.data.periods[-1], spec.bandwidths)
        first = design.names.index("phi") + 1
        return SARDResults(
            _data=self.data,
            _estimate=estimate,
            _names=names,
            _regressors=regressors[:, first : first + len(forces)].copy(),
            _expected_signs={force.label: force.expected_sign for force in forces},
            _largest_eigenvalue=float(np.fmax.reduce(poles, initial=np.nan)),
            method=spec.method,
            label=LABELS[spec.method],
            scheme=spec.scheme,
            variance=spec.variance,
            cov_type=spec.cov_type,
            conley_km=spec.conley_km,
            h_a=spec.h_a,
            h_r=spec.h_r,
        )


def _linearised(estimate: Estimate) -> Design:
    assert estimate.regression is not None
    return estimate.regression[0]


def _half(data: Observations, spec: Specification) -> tuple[Estimate, Sequence[str]]:
    estimate, design = Fitter(data).estimate(spec)
    if not estimate.converged:
        warn("The fit of one half of the panel, which corrects the bias, did not converge.")
    return estimate, design.names


def _numbers(params: Mapping[str, float]) -> dict[str, float]:
    return {str(name): finite_number(str(name), value) for name, value in dict(params).items()}
