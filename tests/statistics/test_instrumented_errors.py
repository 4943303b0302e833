"""Two-stage least squares: its errors and the strength of its instruments."""

import re

import numpy as np
import pytest
from scipy.linalg import eigh, orth

from tests.statistics.dense import H, assert_same_covariance, leverages, small_regression

pytestmark = pytest.mark.slow


def instruments(dense):
    """An orthonormal basis of X and each M_j² X. Diffusion leaves nothing of the constant."""
    aggregation, diffusion = dense.lags @ dense.lags
    columns = np.hstack([dense.x, aggregation @ dense.x, diffusion @ dense.x[:, 1:]])
    return orth(columns / np.linalg.norm(columns, axis=0))


def test_the_first_stage_f_is_cragg_and_donalds():
    dense = small_regression()
    (n, k), z = dense.x.shape, instruments(dense)
    endogenous, exogenous = dense.columns[:, k:], orth(dense.x)
    restricted, unrestricted = (
        endogenous.T @ (endogenous - basis @ basis.T @ endogenous) for basis in (exogenous, z)
    )
    explained = (restricted - unrestricted) / (z.shape[1] - k)
    expected = eigh(explained, unrestricted / (n - z.shape[1]), eigvals_only=True)[0]

    checks = dense.model.fit("iv", **H).diagnostics().set_index("check")
    printed = re.search(r"\d[\d,]*\.?\d*", checks.loc["Instruments", "finding"])[0]
    rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
    assert float(printed.replace(",", "")) == pytest.approx(expected, abs=rounding)
    assert checks.loc["Instruments", "ok"] == (expected >= 10)


def test_robust_errors_are_hc3_of_the_second_stage_with_the_structural_residuals():
    dense = small_regression()
    fit, z = dense.model.fit("iv", cov_type="robust", **H), instruments(dense)
    explained = z @ z.T @ dense.columns
    solver = np.linalg.pinv(explained)
    resid = dense.change - dense.columns @ solver @ dense.change
    influence = solver * resid / (1 - leverages(explained))
    assert fit.params.to_numpy() == pytest.approx(solver @ dense.change, rel=1e-5)
    assert_same_covariance(fit.cov_params(), influence @ influence.T, 1e-5)
