"""How much of each group's fixed effect a forecast may carry on.

A small group's rate is mostly its members' own luck, and that of a group of one is nothing else.
It is drawn towards the groups' mean, by the error that it has without any one of its members.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, hstack

from sardgeo.core.arrays import Floats, Integers, Mask, Sparse, assemble, group_sums
from sardgeo.data.observations import Observations
from sardgeo.forecasting.features import OUTLIER, Variance
from sardgeo.forecasting.settings import settings_of
from sardgeo.records.record import Record
from sardgeo.records.sard_record import SardRecord

_PASSES, _REWEIGHTINGS = 50, 3


@dataclass(frozen=True, eq=False)
class Shrinkage:
    excess: Floats
    """By unit, the part of its group's yearly rate that is not carried on."""
    doubt: Sparse
    """Units by groups: the standard error of the part that is."""

    @classmethod
    def of(cls, fit: Record) -> "Shrinkage":
        return fit.remembered(("shrinkage", settings_of(fit).small_group), lambda: cls._of(fit))

    def applied(self, data: Observations, levels: Floats, years: Floats) -> Floats:
        """To levels by horizon and unit of the last period. Their totals stay as they are."""
        if not self.excess.any():
            return levels
        shrunk = levels * np.exp(-np.outer(years, self.excess[data.periods[-1].units]))
        return shrunk * (levels.sum(axis=1) / shrunk.sum(axis=1))[:, None]

    @classmethod
    def _of(cls, fit: Record) -> "Shrinkage":
        data, effects, parts = fit.data, fit.data.group_effects, []
        if effects is not None and fit.estimate.groups is not None:
            factor = fit.structure.rate_factor.value if isinstance(fit, SardRecord) else 1.0
            for groups, codes in zip(data.group_sets, effects.groups.T, strict=True):
                own, years = factor * fit.estimate.groups.values[codes], data.stack("tau")
                rows, count = groups.codes[data.units], len(groups.names)
                known = np.maximum(group_sums(years, rows, count), 1e-300)
                rates = group_sums(own * years, rows, count) / known
                parts.append(cls._of_set(fit, groups.codes, rates))
        nothing = cls(np.zeros(len(data.space)), csr_array((len(data.space), 1)))
        found = [each for each in parts if each is not None] or [nothing]
        doubt = hstack([each.doubt for each in found], format="csr")
        return cls(np.sum([each.excess for each in found], axis=0), doubt)

    @classmethod
    def _of_set(cls, fit: Record, codes: Integers, rates: Floats) -> "Shrinkage | None":
        data, units = fit.data, np.arange(len(fit.data.space))
        misses = data.observed_growth - fit.fitted_growth
        sizes = data.by_unit(data.stack("start")) * data.space.areas
        members = np.bincount(codes, np.isfinite(misses), len(rates))
        others = np.maximum(members - 1, 0) / np.maximum(members, 1)
        if not (known := np.isfinite(misses) & (others[codes] > 0)).any():
            return None
        variance = _variance_within(np.where(known, misses, 0), sizes, known, codes)
        precision = others * np.bincount(codes, known / variance, len(rates))
        mean, between = _spread_of_true_rates(rates[precision > 0], 1 / precision[precision > 0])
        dropped = (members < settings_of(fit).small_group) / (1 + between * precision)
        excess = (dropped * (rates - mean))[codes]
        doubt = assemble(np.sqrt(dropped * between)[codes], units, codes, (len(units), len(rates)))
        return cls(excess - np.average(excess, weights=sizes), doubt)


def _variance_within(misses: Floats, sizes: Floats, known: Mask, codes: Integers) -> Floats:
    """By unit. A group's rate leans to its most precise members, and hides most of their misses."""
    variance, sizes = np.ones(len(codes)), np.where(known, sizes, sizes.max())
    for _ in range(_REWEIGHTINGS):
        shares = known / variance
        shares /= np.maximum(np.bincount(codes, shares), 1e-300)[codes]
        apart = misses - np.bincount(codes, shares * misses)[codes]
        apart /= np.sqrt(np.maximum(1 - shares, 1e-6))
        variance = Variance.fit(apart, sizes, known, 0.0).whole
    return variance


def _spread_of_true_rates(rates: Floats, variances: Floats) -> tuple[float, float]:
    """Their mean and their variance, by moments, with wild rates cut back."""
    mean, between = float(np.median(rates)), float(np.var(rates))
    for _ in range(_PASSES):
        whole = between + variances
        tamed = np.clip(rates - mean, -OUTLIER * np.sqrt(whole), OUTLIER * np.sqrt(whole))
        mean += np.average(tamed, weights=1 / whole)
        between = max(np.average(tamed**2 - variances, weights=(whole.min() / whole) ** 2), 0.0)
    return mean, between
