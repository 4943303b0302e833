"""Values so coarsely rounded that many units seem not to change."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from sardgeo.core.arrays import Floats, Integers, Mask
from sardgeo.data.observations import Observations
from sardgeo.data.period import Period, log_growth
from sardgeo.errors import name_units, warn

# Of a period's units. Unrounded, no region of six countries has more than 9% of ties. On rounded
# maps of three, a fit that ignores ties is sound up to a third of them, and fails from 45% on.
MATERIAL_TIES = 0.2
# In logs: far above what dividing by an area leaves, and far below any real difference.
_SAME = 1e-11
# A unit's step is read from the moves of so many units of its size or just above.
_PEERS = 15


def rounding_variance(data: Observations) -> Floats:
    """Stacked: what rounding gives the variance of each row's yearly log growth.

    It is zero throughout a period whose ties are not material, and in a row with no growth rate.
    """
    # Two uniform errors. Both are taken at the start, or a weight would favour units that grew.
    return (rounding_steps(data) / data.stack("tau")) ** 2 / 6


def rounding_steps(data: Observations) -> Floats:
    """Stacked: the smallest change that each row could have shown, as a share of its start."""
    return np.concatenate([_steps(data, period) for period in data.periods])


def rounded_like(
    data: Observations, period: Period, logs: Floats, rng: np.random.Generator
) -> Floats:
    """Changes to the logs of the period's ends, made to end on whole steps as its own do.

    Each goes up or down at random, which keeps its mean. Without material ties they stay as given.
    """
    steps = _steps(data, period)
    if not (rows := np.flatnonzero(steps * logs)).size:
        return logs
    relative = period.end[rows] / period.start[rows] / np.exp(_common_growth(period))
    moves = np.floor((relative * np.exp(logs[rows]) - 1) / steps[rows] + rng.random(len(rows)))
    factors, logs = 1 + moves * steps[rows], logs.copy()
    # A unit that had a growth rate keeps one.
    logs[rows] = np.log(np.where(factors > steps[rows] / 2, factors, 1) / relative)
    return logs


def warn_of_ties(periods: Mapping[str, Period], ids: pd.Index, rows: Integers) -> None:
    """Each period is under the names of its two columns. `rows` are the units' places in `ids`."""
    found = {between: tied for between, each in periods.items() if (tied := _tied(each)).any()}
    if not found:
        return
    between = max(found, key=lambda each: found[each].sum())
    period, tied = periods[between], found[between]
    share = tied.sum() / np.sum((period.start > 0) & (period.end > 0))
    common, others = np.expm1(_common_growth(period)), len(found) - 1
    warn(
        f"Between {between}, {share:.0%} of the units with a growth rate "
        + ("are unchanged" if abs(common) < _SAME else f"change by exactly {common:+.2%}")
        + f": {name_units(ids[np.sort(rows[period.units[tied]])])}. "
        + f"There are such ties in {others} more of the periods. " * bool(others)
        + "Figures that are rounded, held at a floor or carried forward hide small changes and "
        "turn others into jumps, which can bias the coefficients. Only the method 'relocation' "
        "gives such units less weight. Use exact figures, larger units or dates farther apart."
    )


def _tied(period: Period) -> Mask:
    return np.abs(log_growth(period.start, period.end, 1) - _common_growth(period)) < _SAME


def _common_growth(period: Period) -> float:
    """In logs, that of the ties; NaN unless they are material. A deflator moves it from zero."""
    growth = log_growth(period.start, period.end, 1)
    known = np.sort(growth[np.isfinite(growth)])
    counts = np.searchsorted(known, known + _SAME) - np.arange(len(known))
    # With no unit apart from the rest, growth is uniform, and nothing shows a step.
    if not MATERIAL_TIES * len(known) <= counts.max(initial=0) < len(known):
        return np.nan
    return float(known[counts.argmax()])


def _steps(data: Observations, period: Period) -> Floats:
    """A unit's step is its peers' move whose rank is their number of ties, or else the median.

    Moves of one step either outnumber the ties or are most of the moves. The rule looks for no
    grid, so it serves for significant digits and for figures that were carried forward too.
    """
    steps, tied = np.zeros(len(period.units)), _tied(period)
    if not tied.any():
        return steps
    growth = log_growth(period.start, period.end, 1)
    known = np.isfinite(growth)
    sizes = period.start * (data.space.areas[period.units] if data.options.values == "total" else 1)
    # Single precision makes equal totals equal again, after their passage through densities.
    levels = sizes.astype(np.float32)
    moved = np.flatnonzero(known & ~tied)
    moved = moved[np.argsort(levels[moved], kind="stable")]
    moves = sizes[moved] * np.abs(np.expm1(growth[moved] - growth[tied][0]))
    count = min(_PEERS, len(moved))
    first = np.minimum(np.searchsorted(levels[moved], levels[known]), len(moved) - count)
    lowest = np.minimum(levels[known], levels[moved][first])
    still = np.sort(levels[tied])
    ties = np.searchsorted(still, levels[moved][first + count - 1], "right")
    ties -= np.searchsorted(still, lowest)
    ranked = np.sort(sliding_window_view(moves, count), axis=1)
    steps[known] = ranked[first, np.clip(ties - 1, 0, count // 2)] / sizes[known]
    return steps
