"""Whole people that still add up: to regions' totals, and by age to each place's."""

from dataclasses import replace

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.forecasting.regions import Regions
from sardgeo.projections.plan import CHANCE, Sums


def largest_remainders(amounts: Floats, regions: Regions) -> Floats:
    """Whole numbers, each next to its amount, that add up to each region's rounded sum."""
    return _nearest(amounts, regions, regions.sums(amounts), 0, np.inf)


def whole_parts(ends: Floats, totals: Floats, regions: Regions, sums: Floats) -> Floats:
    """Parts by places, which add up to the whole `totals`.

    `ends` are the running sums of all parts but the last, and `sums` those wanted of each region.
    It is they that are rounded, so a run of parts is as near to its amount as one part is.
    """
    found = [np.zeros(len(totals))]
    for amounts, wanted in zip(ends, sums, strict=True):
        found.append(_nearest(amounts, regions, wanted, found[-1], totals))
    return np.diff([*found, totals], axis=0)


def rounded(exact: Sums, whole: Floats) -> Sums:
    """Its totals are sums of the whole places, and its limits stay on their sides of them."""
    total, figures = np.array([exact.regions.sums(each) for each in whole]), exact.figures
    is_certain = figures["lower"] == figures["upper"]
    found = {
        "total": total,
        "lower": np.where(is_certain, total, np.minimum(figures["lower"].round(), total)),
        "upper": np.where(is_certain, total, np.maximum(figures["upper"].round(), total)),
        CHANCE: figures[CHANCE].round(2),
    }
    return replace(exact, figures=found)


def _nearest(
    amounts: Floats, regions: Regions, sums: Floats, low: Floats | float, high: Floats | float
) -> Floats:
    """Within whole bounds, which come before the sums where the two cannot both hold."""
    found = np.clip(np.floor(amounts + 1e-7), low, high)
    while True:
        lacking = np.round(sums - regions.sums(found))[regions.codes]
        steps = np.sign(lacking) * np.where(lacking > 0, found < high, found > low)
        if not steps.any():
            return found
        order = np.lexsort([steps * (found - amounts), steps == 0, regions.codes])
        codes = regions.codes[order]
        turns = np.arange(len(order)) - np.searchsorted(codes, codes)
        found[order] += steps[order] * (turns < np.abs(lacking[order]))
