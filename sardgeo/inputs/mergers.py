"""Jumps in a total that growth does not explain, but a change of borders would."""

import numpy as np
import pandas as pd

from sardgeo.errors import name_units, warn
from sardgeo.inputs.names import option

JUMP_DEVIATIONS = 8
JUMP_FACTOR = 1.25
_MAD_TO_DEVIATION = 1.4826


def robust_deviation(excess: pd.Series) -> float:
    """The standard deviation that the median size of `excess` implies, were it normal."""
    return _MAD_TO_DEVIATION * excess.abs().median()


def growth_jumps(start: pd.Series, end: pd.Series) -> pd.Series:
    """The units whose growth is far from the rest, furthest first, and by what factor.

    Far is both `JUMP_DEVIATIONS` robust standard deviations and a factor of `JUMP_FACTOR` from
    the median log growth. The factor is above 1 for a rise and below 1 for a fall.
    """
    usable = (start > 0) & (end > 0) & np.isfinite(start) & np.isfinite(end)
    growth = np.log(end[usable].astype(float) / start[usable].astype(float))
    excess = growth - growth.median()
    bound = max(JUMP_DEVIATIONS * robust_deviation(excess), np.log(JUMP_FACTOR))
    return np.exp(excess[excess.abs() > bound].sort_values(key=np.abs, ascending=False))


def warn_of_mergers(
    totals: pd.DataFrame, steps: list[tuple[str, str]], least: list[float] | None = None
) -> None:
    """`totals` is indexed by code. Each step is two of its columns, the earlier first, and
    `least` is the smallest gain that a merger could have brought in that step."""
    suspects: dict[str, str] = {}
    for (start, end), smallest in zip(steps, least or [0.0] * len(steps), strict=True):
        jumps = growth_jumps(
            totals[start].reset_index(drop=True), totals[end].reset_index(drop=True)
        )
        for row, factor in jumps[jumps > 1].items():
            if totals[end].iloc[row] * (1 - 1 / factor) >= smallest:
                code = totals.index[row]
                suspects.setdefault(code, f"{code} ×{factor:.1f} by {end}")
    if suspects:
        warn(
            f"The total of {name_units(suspects.values())} jumps against the rest, as it would "
            "if a neighbour had been merged in. If borders changed, list the old and new codes "
            f"in {option('correspondence')}."
        )
