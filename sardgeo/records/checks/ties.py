"""The bandwidths that the data cannot tell from the best, and whether the signs hold in them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sardgeo.core.equation.bandwidths import in_words
from sardgeo.core.equation.terms import Term
from sardgeo.records import thresholds
from sardgeo.records.checks.check import Check
from sardgeo.records.sard_record import SardRecord

NAME = "Signs hold across bandwidths"


@dataclass(frozen=True)
class Ties:
    margin: float
    """Of AICc above the best."""
    table: pd.DataFrame
    """The search's rows that were fitted in full and lie within the margin, the best first."""
    unfitted: int
    """How many more may lie within it, by their screened scores."""
    unsteady: tuple[str, ...]
    """The coefficients that clearly have the other sign in some row."""
    in_words: str


def tie_margin(fit: SardRecord) -> float:
    """Points of AICc, times the factor by which the errors exceed independent ones."""
    rows = [fit.names.index(force.name) for force in fit.forces]
    own, independent = (np.diag(m)[rows] for m in (fit.covariance.matrix, fit.estimate.classical))
    known = (own > 0) & (independent > 0)
    return thresholds.TIED_AICC * (
        max(float(np.median(own[known] / independent[known])), 1) if known.any() else 1
    )


def ties_of(fit: SardRecord) -> Ties | None:
    """None unless several bandwidths were tried, and the best of them converged."""
    if (table := fit.search) is None or len(table) < 2 or "tied" not in table or not fit.converged:
        return None
    margin, tied = tie_margin(fit), table[table["tied"]].sort_values("aicc")
    unfitted = int((~table["exact"] & (table["aicc"] < fit.aicc + margin)).sum())
    params = fit.params
    unsteady = tuple(f.name for f in fit.forces if _overturns(fit, f, tied).any())
    excused = [
        f.name
        for f in fit.forces
        if f.name not in unsteady and (tied[f.name] * params[f.name] < 0).any()
    ]
    if (others := len(tied) - 1) < 1:
        words = f"No other bandwidths fitted in full come within {margin:.0f} of the best AICc."
    else:
        spans = [
            f"{name} from {in_words(tied[name].min())} to {in_words(tied[name].max())}"
            for name in fit.spec.bandwidths
            if tied[name].nunique() > 1
        ]
        words = (
            f"The data cannot tell the best bandwidths from {others} other "
            f"choice{'s' * (others > 1)}, within {margin:.0f} of AICc: {', '.join(spans)}. "
        )
        signs = [f"The sign of {' and '.join(unsteady)} changes among them."] * bool(unsteady)
        if excused:
            signs.append(
                f"The sign of {' and '.join(excused)} differs only where it is near zero or two "
                "bandwidths nearly coincide, which does not count."
            )
        words += " ".join(signs) or "Every force has the same sign in all of them."
    if unfitted:
        words += f" Another {unfitted} may be as close, but were only screened."
    return Ties(margin, tied, unfitted, unsteady, words)


def check(fit: SardRecord) -> Iterator[Check]:
    if (ties := ties_of(fit)) is not None:
        # The sign of a coefficient that is no more than noise is no finding, and may change.
        claimed = tuple(name for name in ties.unsteady if fit.pvalues[name] < thresholds.LEVEL)
        titles = " and ".join(dict.fromkeys(f.title for f in fit.forces if f.name in claimed))
        failure = f"The sign of {titles or 'a force'} changes with bandwidths that fit as well"
        finding = ties.in_words + f" That puts only {titles} in doubt." * bool(claimed)
        yield Check(
            NAME,
            not claimed,
            finding,
            coefficients=claimed,
            failure=failure,
            decisive=True,
            otherwise=(fit.params,),
        )


def _overturns(fit: SardRecord, term: Term, tied: pd.DataFrame) -> pd.Series:
    """The rows in which the force has the other sign, and that sign means something.

    The table has no standard errors, so the best fit's stands in for each row's own.
    """
    values, best = tied[term.name], fit.spec.bandwidths
    is_slight = values.abs() < thresholds.SIGN_ERRORS * fit.bse[term.name]
    against = (values * fit.params[term.name] < 0) & ~is_slight
    if (own := term.force.bandwidth) is None:
        return against
    for other in fit.pooled_forces:
        reach = other.force.bandwidth
        # If the best fit's own bandwidths are alike, it has no better claim than those rows.
        if reach and _is_apart(best[own.name] / best[reach.name]):
            against &= (tied[own.name] / tied[reach.name]).map(_is_apart)
    return against


def _is_apart(ratio: float) -> bool:
    return max(ratio, 1 / ratio) >= thresholds.ALIKE_BANDWIDTHS
