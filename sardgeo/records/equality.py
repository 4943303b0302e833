"""Whether coefficients that may vary by period or by group do so."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats

from sardgeo.core.equation.coefficients import Coefficient
from sardgeo.core.equation.table import Joint
from sardgeo.records.joint import freedom_of, wald_of
from sardgeo.records.record import Record, errors_of

WEAK_TEST = (
    "There are too many periods or groups for the standard errors to compare at once, so the test "
    "errs towards finding no difference. Fewer and larger ones give a stronger test."
)


class Equality(NamedTuple):
    statistic: float
    pvalue: float
    df: int
    is_weak: bool
    """The p-value is by Bonferroni's rule, which errs towards finding no difference."""


def equality(fit: Record, *sets: Sequence[str]) -> Equality:
    """That the coefficients within each set are equal.

    Wald's test needs twice the freedom that it spends. With less, the p-value is by Bonferroni's
    rule: from the set that differs most, and within one set from the largest gap to its mean.
    """
    rows = [fit.names.index(name) for names in sets for name in names]
    centring = linalg.block_diag(*(np.eye(len(names)) - 1 / len(names) for names in sets))
    gaps, freedom = centring @ fit.estimate.coefficients[rows], freedom_of(fit.covariance, rows)
    matrix = centring @ fit.covariance.matrix[np.ix_(rows, rows)] @ centring
    # A set's last gap follows from its others.
    free = np.delete(np.arange(len(rows)), np.cumsum([*map(len, sets)]) - 1)
    is_noisy = fit.errors.cov_type in ("conley", "cluster")
    found = wald_of(gaps[free], matrix[np.ix_(free, free)], freedom, is_noisy=is_noisy)
    if len(free) == 1 or (2 * len(free) <= freedom and found.statistic != np.inf):
        return Equality(*found, len(free), False)
    if len(sets) > 1:
        tries = np.array([equality(fit, names).pvalue for names in sets])
    else:
        tries = 2 * stats.t.sf(np.abs(gaps / errors_of(matrix)), freedom)
    pvalue = float(np.minimum(len(tries) * tries.min(), 1))
    return Equality(found.statistic, pvalue, len(free), True)


def varying_sets(fit: Record) -> dict[str, list[str]]:
    """The names into which each coefficient that varies is split."""
    found: dict[str, list[str]] = {}
    for name, each in fit.coefficients.items():
        found.setdefault(each.pooled.name, []).append(name)
    return {name: names for name, names in found.items() if len(names) > 1}


def varying_together(fit: Record) -> dict[tuple[str, Joint | Coefficient], list[list[str]]]:
    """Those sets, by what they vary with. Forces that share a verdict are taken together."""
    found: dict[tuple[str, Joint | Coefficient], list[list[str]]] = {}
    for names in varying_sets(fit).values():
        if (pooled := fit.coefficients[names[0]].pooled).is_lag:
            continue
        by = fit.data.varying.by_in_words(pooled.name)
        joint = pooled.force.joint if pooled.is_force else None
        found.setdefault((by, joint or pooled), []).append(names)
    return found
