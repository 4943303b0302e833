"""The one place where an equation is put together, for a fit and for a simulation alike."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.equation import Equation
from sardgeo.core.equation.forces import MOVES, Setting, build_terms
from sardgeo.core.equation.relocation import Relocation
from sardgeo.core.operators.calculus import Calculus
from sardgeo.data.conventions import METRIC, Conventions
from sardgeo.space.base import Space


def build_equation(
    space: Space,
    setting: Setting,
    start: Floats,
    conventions: Conventions = METRIC,
    calculus: Callable[[], Calculus] | None = None,
    *,
    lagged: bool = False,
) -> Equation:
    """Its operators are built only once they are used.

    The paper's conventions scale their kernels by the `start`, step with the fit's own `calculus`,
    and keep the lags of a fit that is `lagged`. The metric ones use none of the three.
    """
    if setting.relocates:
        reach = setting.bandwidths.get(MOVES.name, np.inf)
        moves = None if reach == np.inf else partial(space.symmetric_kernel, reach)
        return Equation(
            build_terms(setting, space.symmetric_kernel),
            Relocation(space.areas, setting.typical, moves),
        )
    return Equation(
        build_terms(setting, partial(conventions.kernel, space, start)),
        conventions.movement(space, start, calculus or (lambda: space.volumes.calculus)),
        lagged=lagged and not conventions.is_physical,
    )
