"""The interaction kernel K_h, and the matrices that convolve a density with it."""

import math
from collections.abc import Iterator

import numpy as np

from sardgeo.core.arrays import Floats, Integers, Sparse
from sardgeo.core.operators.distances import Points
from sardgeo.runtime.compiled import compiled

_PEAK = 1 / (2 * math.pi * (math.log(2) - 0.5))

# Gauss's rule in an angle, which crowds the nodes where a circle grazes the disc.
_ANGLES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(10)
_NODES = (1 + np.sin(_ANGLES * np.pi / 2)) / 2
_NODE_WEIGHTS = _GAUSS_WEIGHTS * np.cos(_ANGLES * np.pi / 2) * np.pi / 4


def kernel(distance: Floats, h: float) -> Floats:
    return np.where(distance <= h, _PEAK / (distance + h) ** 2, 0.0)


def centre_kernel_matrix(points: Points, areas: Floats, h: float) -> Sparse:
    """W[i, j] = K_h(d_ij) · area_j."""
    return points.matrix((i, j, kernel(d, h) * areas[j]) for i, j, d in points.pairs(h))


def disc_kernel_matrix(points: Points, areas: Floats, h: float) -> Sparse:
    """W[i, j] = the integral of K_h, centred on i, over the disc with j's centre and area."""
    radii = np.sqrt(areas / np.pi)

    def entries() -> Iterator[tuple[Integers, Integers, Floats]]:
        for j, i, distance in points.pairs(h + radii):
            yield i, j, disc_means(distance, radii[j], float(h)) * areas[j]

    return points.matrix(entries())


@compiled()
def disc_means(distances: Floats, radii: Floats, h: float) -> Floats:
    """The mean of K_h over discs whose centres are at the given distances."""
    means = np.zeros(len(distances))
    for k in range(len(distances)):
        d, r = distances[k], radii[k]
        if 4 * r < d < h - r:
            # Smooth here, so the mean is K + r² ∇²K / 8.
            s = d + h
            means[k] = _PEAK / s**2 * (1 + r * r / 8 * (6 / s**2 - 2 / (d * s)))
            continue
        # Circles round the kernel's centre lie in the disc wholly, then in part.
        u = min(max(r - d, 0.0) / h, 1.0)
        total = 2 * math.pi * (math.log1p(u) - u / (1 + u))
        low, high = abs(d - r), min(d + r, h)
        if high > low:
            for node in range(len(_NODES)):
                rho = low + (high - low) * _NODES[node]
                cosine = min(max((rho * rho + d * d - r * r) / (2 * rho * d), -1.0), 1.0)
                arc = 2 * rho * math.acos(cosine)
                total += (high - low) * _NODE_WEIGHTS[node] * arc / (rho + h) ** 2
        means[k] = _PEAK * total / (math.pi * r * r)
    return means
