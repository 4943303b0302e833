"""Wald's test that several coefficients are all zero, or all equal."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sardgeo.data.varying import ALL_FORCES
from sardgeo.errors import SardError, suggest
from sardgeo.records.equality import equality, varying_sets
from sardgeo.records.joint import wald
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
        The number of coefficients tested, less one for each set that is tested for equality.
    """

    statistic: float
    pvalue: float
    df: int


def wald_test(fit: Record, names: str | Iterable[str], *, equal: bool = False) -> WaldTest:
    fit.require_estimated("wald_test")
    listed = (
        list(dict.fromkeys(names))
        if isinstance(names, Iterable) and not isinstance(names, str)
        else [names]
    )
    if not listed:
        raise SardError("wald_test needs the names of some coefficients, such as ['gamma_A'].")
    sets = varying_sets(fit)
    if listed == [ALL_FORCES]:
        forces = [each.pooled.name for each in fit.coefficients.values() if each.is_force]
        listed = [name for name in dict.fromkeys(forces) if name in sets or not equal] or listed
    if equal and all(name in sets for name in listed):
        return WaldTest(*equality(fit, *(sets[name] for name in listed))[:3])
    listed = list(dict.fromkeys(each for name in listed for each in sets.get(str(name), [name])))
    for name in listed:
        if name not in fit.names:
            raise SardError(
                f"{name!r} is not a coefficient of this fit. {suggest(name, fit.names)}"
            )
    if equal:
        if len(listed) < 2:
            raise SardError(
                f"equal=True compares two coefficients or more, and {listed[0]!r} is one. Let it "
                "differ by period or by group with the model's `varying`."
            )
        return WaldTest(*equality(fit, listed)[:3])
    if (found := wald(fit, listed)).statistic == np.inf:
        raise SardError(
            f"The covariance of these {len(listed)} coefficients is singular, as it is with fewer "
            "clusters than coefficients. Test fewer together, or use another cov_type."
        )
    return WaldTest(*found, len(listed))
