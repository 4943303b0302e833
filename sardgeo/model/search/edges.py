"""Whether a better bandwidth may lie beyond those that were tried."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sardgeo.core.equation.bandwidths import in_words
from sardgeo.model.search.candidates import widest
from sardgeo.records.checks.ties import tie_margin
from sardgeo.records.sard_record import SardRecord
from sardgeo.records.thresholds import ALIKE_BANDWIDTHS

# About the spacing of the default grids.
_STEP = 1.5


@dataclass(frozen=True)
class Edge:
    name: str
    beyond: float
    """The next value to try, in km."""
    is_tied: bool
    """The data cannot tell it from the value next to it, so it deserves no warning."""
    warning: str


def open_edges(best: SardRecord, table: pd.DataFrame) -> Iterator[Edge]:
    """The bandwidths whose best value is at an end that has room beyond it."""
    for name, chosen in best.spec.bandwidths.items() if best.converged else ():
        profile = table.groupby(name)["aicc"].min()
        low, high = profile.index[0], profile.index[-1]
        if low == high or chosen not in (low, high) or chosen == np.inf:
            continue
        inward = profile if chosen == low else profile[::-1]
        # In a fine list the very next value always fits about as well.
        apart = inward[np.abs(np.log(inward.index / chosen)) >= np.log(ALIKE_BANDWIDTHS)]
        neighbour = apart.iloc[0] if len(apart) else inward.iloc[-1]
        beyond = float(f"{chosen / _STEP if chosen == low else chosen * _STEP:.2g}")
        least, most = _limits(best, name)
        if beyond >= least if chosen == low else beyond <= most:
            yield Edge(
                name,
                beyond,
                bool(neighbour <= best.aicc + tie_margin(best)),
                f"The best {name}, {chosen:g} km, is on the edge of those tried ({low:g} to "
                f"{in_words(high)}). A {'smaller' if chosen == low else 'larger'} one may fit "
                "better: widen the search.",
            )


def _limits(fit: SardRecord, name: str) -> tuple[float, float]:
    """Beyond these it stands for the unit itself, the whole map, or another bandwidth."""
    least = float(np.median(fit.data.space.points.nearest_distance)) * (1 - 1e-9)
    most, km = widest(fit.data), fit.spec.bandwidths
    for each in fit.spec.needed_bandwidths:
        if each.below == name:
            least = max(least, km[each.name] * ALIKE_BANDWIDTHS)
        elif each.name == name and each.below is not None and each.below in km:
            most = min(most, km[each.below] / ALIKE_BANDWIDTHS)
    return least, most
