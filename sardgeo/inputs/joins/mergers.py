"""Jumps in a total that growth does not explain, but a change of borders would."""

import numpy as np
import pandas as pd

from sardgeo.diagnostics.outliers import growth_outliers, relative_growth
from sardgeo.errors import name_units, warn
from sardgeo.inputs.names import option


def growth_jumps(start: pd.Series, end: pd.Series) -> pd.Series:
    """The units whose growth is far from the median, furthest first, and by what factor."""
    start, end = start.astype(float), end.astype(float)
    factors = pd.Series(relative_growth(start, end), start.index)[growth_outliers(start, end)]
    return factors.sort_values(key=lambda factor: -np.abs(np.log(factor)))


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
