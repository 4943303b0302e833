"""Ordinary, weighted and two-stage least squares."""

import numpy as np
from scipy.linalg import qr

from sardgeo.core.arrays import Floats, column_norms
from sardgeo.core.estimation.design import Design, Estimate, gaussian_llf
from sardgeo.core.estimation.projection import RANK_TOLERANCE, Projection
from sardgeo.core.estimation.variance import estimate_powers, relative_sd
from sardgeo.core.logdet.krylov import draw_probes

_MAX_REWEIGHTINGS = 100


def least_squares(design: Design, instruments: Floats | None = None) -> Estimate:
    """With the lagged response among the regressors. The likelihood lacks its determinant."""
    n = len(design)
    # A first guess of the power keeps a few large units from steering the first pass.
    powers, converged = np.ones(0 if design.variance_terms is None else 1), False
    for _ in range(_MAX_REWEIGHTINGS):
        sd = relative_sd(design.variance_terms, powers, n)
        projection, rank = _project(design, instruments, 1 / sd)
        coefficients = projection.solve(design.whitened(design.response, 1 / sd))
        left = design.response - design.columns @ coefficients
        resid = design.whitened(left, 1 / sd) * sd
        if design.variance_terms is None:
            converged = True
            break
        better = estimate_powers(resid, design.variance_terms)
        if converged := better.shape == powers.shape and np.allclose(better, powers, atol=1e-5):
            break
        powers = (better + powers) / 2 if better.shape == powers.shape else better
    strength = None
    if instruments is not None:
        strength = _cragg_donald(design.whitened(design.columns, 1 / sd), projection, rank, design)
    return Estimate(
        names=design.names,
        coefficients=coefficients,
        classical=projection.classical(resid / sd, design.absorbed),
        influence=projection.influence(resid / sd),
        projection=projection,
        resid=resid,
        innovations=resid,
        llf=gaussian_llf(resid / sd),
        n_parameters=len(coefficients) + len(powers) + design.absorbed + 1,
        sd=sd,
        powers=powers,
        converged=converged,
        effects=left - design.within(left),
        groups=design.group_estimate(left, resid, 1 / sd),
        instrument_strength=strength,
        regression=(design.without_operators(), instruments),
    )


def reweighted(design: Design, instruments: Floats | None, weights: Floats) -> Floats:
    """The coefficients with each row counted that many times."""
    roots = np.sqrt(weights)
    return _project(design, instruments, roots)[0].solve(design.whitened(design.response, roots))


def _project(design: Design, instruments: Floats | None, factors: Floats) -> tuple[Projection, int]:
    """Onto the scaled columns as the instruments explain them; and the instruments' rank."""
    if instruments is None:
        return design.projection(factors), 0
    span = _span(design.whitened(instruments, factors))
    return design.projection(factors, span), span.shape[1]


def lag_instruments(design: Design) -> Floats:
    """X and each M_j² X, less the columns that are zero but for rounding."""
    lagged = design.regressors[:, : design.regressors.shape[1] - design.controls]
    scrambled = draw_probes(len(design), 1)
    found = [design.regressors]
    for j in range(design.lagged.shape[1]):
        once = design.lag(j, np.hstack([lagged, scrambled]))
        gain = np.linalg.norm(once, axis=0) / column_norms(np.hstack([lagged, scrambled]))
        found.append(design.lag(j, once[:, :-1][:, gain[:-1] > RANK_TOLERANCE * gain[-1]]))
    return np.hstack(found)


def _span(columns: Floats) -> Floats:
    columns /= column_norms(columns)
    basis, triangle, _ = qr(columns, mode="economic", pivoting=True, overwrite_a=True)
    return basis[:, : np.count_nonzero(np.abs(np.diag(triangle)) > RANK_TOLERANCE)]


def _cragg_donald(columns: Floats, explained: Projection, rank: int, design: Design) -> float:
    """The first-stage F of the combination of lags that the instruments explain worst."""
    standardised = columns @ explained.to_coefficients
    unexplained = np.linalg.eigvalsh(standardised.T @ standardised)[-1] - 1
    excluded = rank - design.regressors.shape[1]
    return float((len(design) - rank - design.absorbed) / excluded / max(unexplained, 1e-12))
