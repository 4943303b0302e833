"""What every estimator takes and what it gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sardgeo.core.arrays import Floats, Integers, Sparse, group_sums
from sardgeo.core.estimation.projection import Projection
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
    groups: Integers | None = None
    """Rows with the same number share a fixed effect."""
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
        return 0 if self.groups is None else len(np.unique(self.groups))

    def lag(self, j: int, values: Floats) -> Floats:
        ends = np.cumsum([len(period[j]) for period in self.lags])
        parts = zip(self.lags, np.split(values, ends[:-1]), strict=True)
        return np.concatenate([period[j] @ part for period, part in parts])

    def without_operators(self) -> "Design":
        """The same regression, small enough to keep."""
        return replace(self, regressors=self.columns, lags=())

    def within(self, values: Floats) -> Floats:
        return within_groups(values, self.groups)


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


@dataclass(frozen=True, eq=False)
class Estimate:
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
    """Of the level and the area, in the variance."""
    converged: bool = True
    mutual: Floats | float = 0.0
    """The covariance that independent errors still cause between rows, through the lags."""
    effects: Floats | float = 0.0
    """Each row's fixed effect."""
    rings: RingRegression | None = None
    approximation: Approximation | None = None
    instrument_strength: float | None = None
    regression: tuple[Design, Floats | None] | None = None
    """The least-squares problem that gives the coefficients, and its instruments."""


def gaussian_llf(standardised: Floats) -> float:
    """With the variance concentrated out. The `sd`s' geometric mean is one: no Jacobian."""
    n = len(standardised)
    variance = max(float(standardised @ standardised) / n, np.finfo(float).tiny)
    return float(-n / 2 * (np.log(2 * np.pi * variance) + 1))


def aicc(llf: float, n_parameters: int, n: int) -> float:
    if n <= n_parameters + 1:
        return np.inf
    return -2 * llf + 2 * n_parameters * n / (n - n_parameters - 1)
