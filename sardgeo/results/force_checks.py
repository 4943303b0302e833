"""Checks of a SARD fit against what the equation implies."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sardgeo.core.arrays import group_sums
from sardgeo.results.checks import Check
from sardgeo.results.structural import compounding

if TYPE_CHECKING:
    from sardgeo.results.sard import SARDResults

_STRONG_INSTRUMENTS = 10.0
_COLLINEAR = 0.95
_LEAKING = 0.05
_SCALE_GAP = 0.05


def of(fit: "SARDResults") -> Iterator[Check]:
    for check in (_instruments, _collinearity, _conservation, _echoes, _pole, _scale, _diffusion):
        yield from check(fit)


def _instruments(fit: "SARDResults") -> Iterator[Check]:
    if (strength := fit._estimate.instrument_strength) is not None:
        ok = strength >= _STRONG_INSTRUMENTS
        finding = f"Cragg and Donald's first-stage F is {strength:.3g}"
        weak = ", below 10: the instruments are weak, and the estimates lean towards OLS."
        yield Check("Instruments", ok, finding + ("." if ok else weak))


def _collinearity(fit: "SARDResults") -> Iterator[Check]:
    if (projection := fit._estimate.projection) is None or not {"A", "R"} <= set(fit.forces):
        return
    a, r = (projection.to_coefficients[fit._names.index(f"gamma_{label}")] for label in "AR")
    overlap = abs(a @ r) / np.linalg.norm(a) / np.linalg.norm(r)
    finding = f"The terms of aggregation and repulsion have a partial correlation of {overlap:.2f}."
    advice = " They are nearly collinear: read them together, or set the bandwidths further apart."
    yield Check(
        "A and R distinct", overlap < _COLLINEAR, finding + advice * int(overlap >= _COLLINEAR)
    )


def _conservation(fit: "SARDResults") -> Iterator[Check]:
    data = fit._data
    moved = fit._regressors * data.space.areas[data.units, None]
    periods = np.unique(data.stack("begins"), return_inverse=True)[1]
    net = np.abs(group_sums(moved, periods)).sum(axis=0)
    leaks = net / np.maximum(np.abs(moved).sum(axis=0), np.finfo(float).tiny)
    listed = ", ".join(f"{label} {leak:.0%}" for label, leak in zip(fit.forces, leaks, strict=True))
    finding = (
        f"A force should only move things about. Its net sum as a share of its gross: {listed}."
    )
    advice = " The excess is growth that the grid makes up; scheme='volumes' has none."
    ok = bool(leaks.max() < _LEAKING)
    yield Check("Forces sum to zero", ok, finding + ("" if ok else advice))


def _echoes(fit: "SARDResults") -> Iterator[Check]:
    params, covariance, half = fit.params, fit.cov_params(), fit._data.tau / 2
    ratios, astray = [], []
    for label in fit.forces:
        pair = [f"rho_{label}", f"gamma_{label}"]
        if pair[0] not in params or not params[pair[1]]:
            continue
        ratio, contrast = params[pair[0]] / (half * params[pair[1]]), np.array([1, -half])
        variance = contrast @ covariance.loc[pair, pair].to_numpy() @ contrast
        ratios.append(f"{label} {ratio:.2g}")
        if not (0.5 < ratio < 2 or (params[pair] @ contrast) ** 2 < 4 * variance):
            astray.append(label)
    if ratios:
        finding = (
            f"Theory puts each rho near tau * gamma / 2. Their ratios are {', '.join(ratios)}."
        )
        if astray:
            finding += f" The lags of {', '.join(astray)} are picking up something else."
        yield Check("Lags match theory", not astray, finding)


def _pole(fit: "SARDResults") -> Iterator[Check]:
    if np.isfinite(largest := fit._largest_eigenvalue):
        finding = f"The largest real eigenvalue of the lags' sum is {largest:.3g}."
        beyond = (
            " Above 1 the fit lies beyond a pole of the likelihood, where the lags no longer "
            "describe a stable process. method='trajectory' has no lags."
        )
        yield Check("Before the first pole", largest < 1, finding + beyond * (largest >= 1), True)


def _scale(fit: "SARDResults") -> Iterator[Check]:
    if not fit._structure.from_total:
        finding = (
            "The growth of the total gives no credible scale factor, so the structural parameters "
            f"use ln(1 + phi * tau) / (phi * tau) = {fit.scale_factor:.3g}."
        )
        yield Check("Scale factor", False, finding, True)
    elif fit.method != "trajectory":
        implied = compounding(fit.params["phi"], fit._data.tau)
        gap = abs(fit.scale_factor / implied - 1)
        finding = (
            f"The growth of the total gives {fit.scale_factor:.3f}, and phi alone {implied:.3f}."
        )
        doubt = f" The structural parameters' errors leave out that gap of {gap:.0%}."
        yield Check("Scale factor", gap < _SCALE_GAP, finding + doubt * (gap >= _SCALE_GAP))


def _diffusion(fit: "SARDResults") -> Iterator[Check]:
    if "D" not in fit.forces:
        return
    gamma = fit.params["gamma_D"]
    if gamma < 0:
        run = (
            "The paper's yearly steps use it as it is."
            if fit._data.as_paper
            else ("Contributions and forecasts take it as zero.")
        )
        yield Check(
            "Diffusion", False, f"gamma_D is negative, which makes the equation ill-posed. {run}"
        )
    elif gamma == 0 and fit._estimate.projection is not None:
        yield Check(
            "Diffusion", True, "gamma_D is at its bound of zero: the data show no diffusion."
        )
    else:
        finding = "gamma_D is not negative. Noise in the starting level would bias it upward."
        yield Check("Diffusion", True, finding)
