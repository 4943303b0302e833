"""How much faster each age's cohorts grew in dense places than in thin ones."""

import numpy as np
import pandas as pd
from scipy import stats

from sardgeo.core.arrays import Floats
from sardgeo.forecasting.cohorts.model import Cohorts

DENSEST, THINNEST = 0.1, 0.5
"""The shares of the places that are compared."""
_BLOCKS_A_SIDE = 6


def pull_by_age(cohorts: Cohorts, level: float) -> pd.DataFrame:
    """In the last period, by the `age` that a cohort reached: the `effect` on its yearly growth.

    Those born in the period are left out, as births are no moves. Neighbours err together, so the
    limits are from a jackknife over blocks of the map.
    """
    period = cohorts.periods[-1]
    known, shape = period.leads.known, period.observed.shape
    sizes = period.leads.sizes.reshape(shape)[known]
    found = (sizes * np.exp(period.observed[known])).sum(axis=1)
    rates, density = np.log(found / sizes.sum(axis=1)) / period.years, period.density[known]
    low, high = np.quantile(density, [THINNEST, 1 - DENSEST])
    sides = np.array([density >= high, density <= low], dtype=float)
    blocks = _blocks(cohorts.ground.xy[known])

    def contrast(weights: Floats) -> Floats:
        dense, thin = weights @ rates / weights.sum(axis=1, keepdims=True)
        return dense - thin

    effect, rests = contrast(sides), [sides * (blocks != each) for each in np.unique(blocks)]
    without = np.array([contrast(rest) for rest in rests if rest.any(axis=1).all()])
    error = np.sqrt((len(without) - 1) * without.var(axis=0))
    # The dense places lie in few blocks, and those decide the error.
    freedom = max(len(np.unique(blocks[sides[0] > 0])) - 1, 1)
    margin = stats.t.isf((1 - level) / 2, freedom) * error
    table = pd.DataFrame({"age": period.firsts, "last_age": np.r_[period.firsts[1:] - 1, np.nan]})
    table = table.assign(effect=effect, lower=effect - margin, upper=effect + margin)
    return table[period.firsts >= period.years - 1e-9].reset_index(drop=True)


def _blocks(xy: Floats) -> np.ndarray:
    """Strips from west to east, each cut from south to north, with equal numbers of places."""
    blocks = np.zeros(len(xy), dtype=int)
    for column, strip in enumerate(np.array_split(np.argsort(xy[:, 0]), _BLOCKS_A_SIDE)):
        for row, block in enumerate(
            np.array_split(strip[np.argsort(xy[strip, 1])], _BLOCKS_A_SIDE)
        ):
            blocks[block] = column * _BLOCKS_A_SIDE + row
    return blocks
