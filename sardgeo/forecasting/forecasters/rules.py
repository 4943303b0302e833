"""The rules that fit in a spreadsheet, which a model has to beat."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.core.estimation.log_growth import continuing_growth
from sardgeo.data.period import Period, log_growth
from sardgeo.forecasting.forecasters.base import Forecaster
from sardgeo.forecasting.outlook import Outlook

# MEX is defined to slow growth towards this multiple of the last level, and decline towards 1/5.
_CEILING = 5.0
USUAL_BASE = 10.0
"""The years of the past that demographers give their rules."""


@dataclass(frozen=True, eq=False)
class Rule(Forecaster):
    """It sees two dates. The whole map keeps its growth between them."""

    base: float = np.inf
    """The first of them is as near so many years before the last as the dates allow."""

    def outlook(self, years: Floats, *, errors: bool = False) -> Outlook:
        return Outlook(years, self.start, np.array([self.amounts(each) for each in years]))

    def amounts(self, years: float) -> Floats:
        last = self.start
        growth = np.nan_to_num(
            continuing_growth(np.nan_to_num(self.first), last, np.ones(len(last)))
        )
        pattern = self.pattern(years)
        return pattern * (last.sum() / pattern.sum() * np.exp(growth * years / self.span))

    def pattern(self, years: float) -> Floats:
        """The amounts, before they are scaled to the total. Here, constant shares."""
        return self.start

    @property
    def span(self) -> float:
        return self.data.span - self._since.begins

    @property
    def first(self) -> Floats:
        first = self.data.widen(self._since.start, self._since)
        return first[self.data.periods[-1].units] * self.areas

    @property
    def rate(self) -> Floats:
        return np.nan_to_num(log_growth(self.first, self.start, self.span))

    @property
    def _since(self) -> Period:
        wanted = max(self.data.span - self.base, 0)
        return min(self.data.periods, key=lambda period: abs(period.begins - wanted))


class OwnTrend(Rule):
    """Alone among the rules, it is not scaled to a total."""

    def amounts(self, years: float) -> Floats:
        return self.start * np.exp(self.rate * years)


class LinearOrExponential(Rule):
    def pattern(self, years: float) -> Floats:
        gain = self.start - self.first
        linear = self.start + gain * years / self.span
        return np.where(gain > 0, linear, self.start * np.exp(self.rate * years))


class ModifiedExponential(Rule):
    def pattern(self, years: float) -> Floats:
        rate, level = self.rate, np.ones(len(self.start))
        for begun in np.arange(0, years):
            room = 1 - np.where(rate > 0, level, 1 / level) / _CEILING
            level = level * np.exp(rate * np.maximum(room, 0) * min(1, years - begun))
        return self.start * level


class MeanOfSharesAndModified(ModifiedExponential):
    def pattern(self, years: float) -> Floats:
        modified = super().pattern(years)
        return self.start / self.start.sum() + modified / modified.sum()


UNIFORM, CONSTANT_SHARES = "uniform growth", "CSP"
DEMOGRAPHERS = (CONSTANT_SHARES, "LIN/EXP", "MEX", "CSP-MEX")
RULES: dict[str, Callable[..., Forecaster]] = {
    UNIFORM: Rule,
    "own trend": OwnTrend,
    CONSTANT_SHARES: Rule,
    "LIN/EXP": LinearOrExponential,
    "MEX": ModifiedExponential,
    "CSP-MEX": MeanOfSharesAndModified,
}
"""The forecasters that need no fit. Every backtest ranks them all."""
