"""Units whose growth or density is so far from the rest that it may be a fault of the data."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_MAD_TO_DEVIATION = 1.4826
_GROWTH_DEVIATIONS, _GROWTH_FACTOR = 8, 1.25
_DENSITY_DEVIATIONS, _DENSITY_FACTOR = 5, 10


def growth_outliers(start: ArrayLike, end: ArrayLike) -> NDArray[np.bool_]:
    """Growth both 8 robust standard deviations and a factor of 1.25 from the median."""
    return _is_far(relative_growth(start, end), _GROWTH_DEVIATIONS, _GROWTH_FACTOR)


def density_outliers(density: ArrayLike) -> NDArray[np.bool_]:
    """A density both 5 robust standard deviations and a factor of 10 from the median."""
    return _is_far(relative_to_median(density), _DENSITY_DEVIATIONS, _DENSITY_FACTOR)


def relative_growth(start: ArrayLike, end: ArrayLike) -> NDArray[np.float64]:
    """Each unit's growth factor over the median one; NaN unless both values are positive."""
    return relative_to_median(_positive(end) / _positive(start))


def relative_to_median(values: ArrayLike) -> NDArray[np.float64]:
    """Each value over the median, taken in logs; NaN for one that is not positive."""
    logs = np.log(_positive(values))
    return logs if np.isnan(logs).all() else np.exp(logs - np.nanmedian(logs))


def _positive(values: ArrayLike) -> NDArray[np.float64]:
    values = np.asarray(values, dtype=float)
    return np.where((values > 0) & np.isfinite(values), values, np.nan)


def _is_far(ratios: NDArray[np.float64], deviations: float, factor: float) -> NDArray[np.bool_]:
    distance = np.abs(np.log(ratios))
    if np.isnan(distance).all():
        return np.zeros(len(distance), dtype=bool)
    return distance > max(deviations * _MAD_TO_DEVIATION * np.nanmedian(distance), np.log(factor))
