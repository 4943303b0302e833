"""The data-driven weights of the spatial error: how residuals depend on each ring round them."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse, stats

from sardgeo.core.arrays import Floats, Integers, Sparse
from sardgeo.core.estimation.design import RingRegression

SIGNIFICANCE = 0.05


def regress_on_rings(
    resid: Floats, rings: Sequence[Sparse], units: Sequence[Integers]
) -> RingRegression:
    """Keep the rings up to the highest significant one, and always the first.

    `units` lists the units observed in each period; `resid` has the periods stacked.
    """
    n = rings[0].shape[0]
    wide = np.zeros((n, len(units)))
    rows, periods = np.concatenate(units), np.repeat(np.arange(len(units)), list(map(len, units)))
    wide[rows, periods] = resid
    sums = np.column_stack([(ring @ wide)[rows, periods] for ring in rings])
    # Residuals sum to zero, so rings that take in most of a small map would explain them away.
    reached = np.cumsum([ring.nnz for ring in rings]) / n**2
    filled = np.flatnonzero(np.any(sums != 0, axis=0) & (reached <= max(reached[0], 0.5)))
    inverse = np.linalg.pinv(sums[:, filled].T @ sums[:, filled], hermitian=True)
    coefficients, errors = np.full((2, len(rings)), np.nan)
    coefficients[filled] = inverse @ (resid @ sums[:, filled])
    left = resid - sums[:, filled] @ coefficients[filled]
    freedom = len(resid) - len(filled)
    errors[filled] = np.sqrt(np.diag(inverse) * (left @ left) / freedom)
    pvalues = 2 * stats.t.sf(np.abs(coefficients / errors), freedom)
    kept = int(np.flatnonzero(pvalues < SIGNIFICANCE).max(initial=0)) + 1
    weights = sparse.csr_array((n, n))
    for order in filled[filled < kept]:
        weights = weights + coefficients[order] * rings[order]
    return RingRegression(coefficients, errors, pvalues, kept, weights)
