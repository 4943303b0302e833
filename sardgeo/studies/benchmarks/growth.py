"""The benchmarks that explain growth rates: the usual regression, and its Durbin form."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from sardgeo.core.arrays import Floats, Mask, Sparse
from sardgeo.core.equation.coefficients import Coefficient, Kind, of_covariate
from sardgeo.core.estimation.design import Design, Estimate
from sardgeo.core.estimation.least_squares import least_squares
from sardgeo.core.estimation.projection import Projection
from sardgeo.core.estimation.spatial_lag import RowWeights
from sardgeo.core.estimation.student import TAILS, Regression, Scale, StudentErrors
from sardgeo.core.operators.lags import Lag
from sardgeo.data.observations import Observations
from sardgeo.data.observing import FEWEST_UNITS
from sardgeo.data.period import Period, log_growth
from sardgeo.errors import SardError, collect_warnings, name_units, warn
from sardgeo.records.benchmark_record import RHO, BenchmarkRecord
from sardgeo.studies.benchmarks.models import Benchmark
from sardgeo.studies.benchmarks.weights import InverseSquares


@dataclass(frozen=True)
class InGrowth(Benchmark):
    """Yearly log growth on a constant, the log of the starting density and the covariates."""

    rescaled: ClassVar[bool] = False
    constant: ClassVar[str] = Coefficient(Kind.CONSTANT).name

    def as_fitted(self, data: Observations) -> Observations:
        found = data.in_growth_rates(units_as_groups=bool(data.group_sets))
        found.warn_of_absorbed_columns()
        return found

    def usable(self, data: Observations) -> Observations:
        used = _has_growth(data)
        if used.all():
            return data
        if min(part.sum() for part in data.split(used)) < FEWEST_UNITS:
            raise SardError(
                f"Fewer than {FEWEST_UNITS} units are above zero at both dates of a period, and "
                "only those have a growth rate. Merge units, or leave the growth regressions out."
            )
        warn(
            "The level is zero at a date for "
            f"{name_units(data.names(np.unique(data.units[~used])))}. "
            "With no growth rate they are out of the growth regressions."
        )
        parts = zip(data.periods, data.split(used), strict=True)
        return replace(data, periods=[period.of_rows(kept) for period, kept in parts])

    def terms(
        self, data: Observations, period: Period, density: Floats, weights: RowWeights | None
    ) -> dict[Coefficient, Floats]:
        pooled = {Coefficient(Kind.LOG_LEVEL): np.log(density)}
        for name, values in data.covariates_in(period).items():
            pooled[of_covariate(name)] = values[period.units] + data.covariate_means[name]
        parts = data.varying.parts(period.label)
        own = {
            replace(each, group=group): values if where is None else values * where[period.units]
            for each, values in pooled.items()
            for group, where in parts.get(each.name, {None: None}).items()
        }
        return own | self._lagged(own, weights)

    def design(self, data: Observations, weights: list[RowWeights], variance: str) -> Design:
        terms, names = self._stacked_terms(data, weights)
        constant, groups = [self.constant] * (data.unit_effects is None), data.group_effects
        return Design(
            response=log_growth(data.stack("start"), data.stack("end"), data.stack("tau")),
            regressors=np.hstack(
                [np.ones((len(terms), len(constant))), terms, data.time_columns()]
            ),
            names=[*constant, *names, *data.time_names, *[RHO] * self.neighbours_change],
            lags=[[Lag(each.matrix)] for each in weights if self.neighbours_change],
            variance_terms=data.variance_terms(variance),
            unit_effects=data.unit_effects,
            groups=groups and groups.in_rates(),
        )

    def described(
        self, estimate: Estimate, design: Design, data: Observations
    ) -> tuple[Estimate, float | None]:
        """Residuals and the likelihood become those of the change in density, as in every fit."""
        assert estimate.projection is not None
        used, end, taus = _has_growth(data), data.stack("end"), data.stack("tau")

        def widened(values: Floats | float, fill: float = 0.0) -> Floats:
            wide = np.full((len(used), *np.shape(values)[1:]), fill)
            wide[used] = values
            return wide

        resid = -end * np.expm1(-taus * widened(estimate.resid)) / taus
        resid[~used] = data.stack("change")[~used]
        own, change_of_variable = estimate.projection, -float(np.log(end[used]).sum())
        ones = np.ones((len(design), 1))
        null = least_squares(
            Design(design.response, ones, [self.constant], variance_terms=design.variance_terms)
        )
        standardised = estimate.standardised
        found = replace(
            estimate,
            names=[self.constant, *estimate.names[1:]],
            influence=widened(estimate.influence),
            projection=Projection(
                widened(own.basis), own.to_coefficients, widened(own.absorbed_leverage)
            ),
            resid=resid,
            innovations=resid,
            llf=estimate.llf + change_of_variable,
            sd=widened(estimate.sd, 1.0),
            effects=widened(estimate.effects, float(estimate.coefficients[0])),
            in_logs=widened(standardised / max(np.std(standardised), np.finfo(float).tiny), np.nan),
            regression=estimate.regression if used.all() else None,
        )
        return found, null.llf + change_of_variable

    def as_regression(self, fit: BenchmarkRecord) -> tuple[Regression, list[Sparse]]:
        with collect_warnings(silent=True):
            data = self.usable(fit.data.in_growth_rates(units_as_groups=True))
        km, used = fit.cutoff, _has_growth(fit.data)
        weights = InverseSquares(data.space, km).within(km, data.periods) if km else []
        design, logs = self.design(data, weights, fit.variance), np.log(fit.estimate.sd[used])
        resid = design.response - design.columns @ fit.params[list(design.names)].to_numpy()
        resid = design.whitened(resid, np.exp(-logs)) * np.exp(logs)
        names = design.names[: design.regressors.shape[1]]
        noise = (StudentErrors(2 * logs, None, TAILS["normal"]), Scale(0.0, 1.0))
        found = Regression(used, resid, design.regressors, names, *noise, design.groups, None)
        return found, [each.matrix for each in weights]

    def expected_change(
        self,
        data: Observations,
        estimate: Estimate,
        cutoff: float | None,
        density: Floats,
        number: int | None,
    ) -> Floats:
        period, inhabited = data.periods[-1 if number is None else number], density > 0
        common, groups = self._effects(data, estimate, number)
        rest = period.of_rows(inhabited)
        if number is None:
            data = replace(data, changing={})  # That leaves the last values given.
        growth = np.zeros(len(density))
        growth[inhabited] = self._reduced(
            data, estimate, cutoff, rest, density[inhabited], (common + groups)[inhabited]
        )
        years = data.tau if number is None else period.tau
        return density * np.expm1(years * growth) / years


def _has_growth(data: Observations) -> Mask:
    return (data.stack("start") > 0) & (data.stack("end") > 0)
