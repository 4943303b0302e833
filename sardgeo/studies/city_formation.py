"""The paper's city formation: aggregation and diffusion turn a plateau into one city or four."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from sardgeo.runtime.parallel import map_tasks
from sardgeo.simulation.grid import simulate_grid
from sardgeo.validation import check_times, whole_number

Field = NDArray[np.float64]

SIDE = 4.0
PARAMS = {"gamma_A": -0.01, "gamma_D": 0.005}
PAPER_TIMES = (0, 0.5, 1, 5, 10, 20)
# The paper only describes its start. See docs/simulation.md for why this one is not of mass 1.
_HEIGHT, _FLAT_WITHIN, _ZERO_BEYOND = 1.25, 0.8, 0.9


@dataclass(frozen=True)
class CityFormation:
    h_a: float
    times: Field
    densities: Field  # (times, rows, columns) over the square [0, SIDE]²

    @property
    def clusters(self) -> list[int]:
        return [count_clusters(density) for density in self.densities]


def city_formation(
    h_a: float = 0.4, *, times: ArrayLike = PAPER_TIMES, cells: int = 400
) -> CityFormation:
    """Run the experiment on a walled grid of `cells` × `cells`."""
    cells = whole_number("cells", cells, least=10)
    densities = simulate_grid(
        plateau(cells), params=PARAMS, times=times, cell_size=SIDE / cells, h_a=h_a
    )
    return CityFormation(h_a, check_times(times), densities)


def compare_reaches(
    reaches: Iterable[float], *, times: ArrayLike = PAPER_TIMES, cells: int = 400, n_jobs: int = 1
) -> list[CityFormation]:
    """One run for each h_A."""

    def run(_: None, h_a: float) -> CityFormation:
        return city_formation(h_a, times=times, cells=cells)

    return list(map_tasks(run, reaches, n_jobs=n_jobs, description="City formation"))


def plateau(cells: int) -> Field:
    """A flat square in the middle of the domain, whose sides slope linearly to zero."""
    from_middle = np.abs((np.arange(cells) + 0.5) / cells - 0.5) * SIDE
    profile = np.interp(from_middle, [_FLAT_WITHIN, _ZERO_BEYOND], [1, 0])
    return _HEIGHT * np.outer(profile, profile)


def count_clusters(density: Field) -> int:
    """The number of separate areas that are more than half as dense as the peak."""
    return int(ndimage.label(density > np.nanmax(density) / 2, np.ones((3, 3)))[1])
