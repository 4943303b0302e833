"""The typed record of a fit of a benchmark model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from sardgeo.core.arrays import Floats, Sparse
from sardgeo.core.equation.coefficients import Coefficient, Kind
from sardgeo.core.estimation.design import Estimate
from sardgeo.core.estimation.student import Regression
from sardgeo.data.observations import Observations
from sardgeo.records.record import Record

# With ρ fewer standard errors than this from one, the delta method errs by over a tenth.
_SAFE_GAP = 6
_DRAWS = 20_000
_HIGHEST_RHO = 0.999
RHO = Coefficient(Kind.NEIGHBOURS_CHANGE).name


@dataclass(frozen=True, eq=False, kw_only=True)
class BenchmarkRecord(Record):
    terms: Sequence[Coefficient]
    """Those of its regressors, without the constant and the time effects."""
    engine: str
    cutoff: float | None
    linked_share: float
    """Of the units that have a neighbour within the cut-off."""
    traces: tuple[float, float]
    """The mean diagonal of W(I − ρW)⁻¹, and its derivative in ρ."""
    reduced_form: Callable[[Observations, Estimate, float | None, Floats, int | None], Floats]
    null_llf: float | None = None
    """Of a constant alone, for a model of another response than the change in density."""
    as_regression: Callable[["BenchmarkRecord"], tuple[Regression, Sequence[Sparse]]] | None = None
    """For a model of growth rates: the fit at its own ρ, and each period's W if it has one."""

    @property
    def _of_terms(self) -> Sequence[Coefficient]:
        return self.terms

    @property
    def distances(self) -> dict[str, float | None]:
        return {"cutoff": self.cutoff}

    @property
    def options(self) -> dict[str, Any]:
        return super().options | {"engine": self.engine}

    def change(self, density: Floats, period: int | None) -> Floats:
        """The yearly change expected from a density: in a period, or with None after the last."""
        return self.reduced_form(self.data, self.estimate, self.cutoff, density, period)

    @cached_property
    def fitted_end(self) -> Floats:
        """From the reduced form, so that no neighbour's outcome helps."""
        ends = [
            p.start + p.tau * (p.compounding if self.rescaled else 1) * self.change(p.start, k)
            for k, p in enumerate(self.data.periods)
        ]
        return np.concatenate(ends)

    @property
    def prsquared(self) -> float:
        if self.null_llf is None:
            return super().prsquared
        return float(-np.expm1(-2 * (self.estimate.llf - self.null_llf) / self.estimate.nobs))

    @property
    def impacts_are_simulated(self) -> bool:
        return RHO in self.names and bool(1 - self.params[RHO] < _SAFE_GAP * self.bse[RHO])

    @property
    def impacts(self) -> pd.DataFrame | None:
        if self.cutoff is None:
            return None
        covariance = pd.DataFrame(self.covariance.matrix, self.names, self.names)
        rows = {}
        for term in (each for each in self.terms if not each.is_lag and not each.is_force):
            # A covariate may be called as the density or a height is.
            variable = term.name if _variable(term) in rows else _variable(term)
            names = [term.name, term.lag.name, RHO]
            centre = self.params.reindex(names, fill_value=0.0).to_numpy()
            block = covariance.reindex(index=names, columns=names, fill_value=0.0).to_numpy()
            find = self._simulated_errors if self.impacts_are_simulated else self._delta_errors
            both = np.column_stack([self._impacts_at(centre), find(centre, block)])
            rows[variable] = both.ravel()
        columns = [kind + end for kind in ("direct", "indirect", "total") for end in ("", "_se")]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("variable")

    def _impacts_at(self, point: np.ndarray) -> np.ndarray:
        """Direct, indirect and total, from β, θ and ρ along the first axis."""
        (beta, theta, rho), (trace, slope) = point, self.traces
        passed_on = rho * beta + theta
        direct = beta + passed_on * (trace + slope * (rho - self.params.get(RHO, 0.0)))
        total = beta + passed_on * self.linked_share / (1 - rho)
        return np.array([direct, total - direct, total])

    def _delta_errors(self, centre: Floats, covariance: Floats) -> Floats:
        # A complex step gives the derivative of a rational function to rounding.
        gradients = self._impacts_at(centre[:, None] + 1e-30j * np.eye(3)).imag * 1e30
        return np.sqrt(np.einsum("ia,ab,ib->i", gradients, covariance, gradients))

    def _simulated_errors(self, centre: Floats, covariance: Floats) -> Floats:
        """Over normal draws of the coefficients, with ρ kept below its pole (LeSage and Pace)."""
        rng, errors = np.random.default_rng(0), np.sqrt(np.diag(covariance))
        highest = max(_HIGHEST_RHO, (1 + centre[2]) / 2)
        # Evenly spaced in probability: the few draws next to the pole carry most of the variance.
        share = (np.arange(_DRAWS) + 0.5) / _DRAWS * ndtr((highest - centre[2]) / errors[2])
        along = covariance[:, 2] / errors[2]
        scale = np.where(errors > 0, errors, 1)
        rest = (covariance - np.outer(along, along)) / scale / scale[:, None]
        noise = rng.multivariate_normal(
            np.zeros(3), rest, _DRAWS, method="eigh", check_valid="ignore"
        )
        draws = centre + np.outer(ndtri(share), along) + noise * scale * [1, 1, 0]
        return self._impacts_at(draws.T).std(axis=1)


def _variable(term: Coefficient) -> str:
    if term.group is not None:
        return f"{_variable(term.pooled)}:{term.group}"
    if term.kind is Kind.COVARIATE:
        return str(term.column)
    return {Kind.GROWTH: "y", Kind.LOG_LEVEL: "log_y"}.get(term.kind, term.label)
