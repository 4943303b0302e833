"""Agents on a grid: their density, and a step of their walk.

Positions are (column, row) in cells. Fields carry a margin of one cell on every side.
"""

import numpy as np
from numpy.typing import NDArray

from sardgeo.runtime.compiled import compiled

Field = NDArray[np.float64]
Land = NDArray[np.bool_]


@compiled(inline="always")
def _cloud(x: float, y: float, land: Land) -> tuple[int, int, tuple[float, float, float, float]]:
    """The first of the four cells round a point, and their bilinear shares over land alone."""
    j, i = int(x + 0.5), int(y + 0.5)
    east, north = x + 0.5 - j, y + 0.5 - i
    a, b = (1 - north) * (1 - east) * land[i, j], (1 - north) * east * land[i, j + 1]
    c, d = north * (1 - east) * land[i + 1, j], north * east * land[i + 1, j + 1]
    scale = 1 / (a + b + c + d)
    return i, j, (a * scale, b * scale, c * scale, d * scale)


@compiled(nogil=True)
def deposit(positions: Field, land: Land) -> Field:
    """Agents per cell, each shared among the cells round it. The result has no margin."""
    counts = np.zeros(land.shape)
    for k in range(len(positions)):
        i, j, shares = _cloud(positions[k, 0], positions[k, 1], land)
        for corner in range(4):
            counts[i + corner // 2, j + corner % 2] += shares[corner]
    # Only on a torus is the margin land, and there it is the opposite edge.
    counts[1] += counts[-1]
    counts[-2] += counts[0]
    counts[:, 1] += counts[:, -1]
    counts[:, -2] += counts[:, 0]
    return counts[1:-1, 1:-1]


@compiled(inline="always")
def _walk(position: float, distance: float, line: Land) -> float:
    """Move along one line of cells, bouncing off whatever is not land."""
    cell, size = int(position), len(line) - 2
    target = position + distance
    while target < cell or target > cell + 1:
        way = 1 if target > cell else -1
        if line[cell + way + 1]:
            cell += way
        else:
            target = 2 * (cell + max(way, 0)) - target
        if not 0 <= cell < size:
            cell, target = cell - way * size, target - way * size
    return min(target, cell + 1 - 1e-9)


@compiled(nogil=True)
def move(positions: Field, drift: Field, jolts: Field, land: Land) -> None:
    """Shift each agent, in place, by the drift (rows, columns, 2) where it is, plus its jolt."""
    for k in range(len(positions)):
        x, y = positions[k, 0], positions[k, 1]
        across, up = jolts[k, 0], jolts[k, 1]
        i, j, shares = _cloud(x, y, land)
        for corner in range(4):
            across += shares[corner] * drift[i + corner // 2, j + corner % 2, 0]
            up += shares[corner] * drift[i + corner // 2, j + corner % 2, 1]
        x = _walk(x, across, land[int(y) + 1])
        positions[k, 0], positions[k, 1] = x, _walk(y, up, land[:, int(x) + 1])
