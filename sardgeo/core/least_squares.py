"""Ordinary, weighted and two-stage least squares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from sardgeo.core.arrays import Floats, column_norms
from sardgeo.core.design import Design, Estimate, gaussian_llf
from sardgeo.core.krylov import draw_probes
from sardgeo.core.variance import estimate_powers, spread_of
from sardgeo.errors import SardError

_RANK_TOLERANCE = 1e-9
_MAX_LEVERAGE = 0.99
_MAX_REWEIGHTINGS = 100


@dataclass(frozen=True)
class Projection:
    """Columns of full rank, as an orthonormal basis and the map from it to their coefficients."""

    basis: Floats
    to_coefficients: Floats

    @classmethod
    def of(cls, columns: Floats, names: Sequence[str]) -> "Projection":
        norms = column_norms(columns)
        basis, triangle = qr(columns / norms, mode="economic", overwrite_a=True)
        lost = np.flatnonzero(~(np.abs(np.diag(triangle)) > _RANK_TOLERANCE))
        if len(lost):
            raise SardError(
                f"{', '.join(names[k] for k in lost)} cannot be estimated: on these data the "
                "term is zero or repeats the terms before it. Leave its force or column out, or "
                "set the bandwidths further apart."
            )
        return cls(basis, np.linalg.inv(triangle) / norms[:, None])

    def solve(self, target: Floats) -> Floats:
        return self.to_coefficients @ (self.basis.T @ target)

    @property
    def inflation(self) -> Floats:
        """1 / (1 − leverage): a row's residual is that much smaller than its error."""
        return 1 / (1 - np.minimum(np.einsum("ij,ij->i", self.basis, self.basis), _MAX_LEVERAGE))

    def classical(self, standardised: Floats, absorbed: int) -> Floats:
        freedom = len(standardised) - len(self.to_coefficients) - absorbed
        return self.to_coefficients @ self.to_coefficients.T * (standardised**2).sum() / freedom

    def influence(self, standardised: Floats) -> Floats:
        """What leaving each row out would take from each coefficient."""
        return (self.basis * (standardised * self.inflation)[:, None]) @ self.to_coefficients.T


def least_squares(design: Design, instruments: Floats | None = None) -> Estimate:
    """With the lagged response among the regressors. The likelihood lacks its determinant."""
    n = len(design)
    columns, response = design.within(design.columns), design.within(design.response)
    # A first guess of the power keeps a few large units from steering the first pass.
    powers, converged = np.ones(0 if design.variance_terms is None else 1), False
    for _ in range(_MAX_REWEIGHTINGS):
        spread = spread_of(design.variance_terms, powers, n)
        explained = weighted = columns / spread[:, None]
        if instruments is not None:
            span = _span(design.within(instruments) / spread[:, None])
            explained = span @ (span.T @ weighted)
        projection = Projection.of(explained, design.names)
        coefficients = projection.solve(response / spread)
        resid = response - columns @ coefficients
        if design.variance_terms is None:
            converged = True
            break
        better = estimate_powers(resid, design.variance_terms)
        if converged := better.shape == powers.shape and np.allclose(better, powers, atol=1e-5):
            break
        powers = (better + powers) / 2 if better.shape == powers.shape else better
    strength = None
    if instruments is not None:
        strength = _cragg_donald(weighted, projection, span.shape[1], design)
    return Estimate(
        coefficients=coefficients,
        classical=projection.classical(resid / spread, design.absorbed),
        influence=projection.influence(resid / spread),
        resid=resid,
        innovations=resid,
        llf=gaussian_llf(resid / spread),
        n_parameters=len(coefficients) + len(powers) + design.absorbed + 1,
        spread=spread,
        powers=powers,
        converged=converged,
        effects=design.response - design.columns @ coefficients - resid,
        instrument_strength=strength,
    )


def lag_instruments(design: Design) -> Floats:
    """X and each M_j² X, less the columns that are zero but for rounding."""
    lagged = design.regressors[:, : design.regressors.shape[1] - design.controls]
    scrambled = draw_probes(len(design), 1)
    found = [design.regressors]
    for j in range(design.lagged.shape[1]):
        once = design.lag(j, np.hstack([lagged, scrambled]))
        gain = np.linalg.norm(once, axis=0) / column_norms(np.hstack([lagged, scrambled]))
        found.append(design.lag(j, once[:, :-1][:, gain[:-1] > _RANK_TOLERANCE * gain[-1]]))
    return np.hstack(found)


def _span(columns: Floats) -> Floats:
    columns /= column_norms(columns)
    basis, triangle, _ = qr(columns, mode="economic", pivoting=True, overwrite_a=True)
    return basis[:, : np.count_nonzero(np.abs(np.diag(triangle)) > _RANK_TOLERANCE)]


def _cragg_donald(columns: Floats, explained: Projection, rank: int, design: Design) -> float:
    """The first-stage F of the combination of lags that the instruments explain worst."""
    standardised = columns @ explained.to_coefficients
    unexplained = np.linalg.eigvalsh(standardised.T @ standardised)[-1] - 1
    excluded = rank - design.regressors.shape[1]
    return float((len(design) - rank - design.absorbed) / excluded / max(unexplained, 1e-12))
