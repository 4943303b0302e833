"""What a panel learns by forecasting its own past: the weights of the parts, and the widths."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy.optimize import lsq_linear
from scipy.stats import median_abs_deviation

from sardgeo.core.arrays import Floats
from sardgeo.data.period import log_growth
from sardgeo.errors import SardError, collect_warnings
from sardgeo.forecasting.features import OUTLIER, lasting_years
from sardgeo.forecasting.history import History
from sardgeo.forecasting.settings import Learning, Settings
from sardgeo.forecasting.spread import ErrorScales
from sardgeo.forecasting.trends import Trends
from sardgeo.forecasting.uncertainty import Student
from sardgeo.records.sard_record import SardRecord

_MOST_ORIGINS = 6
_FEWEST_UNITS = 20
_PASSES = 6
# Widths are set by the share of errors that this interval holds.
_LEVEL = 0.9


@dataclass(frozen=True, eq=False)
class Trial:
    """A forecast from an earlier date. Its arrays are over the units known then and afterwards."""

    parts: Floats
    """What each adds to the log change, for a weight of one."""
    change: Floats
    scales: Floats
    """Of the default errors."""
    evidence: float
    """What it counts for. An origin with a long past and a recent outcome counts for one."""

    def misses(self, weights: Floats) -> Floats:
        misses = self.change - self.parts @ weights
        return (misses - np.median(misses)) / self.scales


def default_weights(settings: Settings) -> Floats:
    return np.ravel([astuple(memory.weights) for memory in settings.memories])


def trends_of(past: History, settings: Settings) -> list[Trends]:
    if len(past.taus) == 1:
        return [Trends.of(past, settings.memories[0], settings.features)] * len(settings.memories)
    return [Trends.of(past, memory, settings.features) for memory in settings.memories]


def trials_of(past: History, settings: Settings, learning: Learning) -> Iterator[Trial]:
    """The equation is not fitted again: its coefficients are corrected to each origin's past."""
    dates, span = past.dates, past.dates[-1]
    usable = np.flatnonzero(span - dates[1:-1] >= min(learning.years, span / 3) - 1e-9) + 1
    step = 2 if len(usable) > _MOST_ORIGINS else 1
    for origin in usable[::-step][:_MOST_ORIGINS]:
        end = min(np.searchsorted(dates, dates[origin] + learning.years - 1e-9), len(dates) - 1)
        early, years = past.until(origin), dates[end] - dates[origin]
        change = log_growth(past.levels[origin], past.levels[end], 1)
        known = np.isfinite(change) & np.isfinite(early.observed).any(axis=0)
        if known.sum() < _FEWEST_UNITS:
            continue
        trends = trends_of(early, settings)
        parts = np.hstack([each.parts for each in trends]) * lasting_years(
            years, settings.half_life
        )
        scales = ErrorScales.of(trends, settings.spread, years).whole
        evidence = step * origin / (origin + learning.periods)
        evidence *= 0.5 ** ((span - dates[end]) / learning.half_life)
        yield Trial(parts[known], change[known], scales[known], evidence)


def learnt_weights(trials: Sequence[Trial], defaults: Floats, doubt: float) -> Floats:
    """A median regression of what happened on the parts, drawn towards the defaults."""
    weights = defaults
    for _ in range(_PASSES if trials else 0):
        normal, pull = doubt * np.eye(len(defaults)), np.zeros(len(defaults))
        for trial in trials:
            sizes = np.abs(trial.misses(weights))
            typical = max(np.median(sizes), 1e-6)
            counts = 1 / (typical * trial.scales**2 * np.maximum(sizes, typical / 2))
            centred = trial.parts - np.average(trial.parts, axis=0, weights=counts)
            weighted = trial.evidence * centred.T * counts / len(counts)
            normal += weighted @ centred
            pull += weighted @ (trial.change - trial.parts @ defaults)
        weights = defaults + np.linalg.solve(normal, pull)
    return weights


def learnt_width(trials: Sequence[Trial], weights: Floats, freedom: float, doubt: float) -> float:
    """The factor on the default widths that would have been right, drawn towards one in logs."""
    margin = Student(freedom).margin(_LEVEL)
    needed = [np.quantile(np.abs(each.misses(weights)), _LEVEL) / margin for each in trials]
    evidence = np.array([each.evidence for each in trials])
    return float(np.exp(evidence @ np.log(np.maximum(needed, 1e-3)) / (evidence.sum() + doubt)))


def weights_by_last_third(fit: SardRecord, past: History, settings: Settings) -> Floats:
    """As studies without stored settings had it: halfway to what best predicts that third."""
    data, defaults = fit.data, default_weights(settings)
    if len(data.periods) < 2 or not fit.is_estimated:
        return defaults
    count = len(data.periods) - max(len(data.periods) // 3, 1)
    origin, last = data.periods[count - 1], data.periods[-1]
    try:
        with collect_warnings(silent=True):
            early = fit.refit(replace(data, periods=data.periods[:count]), fit.spec)
            trends = trends_of(History.of(early), settings)
    except SardError:
        return defaults
    change, used = (
        log_growth(origin.end, data.widen(last.end, last)[origin.units], 1),
        defaults != 0,
    )
    if (known := np.isfinite(change)).sum() <= 10 * used.sum():
        return defaults
    spread = np.sqrt(trends[0].variance.whole + 1e-30)[known]
    carried = lasting_years(past.dates[-1] - past.dates[count], settings.half_life)
    parts = (np.hstack([each.parts for each in trends]) * defaults)[known][:, used] * carried
    misses = change[known] - parts.sum(axis=1)
    misses = (misses - np.median(misses)) / spread
    limit = OUTLIER * median_abs_deviation(misses, scale="normal")
    columns = np.column_stack([parts, np.full(len(spread), spread.min())]) / spread[:, None]
    bounds = np.r_[np.ones(used.sum()), np.inf]
    found = lsq_linear(columns, np.clip(misses, -limit, limit), (-bounds, bounds), method="bvls")
    weights = defaults.copy()
    weights[used] *= 1 + found.x[:-1] / 2
    return weights
