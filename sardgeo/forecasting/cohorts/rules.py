"""Hamilton and Perry's method, which a projection of ages has to beat."""

from collections.abc import Sequence

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.forecasting.cohorts.ageing import partly, shares_of_years
from sardgeo.forecasting.cohorts.census import Census, grouped, no_narrower
from sardgeo.forecasting.forecasters.rules import USUAL_BASE

HP, HP_MEX = "HP", "HP-MEX"
_PARENTS = (15, 45)


def hamilton_perry(censuses: Sequence[Census], start: Floats, years: float) -> Floats:
    """Each place keeps its own change ratios, in groups of five years, with the sexes together.

    `start` has the last census in single years. Between steps, counts change evenly.
    """
    last = censuses[-1]
    first = min(censuses[:-1], key=lambda each: abs(last.year - each.year - USUAL_BASE))
    gap, firsts = max(round(last.year - first.year), 1), no_narrower(last.firsts, 5, 80)
    people, earlier = start.sum(axis=1), first.single_years(start).sum(axis=1)
    is_known = earlier.sum(axis=1, keepdims=True) > 0
    found, sources = grouped(people, firsts), grouped(_sources(earlier, people, gap), firsts)
    usual = (found * is_known).sum(axis=0) / np.maximum((sources * is_known).sum(axis=0), 1e-9)
    ratios = np.where(is_known & (sources > 0.5), found / np.maximum(sources, 0.5), usual)
    ratios = np.repeat(ratios, np.diff(firsts, append=people.shape[1]), axis=1)
    for share in shares_of_years(years / gap):
        older = _sources(people, people, gap) * ratios
        older[:, :gap] = _sources(people, older, gap)[:, :gap] * ratios[:, :gap]
        people = partly(people, older, share)
    return people[:, None]


def _sources(before: Floats, after: Floats, gap: int) -> Floats:
    """For each age, its cohort at the date before; for children, the adults of a parent's age."""
    sources = np.zeros(before.shape)
    sources[:, gap:] = before[:, :-gap]
    sources[:, -1] += before[:, -gap:].sum(axis=1)
    for age in range(gap):
        low, high = np.add(_PARENTS, age // 5 * 5)
        sources[:, age] = after[:, low:high].sum(axis=1) / (high - low)
    return sources
