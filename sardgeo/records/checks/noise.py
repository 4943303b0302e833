"""Whether noise in the starting level could have made what passes for diffusion.

A unit that is counted too high at the start seems to shrink. Such noise is a unit's own, so it is
at most the part of unexplained growth that neighbours do not share.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.table import OWN_DENSITY
from sardgeo.core.estimation import student
from sardgeo.core.estimation.log_growth import growth_from
from sardgeo.data.period import Period
from sardgeo.records import thresholds
from sardgeo.records.checks.check import Check
from sardgeo.records.joint import in_any_group, joint_sets, stands
from sardgeo.records.sard_record import SardRecord

NAME = "Noise in the start"
_NUDGE = 1e-3
_SHARES_TRIED = np.linspace(0.1, 1, 10)


def check(fit: SardRecord) -> Iterator[Check]:
    diffusion = [term.name for term in fit.forces if term.force.diffuses]
    if not (fit.spec.form.relocates and fit.is_estimated and fit.converged and diffusion):
        return
    params, pvalues = fit.params, fit.pvalues
    if fit.data.options.earlier is not None:
        yield Check(NAME, True, "The terms are instrumented by those of an earlier date.")
        return
    jointly = in_any_group(fit, joint_sets(fit)[OWN_DENSITY]).pvalue
    seen = [k for k in diffusion if params[k] > 0 and min(pvalues[k], jointly) < thresholds.LEVEL]
    bias = fit.remembered(NAME, lambda: largest_bias(fit)) if seen else 0 * params
    if not (seen := [name for name in seen if bias[name] > 0]):
        pooled = fit.coefficients[diffusion[0]].pooled.name
        yield Check(NAME, True, f"Noise would raise {pooled}, which shows no sign of it.")
        return
    name = (bias / params)[seen].idxmax()
    most = min(1, ((params + thresholds.CLEAR_T * fit.bse) / bias)[seen].max())
    otherwise = tuple(params - share * most * bias for share in _SHARES_TRIED)

    def is_lost(names: list[str]) -> bool:
        is_found = in_any_group(fit, names).pvalue < thresholds.LEVEL
        return is_found and not stands(fit, names, otherwise)

    # No set may lean at all on a diffusion that could be mostly noise.
    noisy = [k for k in seen if bias[k] > thresholds.DRIVEN_SHARE * params[k] or is_lost([k])]
    otherwise = tuple(each.drop(noisy) for each in otherwise)
    # A sign that turns may pass zero between two of the shares that are tried.
    turned = (params * (params - most * bias) < 0) & (pvalues < thresholds.LEVEL)
    lost = [term.name for term in fit.forces if turned[term.name] or is_lost([term.name])]
    finding = (
        "If all the growth that neighbours do not share came from miscounting the start, it would "
        f"add {bias[name]:.2g} to {name}, which is {params[name]:.2g}."
    )
    if not lost and not any(map(is_lost, joint_sets(fit).values())):
        yield Check(NAME, True, f"{finding} No finding rests on that.")
        return
    yield Check(
        NAME,
        False,
        f"{finding} To tell, give the quantity at a date before the start as `earlier`.",
        # A set can rest on the noise through a force that is not significant alone.
        coefficients=tuple(
            t.name for t in fit.forces if t.name in lost or pvalues[t.name] >= thresholds.LEVEL
        ),
        failure="Noise in the starting level could pass for diffusion",
        decisive=True,
        otherwise=otherwise,
    )


def share_of_noise(fit: SardRecord, name: str) -> float:
    """The most of a coefficient that such noise could make up."""
    if fit.data.options.earlier is not None:
        return 0.0
    return float(fit.remembered(NAME, lambda: largest_bias(fit))[name] / fit.params[name])


def largest_bias(fit: SardRecord) -> pd.Series:
    """Of each coefficient, if the start has all the noise that the residuals leave room for.

    It is the inverse of the information, times the sum over rows of how far each term follows
    its unit's own log density, times the share of the error that is the unit's own.
    """
    data, estimate = fit.data, fit.estimate
    assert estimate.projection is not None
    pairs = zip(data.periods, data.split(estimate.standardised), strict=True)
    own = np.concatenate([period.tau * _own_shares(fit, period, each) for period, each in pairs])
    # Signs that are unrelated across the map pick out each term's response to its own unit.
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(own))
    pulls = pd.Series(0.0, fit.names)
    parts = zip(data.intervals(fit.spec), data.split(signs), data.split(own * signs), strict=True)
    for interval, nudges, weights in parts:
        nudged = (interval.start * np.exp(side * _NUDGE * nudges) for side in (-1, 1))
        below, above = (growth_from(interval, each, interval.equation.forces) for each in nudged)
        for name in below:
            pulls[name] += weights @ (below[name] - above[name]) / (2 * _NUDGE)
    slopes = estimate.projection.to_coefficients
    return pd.Series(slopes @ slopes.T @ pulls.to_numpy(), fit.names)


def _own_shares(fit: SardRecord, period: Period, errors: Floats) -> Floats:
    """By row. They average one if neighbours' errors are unrelated, and zero if they are equal."""
    known, errors = np.isfinite(errors), np.nan_to_num(errors)
    scores = student.weights(errors, fit.estimate.tails) * errors
    # Two steps away, since a miscount can spill over to the next unit, as light does.
    links = fit.data.space_of(period).rings(2)[-1].astype(float)
    counts = links @ known.astype(float)
    nearby = np.divide(links @ scores, counts, out=np.zeros(len(scores)), where=counts > 0)
    return scores * (scores - nearby) * known.sum() / max(scores @ scores, 1e-300)
