"""The typed record of a fit, which results, checks, summaries and outputs all read."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from scipy import stats

from sardgeo.core.arrays import Floats, Integers, Mask
from sardgeo.core.equation.coefficients import Coefficient, Kind
from sardgeo.core.equation.forces import ALPHA
from sardgeo.core.estimation import covariance
from sardgeo.core.estimation.covariance import Covariance, Omissions
from sardgeo.core.estimation.design import Design, Estimate
from sardgeo.core.estimation.least_squares import least_squares
from sardgeo.core.estimation.log_growth import llf_of_uniform_growth
from sardgeo.data.observations import Observations
from sardgeo.data.period import log_growth
from sardgeo.data.rounding import rounding_variance
from sardgeo.data.specification import Errors
from sardgeo.errors import SardError

Value = TypeVar("Value")
# The cost of leaving out a window grows as the cube of the coefficients that it moves together.
_MOST_LEFT_OUT_JOINTLY = 40


@dataclass(frozen=True, eq=False, kw_only=True)
class Record(ABC):
    data: Observations
    estimate: Estimate
    method: str
    label: str
    variance: str
    errors: Errors
    rescaled: bool = True
    """Whether the response was rescaled to a period of the mean length, as a regression's is."""
    notes: tuple[str, ...] = ()
    search: pd.DataFrame | None = None
    uncorrected_phi: float | None = None
    """What φ was before a jackknife, if there was one."""
    largest_eigenvalue: float = np.nan
    """The largest real one of the forces' lags, summed."""
    forecast_settings: Mapping[str, Any] | None = None
    """Those that a saved study was made with. None stands for the current ones."""

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def with_notes(self, *notes: str) -> Self:
        """With these warnings after its own."""
        return self.changed(notes=tuple(dict.fromkeys([*self.notes, *notes])))

    def changed(self, **members: object) -> Self:
        """Like `replace`, but what has been worked out is kept, so it must not depend on these."""
        other = copy(self)
        vars(other).update(vars(self), **members)
        return other

    @property
    @abstractmethod
    def fitted_end(self) -> Floats:
        """Stacked: the densities that the model gives from each period's start alone."""

    @property
    def fitted_growth(self) -> Floats:
        return self.data.growth_to(self.fitted_end)

    @property
    @abstractmethod
    def distances(self) -> dict[str, float | None]:
        """Its bandwidths or its cut-off, by argument."""

    @property
    def options(self) -> dict[str, Any]:
        own = {"method": self.method, "variance": self.variance}
        return self.data.options.arguments() | own | self.errors.arguments() | self.distances

    @property
    def names(self) -> list[str]:
        return list(self.estimate.names)

    @cached_property
    def coefficients(self) -> dict[str, Coefficient]:
        """What each of the `names` stands for, in their order."""
        shared = (Kind.SOURCE, Kind.CONSTANT, Kind.SPATIAL_ERROR, Kind.NEIGHBOURS_CHANGE)
        possible = [*map(Coefficient, shared), *self.data.time_effects, *self._of_terms]
        by_name = {each.name: each for each in possible}
        return {name: by_name[name] for name in self.names}

    @property
    @abstractmethod
    def _of_terms(self) -> Sequence[Coefficient]:
        """Those of the model's own terms, and of any lags that they may have."""

    @property
    def tails(self) -> str:
        """Those of its errors."""
        return "normal"

    @property
    def is_estimated(self) -> bool:
        """False if the coefficients were given."""
        return self.estimate.projection is not None

    @property
    def params(self) -> pd.Series:
        return self.by_name(self.estimate.coefficients, "estimate")

    @property
    def bse(self) -> pd.Series:
        return self.by_name(errors_of(self.covariance.matrix), "std_error")

    @property
    def tvalues(self) -> pd.Series:
        return (self.params / self.bse).rename("t")

    @property
    def pvalues(self) -> pd.Series:
        tails = stats.t.sf(np.abs(self.tvalues.to_numpy()), self.covariance.freedom)
        return self.by_name(2 * tails, "p_value")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        margin = stats.t.isf(alpha / 2, self.covariance.freedom) * self.bse
        return pd.DataFrame({"lower": self.params - margin, "upper": self.params + margin})

    def critical_value(self, level: float) -> float:
        """For a mix of the coefficients, with the fewest degrees of freedom that any has."""
        return float(stats.t.isf((1 - level) / 2, np.min(self.covariance.freedom)))

    @property
    def aicc(self) -> float:
        return self.estimate.aicc

    @property
    def mse(self) -> float:
        return float(np.mean(self.resid**2))

    @property
    def prsquared(self) -> float:
        data, estimate = self.data, self.estimate
        if estimate.in_logs is None:
            ones, terms = np.ones((estimate.nobs, 1)), data.variance_terms(self.variance)
            null = least_squares(Design(data.response, ones, [ALPHA], variance_terms=terms)).llf
        else:
            levels = (data.stack("start") * data.has_growth, data.stack("end"), data.stack("tau"))
            areas = data.space.areas[data.units] if self.variance == "power" else None
            null = llf_of_uniform_growth(*levels, areas, rounding_variance(data), self.tails)
        return float(-np.expm1(-2 * (estimate.llf - null) / estimate.nobs))

    @property
    def rsquared_growth(self) -> float:
        return rsquared(*self.compared_growth[:2])

    @property
    def compared_growth(self) -> tuple[Floats, Floats, Integers]:
        """The observed and the fitted rates that it is judged by, and the unit of each."""
        data = self.data
        if not any(each.are_units for each in data.group_sets):
            return data.observed_growth, self.fitted_growth, np.arange(len(data.space))
        # A rate for each unit fits its mean growth by construction, so each period counts apart.
        ends = (data.stack("end"), self.fitted_end)
        observed, fitted = (log_growth(data.stack("start"), end, data.stack("tau")) for end in ends)
        return observed, fitted, data.units

    @property
    def converged(self) -> bool:
        return bool(self.estimate.converged and np.isfinite(self.estimate.llf))

    @property
    def logdet_method(self) -> str | None:
        found = self.coefficients.values()
        if not any(each.is_correction or each.kind is Kind.NEIGHBOURS_CHANGE for each in found):
            return None
        return "exact" if self.estimate.approximation is None else "stochastic"

    @property
    def variance_powers(self) -> pd.Series:
        powers = self.estimate.powers
        return pd.Series(powers, self.estimate.power_names[: len(powers)], name="power", copy=True)

    @property
    def resid(self) -> Floats:
        """Stacked, as yearly changes of density."""
        return self.estimate.resid * self._compounding

    @property
    def innovations(self) -> Floats:
        return self.estimate.innovations * self._compounding

    @property
    def standardised(self) -> Floats:
        """By unit: the last period's errors over their modelled scale."""
        data = self.data
        return data.widen(data.split(self.estimate.standardised)[-1], data.periods[-1])

    @cached_property
    def covariance(self) -> Covariance:
        return self.covariance_as(self.errors.cov_type)

    def covariance_as(self, cov_type: str) -> Covariance:
        estimate, data, space = self.estimate, self.data, self.data.space
        # A likelihood's tests are asymptotic; those of least squares use Student's t.
        freedom = (
            np.inf if estimate.regression is None else estimate.nobs - estimate.n_parameters + 1
        )
        if cov_type == "classical" or not self.is_estimated:
            return Covariance(estimate.classical, freedom)
        if cov_type == "robust":
            clusters = data.units if data.is_panel else None
            return Covariance(covariance.robust(estimate, clusters), freedom)
        if cov_type == "cluster":
            clusters = data.clusters(self.errors.cluster)[data.units]
            return covariance.clustered(estimate, clusters, *self._sample_for(clusters))
        cutoff = self.errors.conley_km or data.default_conley_km
        if cov_type == "bartlett":
            return covariance.bartlett(estimate, space.points, data.units, cutoff)
        return covariance.conley(
            self.omissions(), space.xy[data.units], cutoff, space.points.period
        )

    def omissions(self) -> Omissions:
        is_long = self.data.varying.by_period and len(self.names) > _MOST_LEFT_OUT_JOINTLY
        return Omissions(self.estimate, self.data.period_numbers if is_long else None)

    def _sample_for(self, clusters: Integers) -> tuple[Mask, int]:
        """The rows and the parameters that clustered errors count.

        One plain set of effects counts in full, as its dummies would in statsmodels.
        """
        data, rows = self.data, np.isfinite(self.estimate.standardised)
        if (groups := data.group_effects) is None or data.has_plain_effects:
            return rows, len(self.names) + (0 if groups is None else len(groups.masses) - 1)
        sets, common = groups.groups, 1 + len(data.time_names)
        if data.time_names and not any(each.by_period for each in data.group_sets):
            sets = np.c_[sets, len(groups.masses) + data.period_numbers]
        rows, effects = covariance.counted_as_in_fixest(sets, clusters, rows)
        return rows, len(self.names) - common + effects

    def errors_as(self, cov_type: str) -> pd.Series:
        return self.by_name(errors_of(self.covariance_as(cov_type).matrix), "std_error")

    def by_name(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, self.names, name=name, copy=True)

    def remembered(self, key: Hashable, work: Callable[[], Value]) -> Value:
        """Costly work that a higher layer does on this fit, done once."""
        if key not in self._memory:
            self._memory[key] = work()
        return self._memory[key]

    def require_intervals(self) -> None:
        self.require_estimated("An interval")
        if self.data.options.has_unit_effects:
            raise SardError(
                "There are no intervals for forecasts or contributions with unit effects, whose "
                "own errors they would leave out. Leave `level` out, or use effects='time'."
            )

    def require_estimated(self, what: str) -> None:
        if not self.is_estimated:
            raise SardError(f"{what} needs estimated coefficients, and these were given. Use fit.")

    @cached_property
    def _memory(self) -> dict[Hashable, Any]:
        return {}

    @property
    def _compounding(self) -> Floats | float:
        return self.data.stack("compounding") if self.rescaled else 1.0


def errors_of(matrix: Floats) -> Floats:
    """Standard errors; NaN where a fit that is not at a maximum has a negative variance."""
    variances = np.diag(matrix)
    return np.sqrt(np.where(variances >= 0, variances, np.nan))


def rsquared(observed: Floats, fitted: Floats) -> float:
    known = np.isfinite(observed) & np.isfinite(fitted)
    if known.sum() < 2 or not np.ptp(observed[known]):
        return np.nan
    return float(1 - np.mean((observed - fitted)[known] ** 2) / np.var(observed[known]))
