"""Finding the modes of a cheap function whose derivatives are known.

Each axis is divided by its `scale`, about one standard error, so that coefficients whose sizes
differ by many orders of magnitude get the same tolerances. A point where the function is not
finite, such as a pole, counts as infinitely bad, and the trust region shrinks away from it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from sardgeo.core.arrays import Floats
from sardgeo.core.logdet.surrogates import Expansion


@dataclass(frozen=True)
class Mode:
    theta: Floats
    value: float


def find_modes(
    function: Callable[[Floats], Expansion], starts: Iterable[Floats], scale: Floats
) -> list[Mode]:
    """The distinct modes reached from the starts, best first."""
    modes: list[Mode] = []
    for start in starts:
        found = maximize(function, start, scale, known=modes)
        if np.isfinite(found.value) and not is_near(found.theta, modes, scale):
            modes.append(found)
    return sorted(modes, key=lambda mode: -mode.value)


def maximize(
    function: Callable[[Floats], Expansion],
    start: Floats,
    scale: Floats,
    known: Sequence[Mode] = (),
    initial_radius: float = 10.0,
) -> Mode:
    """Newton's method in a trust region. It gives up on nearing a known mode."""
    size = len(start)
    seen: dict[bytes, Expansion] = {}

    def cost(x: Floats) -> Expansion:
        if x.tobytes() not in seen:
            value, gradient, hessian = function(start + x * scale)
            found = Expansion(-value, -gradient * scale, -hessian * scale * scale[:, None])
            if not (np.isfinite(value) and np.isfinite(found.hessian).all()):
                found = Expansion(np.inf, np.zeros(size), np.eye(size))
            seen[x.tobytes()] = found
        return seen[x.tobytes()]

    def stop_if_known(x: Floats) -> None:
        if is_near(start + x * scale, known, scale):
            raise StopIteration

    radii = {"initial_trust_radius": initial_radius, "max_trust_radius": 1e6}
    result = minimize(
        lambda x: cost(x)[:2],
        np.zeros(size),
        jac=True,
        hess=lambda x: cost(x).hessian,
        method="trust-exact",
        callback=stop_if_known,
        options={**radii, "gtol": 1e-5, "maxiter": 80},
    )
    return Mode(start + result.x * scale, -float(result.fun))


def is_near(theta: Floats, modes: Sequence[Mode], scale: Floats) -> bool:
    return any(np.abs((theta - mode.theta) / scale).max() < 0.1 for mode in modes)
