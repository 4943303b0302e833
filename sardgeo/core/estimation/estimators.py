"""The paper's estimators of (I − Σ ρ_j M_j) Δy = X β + ε."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sardgeo.core.arrays import Floats, Integers, Sparse
from sardgeo.core.estimation.design import (
    Approximation,
    Design,
    Estimate,
    RingRegression,
    gaussian_llf,
)
from sardgeo.core.estimation.error_weights import regress_on_rings
from sardgeo.core.estimation.least_squares import lag_instruments, least_squares
from sardgeo.core.estimation.likelihood.concentrated import ConcentratedLikelihood
from sardgeo.core.estimation.likelihood.maximization import (
    abandoned,
    refine,
    surrogate_modes,
    unrefined,
)
from sardgeo.core.estimation.likelihood.newton import Mode
from sardgeo.core.estimation.likelihood.objective import Likelihood, Maximum
from sardgeo.core.estimation.likelihood.sandwich import estimate_at
from sardgeo.core.logdet.determinants import Determinant, StackedDeterminant
from sardgeo.core.logdet.krylov import SEED
from sardgeo.core.logdet.lag_determinant import LagDeterminant
from sardgeo.core.logdet.symmetric_determinant import SymmetricDeterminant
from sardgeo.errors import SardError, warn

_SCATTERED_STARTS = 4
# The share of the squared changes in one unit beyond which a likelihood is about that unit alone.
# A large city in a small region reaches about 0.95.
_DOMINANT_SHARE = 0.999


@dataclass(eq=False)
class Estimators:
    """Each estimator of one design. They share their starting values and determinants."""

    design: Design
    logdet: str = "auto"
    screening: bool = False
    """Use the determinants' surrogates: a likelihood good to a few points, at little cost."""
    tick: Callable[[], object] = field(default=lambda: None, repr=False)

    def naive(self) -> Estimate:
        return least_squares(replace(self.design, lags=()))

    def ols(self) -> Estimate:
        return self.with_determinant(self._ols)

    def iv(self) -> Estimate:
        return self.with_determinant(self._iv if self.design.lags else self._ols)

    def ml_white(self) -> Estimate:
        if not self.design.lags:
            return self._ols
        return self._estimate(self._white, self._white_modes)

    def ml(self, rings: Sequence[Sparse], units: Sequence[Integers]) -> Estimate:
        """`units` lists the rings' rows that are observed in each period."""
        regression, weights, determinant = self._error_model(rings, units)
        concentrated = ConcentratedLikelihood(
            self.design, self._concentrated.terms.shape[1], weights
        )
        approximate = Likelihood(
            concentrated, [*self._of_lags(self._periods), determinant], self._tick
        )
        lam = np.array([0.7])
        while not np.isfinite(determinant.surrogate(lam).value):
            lam /= 2
        starts = [self._white_theta]
        if self.design.lags:
            starts += [*(mode.theta for mode in self._white_modes[1:3]), *self._starts]
        starts = [np.insert(start, concentrated.n_rho, lam) for start in starts]
        modes = surrogate_modes(approximate, starts)
        likelihood = self._likelihood(concentrated, modes, determinant)
        estimate = self._estimate(likelihood, modes)
        counted = estimate.n_parameters + regression.kept
        return replace(estimate, rings=regression, n_parameters=counted)

    def with_spatial_error(
        self, estimate: Estimate, lam: float, rings: Sequence[Sparse], units: Sequence[Integers]
    ) -> Estimate:
        """Filter the residuals of given coefficients, with the W_ε that `ml` would use."""
        regression, weights, determinant = self._error_model(rings, units)
        if not np.isfinite(determinant.surrogate(np.array([lam])).value):
            raise SardError(f"lambda = {lam:g} lies beyond a pole of the spatial error. Reduce it.")
        scaled = estimate.resid / estimate.sd
        innovations = self.design.within(scaled - lam * (weights @ scaled))
        logdet = determinant.evaluate(np.array([lam]), gradient=False).value
        return replace(
            estimate,
            innovations=innovations * estimate.sd,
            llf=gaussian_llf(innovations) + logdet,
            rings=regression,
            n_parameters=estimate.n_parameters + regression.kept,
        )

    def with_determinant(self, estimate: Estimate, rho: Floats | None = None) -> Estimate:
        """Complete the likelihood of coefficients that were not found by maximising it."""
        if not self.design.lags:
            return estimate
        rho = self._rho(estimate) if rho is None else rho
        if self.screening:
            return replace(estimate, llf=estimate.llf + self._determinant.surrogate(rho).value)
        found = self._determinant.evaluate(rho, gradient=False)
        approximation = Approximation(float(np.sqrt(found.errors[0, 0])), 0.0, found.valid)
        return replace(
            estimate,
            llf=estimate.llf + found.value,
            approximation=None if self._determinant.exact else approximation,
        )

    def _error_model(
        self, rings: Sequence[Sparse], units: Sequence[Integers]
    ) -> tuple[RingRegression, Sparse, StackedDeterminant]:
        resid = self._concentrated.innovations(self._white_theta).values
        regression = regress_on_rings(resid, rings, units)
        if not regression.weights.nnz:
            raise SardError(
                "No two units are neighbours, so method='ml' has no spatial error to estimate. "
                "Use method='ml-white', or give your own `contiguity`."
            )
        blocks = {rows.tobytes(): regression.weights[rows][:, rows] for rows in units}
        probes, steps = (6, 20) if self.screening else (16, 50)
        errors = {
            key: SymmetricDeterminant(w, self.logdet, probes, steps, economical=True)
            for key, w in blocks.items()
        }
        weights = sparse.block_diag([blocks[rows.tobytes()] for rows in units], format="csr")
        return regression, weights, StackedDeterminant([errors[rows.tobytes()] for rows in units])

    def _tick(self) -> None:
        self.tick()

    @cached_property
    def _white(self) -> Likelihood:
        return self._likelihood(self._concentrated, self._white_modes)

    @cached_property
    def _white_theta(self) -> Floats:
        if not self.design.lags:
            return self._ols.powers
        return self._maximum(self._white, self._white_modes, curvature=False).theta

    @staticmethod
    def _of_lags(periods: Sequence[LagDeterminant]) -> list[Determinant]:
        """A model without forces has no lags, and so no determinant of them."""
        return [StackedDeterminant(periods)] if periods else []

    def _likelihood(
        self, concentrated: ConcentratedLikelihood, modes: Sequence[Mode], *errors: Determinant
    ) -> Likelihood:
        """With the determinant of the lags that suits the best of the modes."""
        periods = self._periods
        if modes and not self.screening:
            rho = modes[0].theta[: concentrated.n_rho]
            periods = [each.factorising_near_poles(rho, len(periods)) for each in periods]
        return Likelihood(concentrated, [*self._of_lags(periods), *errors], self._tick)

    def _estimate(self, likelihood: Likelihood, modes: Sequence[Mode]) -> Estimate:
        maximum = self._maximum(likelihood, modes)
        if maximum.degenerate:
            cause = (
                "one unit holds over 99.9% of the squared changes"
                if self._is_dominated
                else "it led to where the lags swamp the change that they should only correct"
            )
            warn(
                f"The search for the likelihood's maximum was stopped, because {cause}. Look for "
                "a wrong value with `sardgeo check`, or use method='trajectory'."
            )
        return estimate_at(likelihood, maximum)

    def _maximum(
        self, likelihood: Likelihood, modes: Sequence[Mode], *, curvature: bool = True
    ) -> Maximum:
        if not modes:
            raise SardError(
                "The likelihood is not finite at any starting point. Try other bandwidths, or "
                "method='iv'."
            )
        if self.screening:
            return unrefined(likelihood, modes[0])
        if self._is_dominated:
            return abandoned(likelihood, modes[0])
        return refine(likelihood, modes, curvature=curvature)

    @cached_property
    def _is_dominated(self) -> bool:
        squares = np.sort((self.design.response / self._ols.sd) ** 2)
        # In a panel, one wrong value enters the changes of two periods.
        largest = squares[-2:] if len(self.design.lags) > 1 else squares[-1:]
        return bool(largest.sum() > _DOMINANT_SHARE * squares.sum())

    def _rho(self, estimate: Estimate) -> Floats:
        return estimate.coefficients[self.design.regressors.shape[1] : len(self.design.names)]

    @cached_property
    def _ols(self) -> Estimate:
        return least_squares(self.design)

    @cached_property
    def _iv(self) -> Estimate:
        return least_squares(self.design, lag_instruments(self.design))

    @cached_property
    def _periods(self) -> list[LagDeterminant]:
        return [
            LagDeterminant(lags, self._rho(self._ols), self.logdet) for lags in self.design.lags
        ]

    @property
    def _determinant(self) -> StackedDeterminant:
        return StackedDeterminant(self._periods)

    @cached_property
    def _concentrated(self) -> ConcentratedLikelihood:
        return ConcentratedLikelihood(self.design, len(self._ols.powers))

    @cached_property
    def _starts(self) -> list[Floats]:
        """IV, no lags at all, OLS, and points scattered among them."""
        ols, iv = self._rho(self._ols), self._rho(self._iv)
        starts = [iv, 0 * ols]
        if not self.screening:
            shares = np.random.default_rng(SEED).uniform(0, 1.2, (_SCATTERED_STARTS, len(ols)))
            starts += [ols, *(shares * (ols + iv) / 2)]
        return [np.r_[rho, self._ols.powers] for rho in starts]

    @cached_property
    def _white_modes(self) -> list[Mode]:
        likelihood = Likelihood(self._concentrated, [self._determinant], self._tick)
        return surrogate_modes(likelihood, self._starts)
