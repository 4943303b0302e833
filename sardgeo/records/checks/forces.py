"""Checks of a SARD fit against what the equation implies."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from sardgeo.core.arrays import group_sums
from sardgeo.core.equation.forces import PHI
from sardgeo.core.equation.terms import Diffusion, Drift, Term
from sardgeo.records import thresholds
from sardgeo.records.checks.check import Check, not_applicable, read_together
from sardgeo.records.sard_record import SardRecord
from sardgeo.records.structural import compounding


def of(fit: SardRecord) -> Iterator[Check]:
    checks = (
        _instruments,
        _collinearity,
        _conservation,
        _lags,
        _offsets,
        _pole,
        _scale,
        _diffusion,
    )
    for check in checks:
        yield from check(fit)


def _instruments(fit: SardRecord) -> Iterator[Check]:
    if (strength := fit.estimate.instrument_strength) is not None:
        ok = strength >= thresholds.STRONG_INSTRUMENTS
        finding = f"Cragg and Donald's first-stage F is {strength:.3g}"
        weak = (
            f", below {thresholds.STRONG_INSTRUMENTS:g}: the instruments are weak, and the "
            "estimates lean towards OLS."
        )
        yield Check(
            "Instruments", ok, finding + ("." if ok else weak), failure="The instruments are weak"
        )


def _collinearity(fit: SardRecord) -> Iterator[Check]:
    """Forces that differ only in their bandwidths are hard to tell apart."""
    if (projection := fit.estimate.projection) is None:
        return
    slopes = projection.to_coefficients

    def overlap_of(pair: tuple[Term, Term]) -> float:
        a, b = (slopes[fit.names.index(force.name)] for force in pair)
        return float(abs(a @ b) / np.linalg.norm(a) / np.linalg.norm(b))

    ranged = [term.label for term in fit.pooled_forces if term.force.bandwidth]
    for labels in combinations(ranged, 2):
        ones, others = ([term for term in fit.forces if term.label == each] for each in labels)
        one, other = max(product(ones, others), key=overlap_of)
        overlap = overlap_of((one, other))
        finding = (
            f"The terms of {one.title} and {other.title} have a partial correlation of "
            f"{overlap:.2f}."
        )
        if not (ok := bool(overlap < thresholds.COLLINEAR)):
            finding += " They are nearly collinear, so neither's size means much alone."
        failure = f"{one.title.capitalize()} and {other.title} are hard to tell apart"
        name = f"{one.label} and {other.label} distinct"
        found = Check(name, ok, finding, coefficients=(one.name, other.name), failure=failure)
        yield found.allowed_for(read_together(one, other))


def _conservation(fit: SardRecord) -> Iterator[Check]:
    if fit.spec.form.relocates or not fit.forces:
        return
    data, name = fit.data, "Forces sum to zero"
    if fit.spec.scheme == "volumes":
        yield not_applicable(name, "what leaves a unit by a border enters its neighbour.")
        return
    moved = fit.regressors * data.space.areas[data.units, None]
    periods = np.unique(data.stack("begins"), return_inverse=True)[1]
    net = np.abs(group_sums(moved, periods)).sum(axis=0)
    leaks = net / np.maximum(np.abs(moved).sum(axis=0), np.finfo(float).tiny)
    listed = ", ".join(
        f"{force.label} {leak:.0%}" for force, leak in zip(fit.forces, leaks, strict=True)
    )
    finding = (
        f"A force should only move things about. Its net sum as a share of its gross: {listed}."
    )
    advice = " The excess is growth that the grid makes up; scheme='volumes' has none."
    ok = bool(leaks.max() < thresholds.LEAKING)
    failure = "The forces create or destroy some of the total"
    yield Check(name, ok, finding + ("" if ok else advice), failure=failure)


def _lags(fit: SardRecord) -> Iterator[Check]:
    if not fit.spec.form.lagged:
        return
    params, covariance, half = fit.params, fit.covariance.matrix, fit.data.tau / 2
    ratios, astray = [], []
    for force in fit.forces:
        label, pair = force.label, [force.lag_name, force.name]
        if not params[force.name]:
            continue
        ratio, contrast = params[pair[0]] / (half * params[pair[1]]), np.array([1, -half])
        rows = [fit.names.index(name) for name in pair]
        variance = contrast @ covariance[np.ix_(rows, rows)] @ contrast
        ratios.append(f"{label} {ratio:.2g}")
        is_near = 1 / thresholds.LAG_RATIO < ratio < thresholds.LAG_RATIO
        if not (is_near or (params[pair] @ contrast) ** 2 < thresholds.CLEAR_T**2 * variance):
            astray.append(label)
    if ratios:
        finding = (
            f"Theory puts each rho near tau * gamma / 2. Their ratios are {', '.join(ratios)}."
        )
        if astray:
            finding += f" The lags of {', '.join(astray)} are picking up something else."
        yield Check(
            "Lags match theory", not astray, finding, failure="The lags do not match theory"
        )


def _offsets(fit: SardRecord) -> Iterator[Check]:
    """If all grows at the rate g, a force's lag is g times its term, or 2g if that is quadratic.

    The data then fix only γ + gρ, and a ρ that noise has pushed away takes γ with it.
    """
    name = "Forces apart from common growth"
    if not fit.forces:
        return
    if not fit.spec.form.lagged:
        yield not_applicable(name, "the method has no lags.")
        return
    data, params = fit.data, fit.params
    areas = data.space.areas[data.units]
    rate, shares = areas @ data.response / (areas @ data.stack("start")), {}
    for force in fit.forces:
        if params[force.name]:
            degree = 2 if isinstance(force, Drift) and force.height is None else 1
            shares[force.name] = -degree * rate * params[force.lag_name] / params[force.name]
    listed = ", ".join(f"{key} {max(share, 0):.0%}" for key, share in shares.items()) or "none"
    finding = f"The share of each coefficient that only offsets its lag on common growth: {listed}."
    if offset := tuple(key for key, share in shares.items() if share > thresholds.MOSTLY_OFFSET):
        finding += " Data with no forces give such pairs too."
    failure = "The lags turn common growth into forces"
    yield Check(name, not offset, finding, coefficients=offset, failure=failure, decisive=True)


def _pole(fit: SardRecord) -> Iterator[Check]:
    if np.isfinite(largest := fit.largest_eigenvalue):
        finding = f"The largest real eigenvalue of the lags' sum is {largest:.3g}."
        beyond = (
            " Above 1 the fit lies beyond a pole of the likelihood, where the lags no longer "
            "describe a stable process. method='trajectory' has no lags."
        )
        yield Check(
            "Before the first pole",
            largest < thresholds.FIRST_POLE,
            finding + beyond * (largest >= thresholds.FIRST_POLE),
            True,
            failure="The fit lies beyond a pole of the likelihood",
        )


def _scale(fit: SardRecord) -> Iterator[Check]:
    failure = "The scale of the structural parameters is in doubt"
    if not fit.structure.from_total:
        finding = (
            "The growth of the total gives no credible scale factor, so the structural parameters "
            f"use ln(1 + phi * tau) / (phi * tau) = {fit.structure.factor.value:.3g}."
        )
        yield Check("Scale factor", False, finding, True, failure=failure)
    elif not fit.spec.form.integrated:
        implied = compounding(fit.params[PHI], fit.data.tau)
        gap = abs(fit.structure.factor.value / implied - 1)
        finding = (
            f"The growth of the total gives {fit.structure.factor.value:.3f}, and phi alone "
            f"{implied:.3f}."
        )
        doubt = f" The structural parameters' errors leave out that gap of {gap:.0%}."
        yield Check(
            "Scale factor",
            gap < thresholds.SCALE_GAP,
            finding + doubt * (gap >= thresholds.SCALE_GAP),
            failure=failure,
        )


def _diffusion(fit: SardRecord) -> Iterator[Check]:
    for force in fit.forces:
        if not isinstance(force, Diffusion):
            continue
        name, gamma = force.name, fit.params[force.name]
        finding = f"{name} is not negative. Noise in the starting level would bias it upward."
        if gamma < 0:
            finding = f"{name} is negative, which makes the equation ill-posed. " + (
                "Contributions and forecasts take it as zero."
                if fit.data.conventions.is_physical
                else "The paper's yearly steps use it as it is."
            )
        elif gamma == 0 and fit.is_estimated:
            finding = f"{name} is at its bound of zero: the data show no diffusion."
        elif fit.spec.form.integrated:
            finding = f"Not applicable: the method keeps {name} at zero or above."
        yield Check(
            force.title.capitalize(),
            not gamma < 0,
            finding,
            coefficients=(name,),
            failure=f"{force.title.capitalize()} is negative",
            applies=not fit.spec.form.integrated,
        )
