"""Wald's test of several coefficients, and the sets of forces that are tested together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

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
    rows, count, covariance = [*map(fit.names.index, names)], len(names), conley or fit.covariance
    matrix = covariance.matrix[np.ix_(rows, rows)]
    errors = errors_of(matrix)
    t = ((fit.params if values is None else values)[list(names)] / errors).to_numpy()
    if not np.isfinite(t).all():
        return Wald(np.nan, np.nan)
    if np.linalg.eigvalsh(correlation := matrix / errors / errors[:, None])[0] < 1e-12:
        return Wald(np.inf, np.nan)
    statistic = float(t @ np.linalg.solve(correlation, t))
    freedom = float(np.broadcast_to(covariance.freedom, len(fit.names))[rows].min())
    if freedom == np.inf:
        return Wald(statistic, float(stats.chi2.sf(statistic, count)))
    # A covariance from a few independent discs is itself noisy: Hotelling's T² allows for that.
    is_conley = conley is not None or fit.errors.cov_type == "conley"
    left = max(freedom - count + 1, 1.0) if is_conley else freedom
    return Wald(statistic, float(stats.f.sf(statistic / count * left / freedom, count, left)))


def stands(fit: Record, names: Sequence[str], otherwise: Sequence[pd.Series]) -> bool:
    """Whether they are significant with each of those values. One that is absent does not count."""
    kept = [([name for name in names if name in each], each) for each in otherwise]
    return all(some and wald(fit, some, each).pvalue < LEVEL for some, each in kept)
