"""Wald's test that several coefficients are all zero."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from sardgeo.errors import SardError, suggest
from sardgeo.records.record import Record


@dataclass(frozen=True)
class WaldTest:
    """The result of `wald_test`.

    Attributes
    ----------
    statistic
        b′V⁻¹b, which is χ² with `df` degrees of freedom in a large sample.
    pvalue
        From the F distribution where the standard errors have few degrees of freedom.
    df
        The number of coefficients tested.
    """

    statistic: float
    pvalue: float
    df: int


def wald_test(fit: Record, names: str | Iterable[str]) -> WaldTest:
    fit.require_estimated("wald_test")
    listed = (
        list(dict.fromkeys(names))
        if isinstance(names, Iterable) and not isinstance(names, str)
        else [names]
    )
    if not listed:
        raise SardError("wald_test needs the names of some coefficients, such as ['gamma_A'].")
    for name in listed:
        if name not in fit.names:
            raise SardError(
                f"{name!r} is not a coefficient of this fit. {suggest(name, fit.names)}"
            )
    rows, count = [fit.names.index(name) for name in listed], len(listed)
    errors, t = fit.bse.to_numpy()[rows], fit.tvalues.to_numpy()[rows]
    if not np.isfinite(t).all():
        return WaldTest(np.nan, np.nan, count)
    correlation = fit.covariance.matrix[np.ix_(rows, rows)] / errors / errors[:, None]
    if np.linalg.eigvalsh(correlation)[0] < 1e-12:
        raise SardError(
            f"The covariance of these {count} coefficients is singular, as it is with fewer "
            "clusters than coefficients. Test fewer together, or use another cov_type."
        )
    statistic = float(t @ np.linalg.solve(correlation, t))
    freedom = float(np.broadcast_to(fit.covariance.freedom, len(fit.names))[rows].min())
    if freedom == np.inf:
        return WaldTest(statistic, float(stats.chi2.sf(statistic, count)), count)
    # A covariance from a few independent discs is itself noisy: Hotelling's T² allows for that.
    left = max(freedom - count + 1, 1.0) if fit.errors.cov_type == "conley" else freedom
    return WaldTest(
        statistic, float(stats.f.sf(statistic / count * left / freedom, count, left)), count
    )
