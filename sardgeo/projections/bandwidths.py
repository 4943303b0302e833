"""The bandwidths that a projection takes where it does not search for them."""

import numpy as np

from sardgeo.data.observations import Observations

# In widths of the median unit. The forecast's weights were tuned and scored with these.
_USUAL = {"h_a": 3.0, "h_r": 10.0, "h_m": np.inf}
# Beyond so many observations, a search takes longer than all the rest of a projection.
_MOST_SEARCHED = 50_000


def usual_bandwidths(data: Observations) -> dict[str, float]:
    return {name: widths * data.space.width for name, widths in _USUAL.items()}


def bandwidths_unsearched(data: Observations) -> dict[str, float]:
    """For the fit that a projection makes itself. Empty if they are to be searched."""
    is_large = len(data.units) > _MOST_SEARCHED and data.options.forces is None
    return usual_bandwidths(data) if is_large else {}
