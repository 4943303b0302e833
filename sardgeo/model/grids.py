"""The distances that a search tries when it is given none."""

import numpy as np

from sardgeo.data.observations import Observations
from sardgeo.space.base import Space

_PAPER_STEP_KM = 5.0
_PAPER_MULTIPLES = {"h_a": range(1, 5), "h_r": range(5, 21), "cutoff": range(1, 21)}
_MULTIPLES = {
    "h_a": [1, 2, 3, 4, 5, 7],
    "h_r": [5, 6, 7, 8, 9, 10, 11, 13, 15, 17, 20],
    "cutoff": list(range(1, 21)),
}
_ROUND_NUMBERS = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])
_MOST_PAIRS_OF_UNITS = 2.5e7
_LARGE_MAP = 20_000


def default_distances(data: Observations, name: str) -> list[float]:
    """For "h_a", "h_r" or "cutoff": multiples of a unit's width, or the paper's of 5 km."""
    if data.as_paper:
        return [_PAPER_STEP_KM * multiple for multiple in _PAPER_MULTIPLES[name]]
    multiples = _MULTIPLES[name]
    space = data.space
    if len(space) > _LARGE_MAP and name != "h_a":
        multiples = multiples[:: 2 if len(space) < 5 * _LARGE_MAP else 3]
    distances = [float(f"{_round_width(space) * multiple:.6g}") for multiple in multiples]
    return [d for k, d in enumerate(distances) if k < 3 or _is_affordable(space, d)]


def _round_width(space: Space) -> float:
    power = 10.0 ** np.floor(np.log10(space.width))
    return float(
        power * _ROUND_NUMBERS[np.abs(np.log(power * _ROUND_NUMBERS / space.width)).argmin()]
    )


def _is_affordable(space: Space, distance: float) -> bool:
    """It leaves room for contrast across the map, and its pairs of units fit a laptop."""
    pairs = space.points.mean_neighbours(distance) * len(space)
    return distance <= space.points.extent / 3 and pairs <= _MOST_PAIRS_OF_UNITS
