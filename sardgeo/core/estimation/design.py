"""What every estimator takes and what it gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sardgeo.core.arrays import Floats, Integers, Sparse, group_sums
from sardgeo.core.estimation.group_effects import GroupEffects, GroupEstimate
from sardgeo.core.estimation.projection import Projection
from sardgeo.core.estimation.student import TAILS, Regression
from sardgeo.core.operators.lags import Lag


@dataclass(frozen=True, eq=False)
class Design:
    """(I − Σ ρ_j M_j) response = regressors @ β + ε, with a panel's periods stacked."""

    response: Floats
    regressors: Floats
    names: Sequence[str]
    """Of the regressors, then of the lags."""
    lags: Sequence[Sequence[Lag]] = ()
    """Each period's M_j."""
    variance_terms: Floats | None = None
    """Logs of the level and the area, if the variance is a power of them."""
    unit_effects: Integers | None = None
    """Rows with the same number share a constant of their own."""
    groups: GroupEffects | None = None
    """Groups with a growth rate of their own. They are never given with `unit_effects`."""
    controls: int = 0
    """How many of the last regressors make no instruments."""

    def __len__(self) -> int:
        return len(self.response)

    @cached_property
    def lagged(self) -> Floats:
        """M_j @ response, as columns."""
        count = len(self.lags[0]) if self.lags else 0
        return np.array([self.lag(j, self.response) for j in range(count)]).reshape(count, -1).T

    @cached_property
    def columns(self) -> Floats:
        return np.hstack([self.regressors, self.lagged]) if self.lags else self.regressors

    @property
    def absorbed(self) -> int:
        """How many fixed effects there are."""
        if self.groups is not None:
            return self.groups.count
        return 0 if self.unit_effects is None else len(np.unique(self.unit_effects))

    def lag(self, j: int, values: Floats) -> Floats:
        ends = np.cumsum([len(period[j]) for period in self.lags])
        parts = zip(self.lags, np.split(values, ends[:-1]), strict=True)
        return np.concatenate([period[j] @ part for period, part in parts])

    def without_operators(self) -> "Design":
        """The same regression, small enough to keep."""
        return replace(self, regressors=self.columns, lags=())

    def within(self, values: Floats) -> Floats:
        return within_groups(values, self.unit_effects)

    def whitened(self, values: Floats, factors: Floats) -> Floats:
        """With each row times its factor, and the fixed effects of either kind projected out."""
        scaled = (self.within(values).T * factors).T
        return scaled if self.groups is None else self.groups.weighted(factors).residuals(scaled)

    def projection(self, factors: Floats, span: Floats | None = None) -> Projection:
        """Onto the whitened columns, as far as they lie in the orthonormal `span`."""
        columns = self.whitened(self.columns, factors)
        leverage = 0.0 if self.groups is None else self.groups.weighted(factors).leverage
        explained = columns if span is None else span @ (span.T @ columns)
        return Projection.of(explained, self.names, leverage)

    def group_estimate(self, left: Floats, resid: Floats, factors: Floats) -> GroupEstimate | None:
        """From what the columns have `left`, and the `resid` that the groups leave of that."""
        if self.groups is None:
            return None
        slopes = self.columns * factors[:, None]
        return self.groups.weighted(factors).estimate(left * factors, slopes, resid * factors)


def within_groups(values: Floats, groups: Integers | None) -> Floats:
    """The values less their group's mean."""
    if groups is None:
        return values
    return values - (group_sums(values, groups)[groups].T / np.bincount(groups)[groups]).T


@dataclass(frozen=True)
class Approximation:
    """How far random probes may have moved a fit from the exact one."""

    llf_error: float
    coefficient_error: float
    """The largest over the coefficients, as a share of the standard error."""
    valid: bool
    of_lags: bool = True
    """False if only a symmetric determinant, which has no poles among its values, was probed."""


@dataclass(frozen=True)
class RingRegression:
    """Residuals regressed on their sums over each ring, and the W_ε that follows."""

    coefficients: Floats
    errors: Floats
    pvalues: Floats
    kept: int
    weights: Sparse


@dataclass(frozen=True)
class SampleSums:
    """The errors of coefficients that are weighted sums of the data, as rows by coefficients."""

    influence: Floats
    loadings: Floats
    """The same for errors of one modelled scale."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    names: Sequence[str]
    coefficients: Floats
    classical: Floats
    """Their covariance if the errors are independent and their variance is as modelled."""
    influence: Floats
    """How much each row moves each coefficient. Sandwich covariances are sums of these."""
    projection: Projection | None
    """Onto the fit's slopes in the coefficients. None if they were given, not estimated."""
    resid: Floats
    innovations: Floats
    llf: float
    n_parameters: int
    sd: Floats
    """Each row's error standard deviation, relative to their geometric mean."""
    powers: Floats = field(default_factory=lambda: np.empty(0))
    """In the variance, of the first few `power_names`."""
    power_names: Sequence[str] = ("level", "area")
    in_logs: Floats | None = None
    """For a fit of log growth: its errors over their scale, and NaN where a row has no growth."""
    tails: float = TAILS["student"]
    """The degrees of freedom of those."""
    linear: Regression | None = None
    """For a fit of relocation that has covariates."""
    scores: Floats | None = None
    """Each row's factor on the projection's basis, if the influence does not give it back."""
    sums: SampleSums | None = None
    """The part of the influence that does not pass through the projection."""
    groups: GroupEstimate | None = None
    converged: bool = True
    mutual: Floats | float = 0.0
    """The covariance that independent errors still cause between rows, through the lags."""
    effects: Floats | float = 0.0
    """Each row's unit effect."""
    rings: RingRegression | None = None
    approximation: Approximation | None = None
    instrument_strength: float | None = None
    regression: tuple[Design, Floats | None] | None = None
    """The least-squares problem that gives the coefficients, and its instruments."""

    @property
    def standardised(self) -> Floats:
        """The errors over their modelled scale; NaN for a row that is out of the likelihood."""
        return self.innovations / self.sd if self.in_logs is None else self.in_logs

    @property
    def nobs(self) -> int:
        return len(self.resid) if self.in_logs is None else int(np.isfinite(self.in_logs).sum())

    @property
    def aicc(self) -> float:
        return aicc(self.llf, self.n_parameters, self.nobs)

    @property
    def by_name(self) -> dict[str, float]:
        return dict(zip(self.names, self.coefficients.tolist(), strict=True))


def gaussian_llf(standardised: Floats) -> float:
    """With the variance concentrated out. The `sd`s' geometric mean is one: no Jacobian."""
    n = len(standardised)
    variance = max(float(standardised @ standardised) / n, np.finfo(float).tiny)
    return float(-n / 2 * (np.log(2 * np.pi * variance) + 1))


def aicc(llf: float, n_parameters: int, n: int) -> float:
    if n <= n_parameters + 1:
        return np.inf
    return -2 * llf + 2 * n_parameters * n / (n - n_parameters - 1)
