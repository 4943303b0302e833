"""The benchmarks as spreg itself estimates them."""

import io
import warnings
from contextlib import redirect_stdout
from dataclasses import replace

import numpy as np

from sardgeo.core.arrays import column_norms
from sardgeo.core.estimation.design import Design, Estimate
from sardgeo.core.estimation.spatial_lag import RowWeights
from sardgeo.runtime.memory import require_memory

_DENSE_COPIES = 7


def refit_with_spreg(estimate: Estimate, design: Design, weights: list[RowWeights]) -> Estimate:
    """With spreg's coefficients, classical errors, residuals and likelihood in place of ours."""
    import spreg
    from libpysal.graph import Graph

    # spreg solves its normal equations unscaled, and drops a column that looks constant.
    scale = column_norms(design.regressors) / np.sqrt(len(design))
    y, x = design.response[:, None], (design.regressors / scale)[:, 1:]
    with redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        if design.lags:
            require_memory(
                8 * _DENSE_COPIES * len(design) ** 2,
                f"spreg's lag model of {len(design):,} units",
                "Use engine='sparse', which gives the same answer.",
            )
            graph = Graph.from_sparse(weights[0].matrix.sorted_indices())
            found = spreg.ML_Lag(
                y, x, w=graph, method="LU", epsilon=1e-9, spat_impacts=None, spat_diag=False
            )
            scale = np.r_[scale, 1.0]
        else:
            found = spreg.OLS(y, x, sig2n_k=True)
    resid = found.u.ravel()
    return replace(
        estimate,
        coefficients=found.betas.ravel() / scale,
        classical=found.vm / np.outer(scale, scale),
        resid=resid,
        innovations=resid,
        llf=float(np.ravel(found.logll)[0]),
    )
