"""Least squares on columns whose sizes span many orders of magnitude."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from sardgeo.core.arrays import Floats, column_norms
from sardgeo.errors import SardError

RANK_TOLERANCE = 1e-9
MAX_LEVERAGE = 0.99


@dataclass(frozen=True)
class Projection:
    """Columns of full rank, as an orthonormal basis and the map from it to their coefficients."""

    basis: Floats
    to_coefficients: Floats
    absorbed_leverage: Floats | float = 0.0
    """What each row has from group effects that were projected out of the columns."""

    @classmethod
    def of(
        cls, columns: Floats, names: Sequence[str], absorbed_leverage: Floats | float = 0.0
    ) -> "Projection":
        norms = column_norms(columns)
        basis, triangle = qr(columns / norms, mode="economic", overwrite_a=True)
        lost = np.flatnonzero(~(np.abs(np.diag(triangle)) > RANK_TOLERANCE)).tolist()
        if lost:
            raise SardError(
                f"{', '.join(names[k] for k in lost)} cannot be estimated: on these data the "
                "term is zero, or repeats the terms before it or the fixed effects. Leave its "
                "force or column out, or set the bandwidths further apart."
            )
        return cls(basis, np.linalg.inv(triangle) / norms[:, None], absorbed_leverage)

    def solve(self, target: Floats) -> Floats:
        return self.to_coefficients @ (self.basis.T @ target)

    @property
    def inflation(self) -> Floats:
        """1 / (1 − leverage): a row's residual is that much smaller than its error."""
        leverage = np.einsum("ij,ij->i", self.basis, self.basis) + self.absorbed_leverage
        return 1 / (1 - np.minimum(leverage, MAX_LEVERAGE))

    def classical(self, standardised: Floats, absorbed: int) -> Floats:
        freedom = len(standardised) - len(self.to_coefficients) - absorbed
        return self.to_coefficients @ self.to_coefficients.T * (standardised**2).sum() / freedom

    def influence(self, standardised: Floats) -> Floats:
        """What leaving each row out would take from each coefficient."""
        return (self.basis * (standardised * self.inflation)[:, None]) @ self.to_coefficients.T
