"""Wald's test of several coefficients, and the sets of forces that are tested together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.table import ALL_FORCES, OWN_DENSITY, SURROUNDINGS, Joint
from sardgeo.core.estimation.covariance import Covariance
from sardgeo.records.record import Record, errors_of
from sardgeo.records.sard_record import SardRecord
from sardgeo.records.thresholds import LEVEL


class Wald(NamedTuple):
    statistic: float
    """NaN without standard errors, and infinite if their covariance is singular."""
    pvalue: float


def joint_sets(fit: SardRecord) -> dict[Joint, list[str]]:
    """The names of the coefficients in each that the fit has."""
    forces = fit.forces
    found = {
        joint: [term.name for term in forces if joint in (term.force.joint, ALL_FORCES)]
        for joint in (SURROUNDINGS, OWN_DENSITY, ALL_FORCES)
    }
    return {joint: names for joint, names in found.items() if names}


def wald(
    fit: Record,
    names: Sequence[str],
    values: pd.Series | None = None,
    conley: Covariance | None = None,
) -> Wald:
    """That they are all zero. Other `values` or errors may take the place of the fit's."""
    rows, covariance = [*map(fit.names.index, names)], conley or fit.covariance
    tested = (fit.params if values is None else values)[list(names)].to_numpy()
    is_noisy = conley is not None or fit.errors.cov_type == "conley"
    matrix = covariance.matrix[np.ix_(rows, rows)]
    return wald_of(tested, matrix, freedom_of(covariance, rows), is_noisy=is_noisy)


def in_any_group(
    fit: Record,
    names: Sequence[str],
    values: pd.Series | None = None,
    conley: Covariance | None = None,
) -> Wald:
    """As `wald`, but by Bonferroni's rule over the groups or periods that they vary by.

    The few clusters of a map cannot give the covariance of many periods' coefficients at once.
    """
    groups = {name: fit.coefficients[name].group for name in names}
    found = [
        wald(fit, [name for name in names if groups[name] in (None, group)], values, conley)
        for group in set(groups.values()) - {None} or {None}
    ]
    statistics, pvalues = np.transpose(found)
    least = np.fmin.reduce(pvalues)
    return Wald(float(np.fmax.reduce(statistics)), float(np.minimum(len(found) * least, 1)))


def p_in_words(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def freedom_of(covariance: Covariance, rows: list[int]) -> float:
    return float(np.broadcast_to(covariance.freedom, len(covariance.matrix))[rows].min())


def wald_of(values: Floats, matrix: Floats, freedom: float, *, is_noisy: bool) -> Wald:
    errors, count = errors_of(matrix), len(values)
    with np.errstate(divide="ignore", invalid="ignore"):
        t = values / errors
    if not np.isfinite(t).all():
        return Wald(np.nan, np.nan)
    if np.linalg.eigvalsh(correlation := matrix / errors / errors[:, None])[0] < 1e-12:
        return Wald(np.inf, np.nan)
    statistic = float(t @ np.linalg.solve(correlation, t))
    if freedom == np.inf:
        return Wald(statistic, float(stats.chi2.sf(statistic, count)))
    # A covariance from a few independent discs is itself noisy: Hotelling's T² allows for that.
    left = max(freedom - count + 1, 1.0) if is_noisy else freedom
    return Wald(statistic, float(stats.f.sf(statistic / count * left / freedom, count, left)))


def stands(fit: Record, names: Sequence[str], otherwise: Sequence[pd.Series]) -> bool:
    """Whether they are significant with each of those values. One that is absent does not count."""
    kept = [([name for name in names if name in each], each) for each in otherwise]
    return all(some and in_any_group(fit, some, each).pvalue < LEVEL for some, each in kept)
