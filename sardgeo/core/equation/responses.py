"""How a force's potential responds to the density that it sees."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sardgeo.core.arrays import Floats


@dataclass(frozen=True)
class Response:
    """A potential as a function of the density that it sees, and that function's derivative."""

    value: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]


def above_rounding(density: Floats) -> Floats:
    """Floored for a logarithm: empty land is zero, and a convolution of it is rounding error."""
    return np.maximum(density, 1e-13 * density.max())


LINEAR = Response(lambda y: y, np.ones_like)
LOG = Response(lambda y: np.log(above_rounding(y)), lambda y: 1 / above_rounding(y))
LOG_OF_ONE_PLUS = Response(np.log1p, lambda y: 1 / (1 + y))
