"""The rules that fit in a spreadsheet, which a model has to beat."""

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.data.observations import Observations, log_growth
from sardgeo.forecasting.forecast import Forecast

UNIFORM, OWN_TREND = "uniform growth", "own trend"
CONSTANT_SHARES = "CSP"
DEMOGRAPHERS = (CONSTANT_SHARES, "LIN/EXP", "MEX", "CSP-MEX")
# MEX slows growth towards this multiple of the last level, and decline towards its inverse.
_CEILING = 5.0


def rules_of_thumb(data: Observations, years: float) -> dict[str, Forecast]:
    """All but the own trend add up to the total that the whole map's past growth leads to."""
    units = data.periods[-1].units
    start, end = (each[units] for each in data.first_and_last)
    areas, both, ahead = data.space.areas[units], np.isfinite(start), years / data.span
    uniform = end * (areas[both] @ end[both] / (areas[both] @ start[both])) ** ahead
    rate = np.nan_to_num(log_growth(start, end, data.span))
    trend = end * np.exp(rate * years)
    linear = np.where(end > start, end + (end - start) * ahead, trend)
    linear, modified = (
        each * (areas @ uniform) / (areas @ each) for each in (linear, end * _mex(rate, years))
    )
    densities = (uniform, trend, uniform, linear, modified, (uniform + modified) / 2)
    names = (UNIFORM, OWN_TREND, *DEMOGRAPHERS)
    return {name: Forecast(data, years, y) for name, y in zip(names, densities, strict=True)}


def _mex(rate: Floats, years: float) -> Floats:
    """The modified exponential, as a multiple of the last level."""
    level = np.ones(len(rate))
    for begun in np.arange(0, years):
        room = 1 - np.where(rate > 0, level, 1 / level) / _CEILING
        level = level * np.exp(rate * np.maximum(room, 0) * min(1, years - begun))
    return level
