"""The interaction kernel K_h, and the matrices that convolve a density with it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from sardgeo.core.arrays import Floats, Integers, Sparse
from sardgeo.core.operators.distances import Points
from sardgeo.runtime.compiled import compiled

# Gauss's rule in an angle, which crowds the nodes where a circle grazes the disc.
_ANGLES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(10)
_NODES = (1 + np.sin(_ANGLES * np.pi / 2)) / 2
_NODE_WEIGHTS = _GAUSS_WEIGHTS * np.cos(_ANGLES * np.pi / 2) * np.pi / 4
_SPLINE_PIECES = 512


@dataclass(frozen=True, eq=False)
class Kernel:
    """K_h(d) = profile(d / h) / h² up to d = support · h, scaled to integrate to one."""

    profile: Callable[[Floats], Floats]
    support: float = 1.0

    def __call__(self, distance: Floats, h: float) -> Floats:
        inside = distance <= self.support * h
        return np.where(inside, self.profile(distance / h) / (self._moment(0) * h**2), 0.0)

    @cached_property
    def variance(self) -> float:
        """Along one axis, at h = 1."""
        return self._moment(2) / self._moment(0) / 2

    def disc_means(self, distances: Floats, radii: Floats, h: float) -> Floats:
        """The mean of K_h over discs whose centres are at the given distances."""
        reach = self.support * h
        return _disc_means(distances / reach, radii / reach, *self._splines) / reach**2

    def stamp(self, distances: Floats, cell_area: float, h: float) -> Floats:
        """The share of the kernel in each cell of a grid that covers it."""
        radii = np.full(distances.size, np.sqrt(cell_area / np.pi))
        means = self.disc_means(distances.ravel(), radii, h)
        return means.reshape(distances.shape) / means.sum()

    def centre_matrix(self, points: Points, areas: Floats, h: float) -> Sparse:
        """W[i, j] = K_h(d_ij) · area_j."""
        pairs = points.pairs(self.support * h)
        return points.matrix((i, j, self(d, h) * areas[j]) for i, j, d in pairs)

    def disc_matrix(self, points: Points, areas: Floats, h: float) -> Sparse:
        """W[i, j] = the integral of K_h, centred on i, over the disc with j's centre and area."""
        radii = np.sqrt(areas / np.pi)

        def entries() -> Iterator[tuple[Integers, Integers, Floats]]:
            for j, i, distance in points.pairs(self.support * h + radii):
                yield i, j, self.disc_means(distance, radii[j], h) * areas[j]

        return points.matrix(entries())

    def _moment(self, power: int) -> float:
        u = self.support * (1 + _MOMENT_RULE[0]) / 2
        return float(np.pi * self.support * _MOMENT_RULE[1] @ (u ** (power + 1) * self.profile(u)))

    @cached_property
    def _splines(self) -> tuple[Floats, Floats]:
        """For compiled code: the kernel that ends at one, and its mass within each radius."""
        u = np.linspace(0, 1, _SPLINE_PIECES + 1)
        height = self.profile(u * self.support) * self.support**2 / self._moment(0)
        mass = CubicSpline(u, 2 * np.pi * u * height).antiderivative()
        return CubicSpline(u, height).c.T.copy(), mass.c.T.copy()


def _inverse_square(u: Floats) -> Floats:
    return 1 / (1 + u) ** 2


_MOMENT_RULE = np.polynomial.legendre.leggauss(40)
PAPER_KERNEL = Kernel(_inverse_square)


@compiled()
def _spline_at(pieces: Floats, u: float) -> float:
    piece = min(int(u * _SPLINE_PIECES), _SPLINE_PIECES - 1)
    offset, value = u - piece / _SPLINE_PIECES, 0.0
    for power in range(pieces.shape[1]):
        value = value * offset + pieces[piece, power]
    return value


@compiled()
def _disc_means(distances: Floats, radii: Floats, height: Floats, mass: Floats) -> Floats:
    means = np.zeros(len(distances))
    for k in range(len(distances)):
        d, r = distances[k], radii[k]
        if 4 * r < d < 1 - r:
            # Smooth here, so the mean is K + r² ∇²K / 8.
            piece = int(d * _SPLINE_PIECES)
            t = d - piece / _SPLINE_PIECES
            a, b, c = height[piece, 0], height[piece, 1], height[piece, 2]
            laplacian = 6 * a * t + 2 * b + ((3 * a * t + 2 * b) * t + c) / d
            means[k] = ((a * t + b) * t + c) * t + height[piece, 3] + r * r / 8 * laplacian
            continue
        # Circles round the kernel's centre lie in the disc wholly, then in part.
        total = _spline_at(mass, min(max(r - d, 0.0), 1.0))
        low, high = abs(d - r), min(d + r, 1.0)
        if high > low:
            for node in range(len(_NODES)):
                rho = low + (high - low) * _NODES[node]
                cosine = min(max((rho * rho + d * d - r * r) / (2 * rho * d), -1.0), 1.0)
                arc = 2 * rho * math.acos(cosine)
                total += (high - low) * _NODE_WEIGHTS[node] * arc * _spline_at(height, rho)
        means[k] = total / (math.pi * r * r)
    return means
