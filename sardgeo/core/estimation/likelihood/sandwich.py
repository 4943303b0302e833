"""From a likelihood's maximum to an estimate with its classical and sandwich ingredients."""

import numpy as np
from scipy.linalg import block_diag

from sardgeo.core.arrays import Floats
from sardgeo.core.estimation.design import Approximation, Estimate
from sardgeo.core.estimation.likelihood.concentrated import solve_scaled
from sardgeo.core.estimation.likelihood.objective import Likelihood, Maximum
from sardgeo.core.estimation.projection import Projection


def estimate_at(likelihood: Likelihood, maximum: Maximum) -> Estimate:
    concentrated = likelihood.concentrated
    design, k = concentrated.design, concentrated.n_beta
    found = concentrated.innovations(maximum.theta)
    n, size = found.jacobian.shape
    mean, reported = k + concentrated.n_rho, k + concentrated.n_spatial
    spatial = slice(k, reported)

    _, gradient, hessian = found.expansion()
    hessian[k:, k:] += maximum.curvature
    bread = solve_scaled(-hessian, np.eye(size))[:reported]

    shares = np.zeros((n, size))
    if maximum.determinants:
        shares[:, spatial] = np.hstack([each.shares for each in maximum.determinants])
    shares[:, reported:] = concentrated.terms / 2
    names = [*design.names, "lambda"][:reported]
    leverage = 0.0 if found.absorber is None else found.absorber.leverage
    projection = Projection.of(found.jacobian[:, :reported], names, leverage)
    inflated = found.values * projection.inflation
    scores = -found.jacobian * (inflated / found.variance)[:, None] - shares
    scores -= np.outer(found.values**2 / found.variance - 1, gradient / n)

    # A unit's error enters its neighbours' lags, so their scores covary: Σ_{i≠j} G_ij G_ji.
    mutual = found.curvature[spatial, spatial] / found.variance
    mutual -= maximum.curvature[: concentrated.n_spatial, : concentrated.n_spatial]
    mutual -= shares[:, spatial].T @ shares[:, spatial]

    coefficients = np.r_[found.beta, maximum.theta[: concentrated.n_spatial]]
    powers = maximum.theta[concentrated.n_spatial :]
    sd = np.exp(concentrated.terms @ powers / 2)
    unexplained = design.response - design.columns @ coefficients[:mean]
    resid, groups = design.within(unexplained), None
    if design.groups is not None and found.absorber is not None:
        filtered = concentrated.filtered(
            np.column_stack([unexplained, design.columns]), maximum.theta
        )
        slopes = np.pad(filtered[:, 1:], [(0, 0), (0, reported - mean)])
        groups = found.absorber.estimate(filtered[:, 0], slopes, found.values)
        resid = resid - design.groups.columns() @ groups.values
    classical = bread[:, :reported] * n / (n - design.absorbed)
    return Estimate(
        names=names,
        coefficients=coefficients,
        classical=classical,
        influence=scores @ bread.T,
        mutual=bread[:, spatial] @ mutual @ bread[:, spatial].T,
        projection=projection,
        resid=resid,
        innovations=found.values * sd,
        llf=maximum.llf,
        n_parameters=size + design.absorbed + 1,
        sd=sd,
        powers=powers,
        converged=maximum.converged,
        effects=unexplained - design.within(unexplained),
        groups=groups,
        approximation=_approximation(likelihood, maximum, bread[:, spatial], classical),
    )


def _approximation(
    likelihood: Likelihood, maximum: Maximum, bread: Floats, classical: Floats
) -> Approximation | None:
    found = maximum.determinants
    if not found or all(each.exact for each in likelihood.determinants):
        return None
    moved = np.diag(bread @ block_diag(*(each.errors[1:, 1:] for each in found)) @ bread.T)
    return Approximation(
        llf_error=float(np.sqrt(sum(each.errors[0, 0] for each in found))),
        coefficient_error=float(np.sqrt(np.abs(moved / np.diag(classical))).max()),
        valid=all(each.valid for each in found),
        of_lags=any(each.noise for each in found),
    )
