"""The bandwidths that the data cannot tell from the best, and whether the signs hold in them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sardgeo.core.equation.bandwidths import in_words
from sardgeo.results.checks.check import Check
from sardgeo.results.sard_record import SardRecord

NAME = "Signs hold across bandwidths"
_TIE = 4.0


@dataclass(frozen=True)
class Ties:
    margin: float
    """Of AICc above the best."""
    table: pd.DataFrame
    """The search's rows that were fitted in full and lie within the margin, the best first."""
    unfitted: int
    """How many more may lie within it, by their screened scores."""
    unsteady: tuple[str, ...]
    """The coefficients that have the other sign in some row."""
    in_words: str


def tie_margin(fit: SardRecord) -> float:
    """Four points of AICc, times the factor by which the errors exceed independent ones."""
    rows = [fit.names.index(force.name) for force in fit.forces]
    own, independent = (np.diag(m)[rows] for m in (fit.covariance.matrix, fit.estimate.classical))
    known = (own > 0) & (independent > 0)
    return _TIE * (max(float(np.median(own[known] / independent[known])), 1) if known.any() else 1)


def ties_of(fit: SardRecord) -> Ties | None:
    """None unless several bandwidths were tried."""
    if (table := fit.search) is None or len(table) < 2 or "tied" not in table:
        return None
    margin, tied = tie_margin(fit), table[table["tied"]].sort_values("aicc")
    unfitted = int((~table["exact"] & (table["aicc"] < fit.aicc + margin)).sum())
    params = fit.params
    unsteady = tuple(f.name for f in fit.forces if (tied[f.name] * params[f.name] < 0).any())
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
        words += (
            f"The sign of {' and '.join(unsteady)} changes among them."
            if unsteady
            else "Every force has the same sign in all of them."
        )
    if unfitted:
        words += f" Another {unfitted} may be as close, but were only screened."
    return Ties(margin, tied, unfitted, unsteady, words)


def check(fit: SardRecord) -> Iterator[Check]:
    if (ties := ties_of(fit)) is not None:
        # The sign of a coefficient that is no more than noise is no finding, and may change.
        claimed = tuple(name for name in ties.unsteady if fit.pvalues[name] < 0.05)
        failure = "Signs change with bandwidths that fit as well"
        yield Check(
            NAME, not claimed, ties.in_words, coefficients=claimed, failure=failure, decisive=True
        )
