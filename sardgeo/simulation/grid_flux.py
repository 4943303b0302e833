"""Finite-volume fluxes between the cells of a grid."""

import numba
import numpy as np
from numpy.typing import NDArray

Field = NDArray[np.float64]

# The density on a face is at most this multiple of its upwind cell's. That bounds the outflow,
# so a short enough step keeps every cell positive, and it leaves smooth peaks unclipped.
_FACE_CEILING = 2.5


@numba.njit(inline="always")
def _face_density(behind: float, upwind: float, downwind: float) -> float:
    """Third-order and upwind-biased: its error adds no diffusion."""
    return min(max((5 * upwind + 2 * downwind - behind) / 6, 0.0), _FACE_CEILING * upwind)


@numba.njit(inline="always")
def _flux(
    before: float, near: float, far: float, beyond: float, drop: float, gamma_d: float
) -> float:
    """From `near` to `far`, whose potential is lower by `drop`, times the cell size."""
    face = _face_density(before, near, far) if drop > 0 else _face_density(beyond, far, near)
    return drop * face + gamma_d * (near - far)


@numba.njit(cache=True, nogil=True)
def reallocation(
    density: Field, potential: Field, land: NDArray[np.bool_], gamma_d: float, cell_size: float
) -> tuple[Field, float]:
    """div(y ∇potential) + γ_D ∇²y, and a bound on the rate at which any cell empties.

    Each array carries a margin of two cells, which the result does not. Nothing crosses a face
    unless there is land on both sides; beside a wall, the density is extended linearly.
    """
    rows, columns = density.shape
    change = np.zeros((rows, columns))
    emptying = np.zeros((rows, columns))
    for up, across in ((0, 1), (1, 0)):
        for i in range(2 - up, rows - 2):
            for j in range(2 - across, columns - 2):
                k, m = i + up, j + across
                if not (land[i, j] and land[k, m]):
                    continue
                near, far = density[i, j], density[k, m]
                before = density[i - up, j - across] if land[i - up, j - across] else 2 * near - far
                beyond = density[k + up, m + across] if land[k + up, m + across] else 2 * far - near
                drop = potential[i, j] - potential[k, m]
                flux = _flux(before, near, far, beyond, drop, gamma_d)
                change[i, j] -= flux
                change[k, m] += flux
                emptying[i, j] += gamma_d + _FACE_CEILING * max(drop, 0.0)
                emptying[k, m] += gamma_d + _FACE_CEILING * max(-drop, 0.0)
    fastest = 0.0
    for i in range(2, rows - 2):
        for j in range(2, columns - 2):
            fastest = max(fastest, emptying[i, j])
    return change[2:-2, 2:-2] * cell_size**-2, fastest * cell_size**-2
