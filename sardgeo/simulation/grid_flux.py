"""Finite-volume fluxes between the cells of a grid, in loops that the compiler can vectorise."""

import numpy as np
from numpy.typing import NDArray

from sardgeo.runtime.compiled import compiled

Field = NDArray[np.float64]
Land = NDArray[np.bool_]

MARGIN = 2
# The density on a face is at most this multiple of its upwind cell's. That bounds the outflow,
# so a short enough step keeps every cell positive, and it leaves smooth peaks unclipped.
_FACE_CEILING = 2.5


@compiled(nogil=True)
def _cross_faces(
    density: Field,
    potential: Field,
    land: Land,
    first: int,
    stride: int,
    gamma_d: float,
    fluxes: Field,
    drops: Field,
) -> None:
    """Fill in the flux and the fall of the potential from each cell to the one `stride` later.

    The arrays are flat, and the cells run on from `first`. The density on a face is a
    third-order upwind-biased value, whose error adds no diffusion. Beside a wall, the density
    is extended linearly.
    """
    a, b, c, d = first - stride, first, first + stride, first + 2 * stride
    y_a, y_b, y_c, y_d = density[a:], density[b:], density[c:], density[d:]
    land_a, land_b, land_c, land_d = land[a:], land[b:], land[c:], land[d:]
    from_level, to_level = potential[b:], potential[c:]
    for k in range(len(fluxes)):
        before, near, far, beyond = y_a[k], y_b[k], y_c[k], y_d[k]
        before = before if land_a[k] else 2 * near - far
        beyond = beyond if land_d[k] else 2 * far - near
        passable = land_b[k] & land_c[k]
        drop = from_level[k] - to_level[k]
        forward = min((5 * near + 2 * far - before) * (1 / 6), _FACE_CEILING * near)
        backward = min((5 * far + 2 * near - beyond) * (1 / 6), _FACE_CEILING * far)
        face = max(forward if drop > 0 else backward, 0.0)
        fluxes[k] = passable * (drop * face + gamma_d * (near - far))
        drops[k] = passable * drop


@compiled(nogil=True)
def reallocation(
    density: Field, potential: Field, land: Land, gamma_d: float, cell_size: float
) -> tuple[Field, float]:
    """div(y ∇potential) + γ_D ∇²y, and a bound on the rate at which any cell empties.

    Each array carries a `MARGIN`, which the result does not. Nothing crosses a face unless there
    is land on both sides.
    """
    width = density.shape[1]
    rows, columns = len(density) - 2 * MARGIN, width - 2 * MARGIN
    y, level, is_land = density.ravel(), potential.ravel(), land.ravel()
    change = np.empty((rows, columns))
    east, east_drop = np.empty(columns + 1), np.empty(columns + 1)
    south, south_drop = np.empty(columns), np.empty(columns)
    north, north_drop = np.empty(columns), np.empty(columns)
    steepest = np.zeros(columns)
    per_area = cell_size**-2
    _cross_faces(y, level, is_land, width + MARGIN, width, gamma_d, north, north_drop)
    for i in range(rows):
        first = (i + MARGIN) * width + MARGIN
        south, north, south_drop, north_drop = north, south, north_drop, south_drop
        _cross_faces(y, level, is_land, first, width, gamma_d, north, north_drop)
        _cross_faces(y, level, is_land, first - 1, 1, gamma_d, east, east_drop)
        for j in range(columns):
            change[i, j] = (east[j] - east[j + 1] + south[j] - north[j]) * per_area
        for j in range(columns):
            falls = max(east_drop[j + 1], 0.0) + max(north_drop[j], 0.0)
            falls -= min(east_drop[j], 0.0) + min(south_drop[j], 0.0)
            steepest[j] = max(steepest[j], falls)
    return change, (4 * gamma_d + _FACE_CEILING * steepest.max()) * per_area
