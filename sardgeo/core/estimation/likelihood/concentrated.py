"""The Gaussian likelihood apart from its determinants, with exact first and second derivatives."""

from dataclasses import dataclass

import numpy as np

from sardgeo.core.arrays import Floats, Sparse, column_norms
from sardgeo.core.estimation.design import Design, gaussian_llf
from sardgeo.core.estimation.group_effects import Absorber
from sardgeo.core.estimation.variance import centred
from sardgeo.core.logdet.surrogates import Expansion


@dataclass(frozen=True)
class Innovations:
    """u = (I − λW)(ε / sd) at the best β, and its derivatives in (β, ρ, λ, powers)."""

    beta: Floats
    values: Floats
    jacobian: Floats
    curvature: Floats
    """Σ u_i ∂²u_i."""
    absorber: Absorber | None = None
    """Of the groups' filtered columns. Their rates are concentrated out of all the above."""

    @property
    def variance(self) -> float:
        return max(float(self.values @ self.values) / len(self.values), np.finfo(float).tiny)

    def expansion(self) -> Expansion:
        """Of the log-likelihood with σ concentrated out."""
        gradient = -(self.values @ self.jacobian) / self.variance
        hessian = -(self.jacobian.T @ self.jacobian + self.curvature) / self.variance
        hessian += 2 * np.outer(gradient, gradient) / len(self.values)
        return Expansion(gaussian_llf(self.values), gradient, hessian)


class ConcentratedLikelihood:
    """A function of θ = (ρ, then λ if there are error weights, then the variance's powers)."""

    def __init__(self, design: Design, n_powers: int, error_weights: Sparse | None = None) -> None:
        self.design, self._weights = design, error_weights
        self.terms = centred(design.variance_terms, n_powers, len(design))
        self.n_beta = design.regressors.shape[1]
        self.n_rho = design.columns.shape[1] - self.n_beta
        self.n_spatial = self.n_rho + (error_weights is not None)
        self._data = np.column_stack([design.columns, design.response])
        self._last: tuple[Floats, Floats, Floats] | None = None

    def profile(self, theta: Floats) -> Expansion:
        """With β concentrated out too."""
        value, gradient, hessian = self.innovations(theta).expansion()
        k = self.n_beta
        through_beta = hessian[k:, :k] @ solve_scaled(hessian[:k, :k], hessian[:k, k:])
        return Expansion(value, gradient[k:], hessian[k:, k:] - through_beta)

    def innovations(self, theta: Floats) -> Innovations:
        k, within = self.n_beta, self.design.within
        rho, powers = theta[: self.n_rho], theta[self.n_spatial :]
        lam = 0.0 if self._weights is None else theta[self.n_rho]
        scaled, neighbouring = self._scaled(powers)
        filtered = within(scaled - lam * neighbouring if lam else scaled)
        factors = np.exp(-self.terms @ powers / 2) if self.design.groups else np.empty(0)
        absorber = self._absorber(factors, lam)
        free = filtered if absorber is None else absorber.residuals(filtered)
        target = free[:, k:] @ np.r_[-rho, 1]
        beta = solve_scaled(free[:, :k].T @ free[:, :k], target @ free[:, :k])
        mix = np.r_[-beta, -rho, 1]
        values, errors, their_lag = free @ mix, scaled @ mix, neighbouring @ mix
        if self.design.groups is not None and absorber is not None:
            own = self.design.groups.columns(factors)
            errors = errors - own @ absorber.coefficients(filtered @ mix)
            their_lag = errors if self._weights is None else self._weights @ errors

        parts = [-filtered[:, :-1]]
        mean = len(mix) - 1
        curvature = np.zeros((k + len(theta), k + len(theta)))
        if self._weights is not None:
            parts.append(-within(their_lag)[:, None])
            curvature[mean, :mean] = values @ neighbouring[:, :-1]
        if len(powers):
            tilted = self.terms * errors[:, None] / 2
            back, first = values, k + self.n_spatial
            if self._weights is None:
                parts.append(-within(tilted))
            else:
                lagged = self._weights @ np.column_stack([tilted, values])
                parts.append(-within(tilted - lam * lagged[:, :-1]))
                curvature[first:, mean] = values @ lagged[:, :-1]
                back = values - lam * lagged[:, -1]
            tilted_back = self.terms.T * back / 2
            curvature[first:, :mean] = tilted_back @ scaled[:, :-1]
            curvature[first:, first:] = tilted_back @ tilted
        curvature = np.tril(curvature) + np.tril(curvature, -1).T
        jacobian = np.hstack(parts)
        if absorber is None:
            return Innovations(beta, values, jacobian, curvature)
        # Σ u_i ∂²u_i in each group's rate and each of λ and the powers.
        cross = np.zeros((own.shape[1], len(curvature)))
        if self._weights is not None:
            cross[:, mean] = own.T @ (self._weights @ values)
        if len(powers):
            cross[:, first:] = own.T @ tilted_back.T
        solved, through = absorber.inverse(cross), absorber.columns.T @ jacobian
        curvature += through.T @ solved + solved.T @ through - cross.T @ solved
        return Innovations(beta, values, absorber.residuals(jacobian), curvature, absorber)

    def filtered(self, columns: Floats, theta: Floats) -> Floats:
        """(I − λW)(columns / sd)."""
        scaled = columns * np.exp(-self.terms @ theta[self.n_spatial :] / 2)[:, None]
        if self._weights is None:
            return scaled
        return scaled - theta[self.n_rho] * (self._weights @ scaled)

    def _absorber(self, factors: Floats, lam: float) -> Absorber | None:
        if (groups := self.design.groups) is None:
            return None
        columns = groups.columns(factors)
        if self._weights is not None and lam:
            columns = columns - lam * (self._weights @ columns)
        return Absorber(columns, groups.masses)

    def _scaled(self, powers: Floats) -> tuple[Floats, Floats]:
        if self._last is None or not np.array_equal(self._last[0], powers):
            scaled = self._data * np.exp(-self.terms @ powers / 2)[:, None]
            lagged = scaled if self._weights is None else self._weights @ scaled
            self._last = powers.copy(), scaled, lagged
        return self._last[1:]

    def typical_steps(self, theta: Floats) -> Floats:
        """About one standard error of each element of θ, were the others known."""
        found = self.innovations(theta)
        k = self.n_beta
        x, rest = found.jacobian[:, :k], found.jacobian[:, k:]
        return np.sqrt(found.variance) / column_norms(rest - x @ solve_scaled(x.T @ x, x.T @ rest))


def solve_scaled(matrix: Floats, target: Floats) -> Floats:
    """Solve a symmetric system whose unknowns span many orders of magnitude."""
    scale = np.sqrt(np.maximum(np.abs(np.diag(matrix)), np.finfo(float).tiny))
    inverse = np.linalg.pinv(matrix / scale / scale[:, None], rcond=1e-15, hermitian=True)
    return (inverse / scale / scale[:, None]) @ target
