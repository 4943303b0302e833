"""Does a force favour thin places or dense ones? Kernel regression on log initial density."""

import numpy as np
import pandas as pd
from scipy import stats

COLUMNS = ["force", "log_density", "estimate", "lower", "upper"]
_GRID_POINTS = 80
_FEWEST_UNITS = 10
# In the sparse tails the window widens until it holds this many units.
_FEWEST_IN_WINDOW = 60


def convergence(log_density: pd.Series, contributions: pd.DataFrame) -> pd.DataFrame:
    """The mean of each column at each log density, with a pointwise 95% band.

    `force` is the column's name without `g_`. A curve that falls is a source of convergence.
    The fit is locally quadratic at a bandwidth meant for a locally linear one, so that the
    smoothing bias is small beside the band, and the band allows for unequal variance. It
    takes the contributions as given and as independent: it holds neither the uncertainty of
    the coefficients nor spatial correlation. Units with no finite value are left out.
    """
    x = log_density.reindex(contributions.index).to_numpy(float, na_value=np.nan)
    curves = []
    for name, column in contributions.items():
        y = column.to_numpy(float, na_value=np.nan)
        usable = np.isfinite(x) & np.isfinite(y)
        if np.unique(x[usable]).size >= _FEWEST_UNITS:
            curves.append(_curve(x[usable], y[usable]).assign(force=str(name).removeprefix("g_")))
    return (
        pd.concat(curves, ignore_index=True)[COLUMNS] if curves else pd.DataFrame(columns=COLUMNS)
    )


def _curve(x: np.ndarray, y: np.ndarray) -> pd.DataFrame:
    order = np.argsort(x)
    x, y = x[order], y[order]
    spread = min(x.std(), stats.iqr(x) / 1.349) or x.std()
    bandwidth = 2.34 * spread * x.size**-0.2  # Silverman's rule for Epanechnikov's kernel
    trimmed = int(np.clip(x.size // 50, 1, 15))
    grid = np.linspace(x[trimmed], x[-1 - trimmed], _GRID_POINTS)
    levels = np.unique(x)
    rows = []
    for centre in grid:
        reach = max(bandwidth, 1.01 * _reach(levels, centre))
        window = slice(*np.searchsorted(x, [centre - reach, centre + reach]))
        estimate, margin = _local_fit((x[window] - centre) / reach, y[window])
        rows.append((centre, estimate, estimate - margin, estimate + margin))
    return pd.DataFrame(rows, columns=COLUMNS[1:])


def _reach(levels: np.ndarray, centre: float) -> float:
    """How far from `centre` a window must go to hold enough of the sorted, distinct levels."""
    at = int(np.searchsorted(levels, centre))
    near = levels[max(at - _FEWEST_IN_WINDOW, 0) : at + _FEWEST_IN_WINDOW]
    return float(np.sort(np.abs(near - centre))[:_FEWEST_IN_WINDOW][-1])


def _local_fit(offset: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """The weighted parabola's value at offset 0, and half its interval (HC3 errors)."""
    design = np.vander(offset, 3, increasing=True)
    weighted = design.T * (1 - offset**2)
    smoother = np.linalg.pinv(weighted @ design) @ weighted
    coefficients = smoother @ y
    leverage = np.einsum("ij,ji->i", design, smoother).clip(max=0.99)
    shares = (smoother[0] * (y - design @ coefficients) / (1 - leverage)) ** 2
    if shares.sum() == 0:
        return coefficients[0], 0.0
    # Satterthwaite: a variance that rests on a few outliers has few degrees of freedom.
    freedom = min(3 / ((shares / shares.sum()) ** 2).sum(), y.size - 3)
    return coefficients[0], stats.t.ppf(0.975, freedom) * np.sqrt(shares.sum())
