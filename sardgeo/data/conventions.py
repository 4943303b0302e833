"""The two ways to discretise the model: in km, or as the code of the paper's authors does."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sardgeo.core.arrays import Floats, Mask
from sardgeo.core.equation.equation import Movement
from sardgeo.core.equation.flow import AcrossBorders
from sardgeo.core.equation.yearly import YearlySteps
from sardgeo.core.operators.calculus import Calculus
from sardgeo.core.operators.lags import Convolution
from sardgeo.space.base import Space, Stars

_ROUND_NUMBERS = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])


@dataclass(frozen=True)
class Conventions(ABC):
    name: str
    cov_type: str
    """The default of the paper's methods."""
    is_physical: bool
    """Whether coefficients are in km, and describe an equation in continuous time."""
    remote_km: float
    """A unit with no other centre this near is left out."""

    def remote(self, space: Space) -> Mask:
        if self.remote_km == np.inf:
            return np.zeros(len(space), dtype=bool)
        return space.points.nearest_distance > self.remote_km

    @abstractmethod
    def stars(self, space: Space, size: int) -> Stars: ...

    @abstractmethod
    def kernel(self, space: Space, start: Floats, h: float) -> Convolution: ...

    @abstractmethod
    def movement(self, space: Space, start: Floats, calculus: Callable[[], Calculus]) -> Movement:
        """How a fitted equation is run forward."""

    @abstractmethod
    def area_of_alpha(self, areas: Floats) -> float:
        """What a common α is multiplied by when it is added to the total."""

    @abstractmethod
    def distances(
        self, space: Space, multiples: Sequence[float], km: Sequence[float]
    ) -> list[float]:
        """Those that a search tries: `multiples` of a unit's width, or the paper's `km`."""


class _Metric(Conventions):
    def stars(self, space: Space, size: int) -> Stars:
        return space.stars(size, in_degrees=False)

    def kernel(self, space: Space, start: Floats, h: float) -> Convolution:
        return space.kernel(h)

    def movement(self, space: Space, start: Floats, calculus: Callable[[], Calculus]) -> Movement:
        return AcrossBorders(lambda: space.volumes)

    def area_of_alpha(self, areas: Floats) -> float:
        return float(areas.sum())

    def distances(
        self, space: Space, multiples: Sequence[float], km: Sequence[float]
    ) -> list[float]:
        rounded = 10.0 ** np.floor(np.log10(space.width)) * _ROUND_NUMBERS
        width = rounded[np.abs(np.log(rounded / space.width)).argmin()]
        return [float(f"{width * multiple:.6g}") for multiple in multiples]


class _Paper(Conventions):
    def stars(self, space: Space, size: int) -> Stars:
        return space.stars(size, in_degrees=True)

    def kernel(self, space: Space, start: Floats, h: float) -> Convolution:
        matrix = space.centre_kernel(h)
        return matrix / (space.areas @ (matrix @ start))

    def movement(self, space: Space, start: Floats, calculus: Callable[[], Calculus]) -> Movement:
        return YearlySteps(calculus, start)

    def area_of_alpha(self, areas: Floats) -> float:
        return 1.0

    def distances(
        self, space: Space, multiples: Sequence[float], km: Sequence[float]
    ) -> list[float]:
        return [float(each) for each in km] or METRIC.distances(space, multiples, km)


METRIC = _Metric("metric", cov_type="robust", is_physical=True, remote_km=np.inf)
PAPER = _Paper("paper", cov_type="classical", is_physical=False, remote_km=21.0)
CONVENTIONS: dict[str, Conventions] = {each.name: each for each in (METRIC, PAPER)}
