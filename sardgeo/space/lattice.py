"""Units that are the cells of a raster or of a torus. They need no polygons."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sardgeo.core.arrays import Floats, Integers, Sparse, assemble
from sardgeo.core.operators.distances import Points
from sardgeo.core.operators.lags import Convolution
from sardgeo.core.operators.raster_kernel import RasterKernel
from sardgeo.core.operators.volumes import Borders, Volumes, finite_volumes
from sardgeo.space.base import Space
from sardgeo.space.contiguity import symmetric
from sardgeo.space.stand_ins import cells_round

_LEAST_FILLED_SHARE = 0.02
_UNEVEN_CELLS = 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class LatticeSpace(Space):
    row: Integers
    column: Integers

    @classmethod
    def torus(cls, side: int) -> "LatticeSpace":
        """The unit torus, cut into side × side cells, row by row."""
        row, column = np.divmod(np.arange(side**2), side)
        xy = (np.column_stack([column, row]) + 0.5) / side
        areas, points = np.full(side**2, side**-2.0), Points(xy, period=1.0)
        return cls(areas=areas, xy=xy, degrees=None, points=points, row=row, column=column)

    @property
    def outlines(self) -> np.ndarray:
        return cells_round(self.xy, self.areas)

    def symmetric_kernel(self, h: float) -> Convolution:
        """Cells are alike, or nearly so, and then their own kernel is symmetric as it is."""
        if self.points.period or self._cell_sizes is not None:
            return self.kernel(h)
        return super().symmetric_kernel(h)

    def _queen(self) -> Sparse:
        i, j = np.hstack([self._pairs(*step) for step in ((0, 1), (1, -1), (1, 0), (1, 1))])
        return symmetric(assemble(np.ones(len(i)), i, j, (len(self), len(self))))

    def _volumes(self) -> Volumes:
        i, j = np.hstack([self._pairs(0, 1), self._pairs(1, 0)])
        offset = self.xy[j] - self.xy[i]
        if self.points.period:
            offset -= np.round(offset / self.points.period) * self.points.period
        distance = np.hypot(*offset.T)
        length = (self.areas[i] + self.areas[j]) / (2 * distance)
        normal = offset * (length / distance)[:, None]
        moment = normal[:, :, None] * offset[:, None, :] / 2
        return finite_volumes(Borders(i, j, offset, normal, moment, length), self.areas, None)

    def _averaged_kernel(self, h: float) -> Convolution:
        if self.points.period:
            matrix: Sparse = super()._averaged_kernel(h)
            return matrix / matrix.sum(axis=1).max()
        if self._cell_sizes is None:
            return super()._averaged_kernel(h)
        return RasterKernel.build(self.kernel_shape, self.row, self.column, *self._cell_sizes, h)

    def _restricted(self, units: Integers, **common: Any) -> Space:
        return LatticeSpace(row=self.row[units], column=self.column[units], **common)

    @cached_property
    def _cell_sizes(self) -> tuple[Floats, Floats] | None:
        """Width and height in km at each unit, if they depend on the row alone."""
        sizes = []
        for i, j in (self._pairs(0, 1), self._pairs(1, 0)):
            if not len(i):
                return None
            spacing = np.linalg.norm(self.points.positions[j] - self.points.positions[i], axis=1)
            rows, which, counts = np.unique(self.row[i], return_inverse=True, return_counts=True)
            by_row = np.bincount(which, spacing) / counts
            if np.abs(spacing / by_row[which] - 1).max() > _UNEVEN_CELLS:
                return None
            sizes.append(np.interp(self.row, rows, by_row))
        if np.abs(sizes[0] * sizes[1] / self.areas - 1).max() > 2 * _UNEVEN_CELLS:
            return None
        return sizes[0], sizes[1]

    def _pairs(self, down: int, across: int) -> Integers:
        """Each cell that has one so many rows and columns on, and that one."""
        margin = 0 if self.points.period else 1
        units = np.full((self.row.max() + 1 + margin, self.column.max() + 1 + margin), -1)
        units[self.row, self.column] = np.arange(len(self))
        other = units[(self.row + down) % len(units), (self.column + across) % units.shape[1]]
        return np.array([np.flatnonzero(other >= 0), other[other >= 0]])


def lattice_indices(coordinates: Floats) -> tuple[Integers, Integers] | None:
    """Each point's row and column, if the points lie on a regular lattice."""
    indices = []
    for values in coordinates.T[::-1]:
        gaps = np.diff(np.unique(values))
        gaps = gaps[gaps > 1e-7 * np.ptp(values)]
        if not len(gaps):
            return None
        spacing = np.ptp(values) / np.round(
            np.ptp(values) / np.median(gaps[gaps < 1.5 * gaps.min()])
        )
        steps = (values - values.min()) / spacing
        if np.abs(steps - np.round(steps)).max() > 1e-3:
            return None
        indices.append(np.round(steps).astype(np.int64))
    row, column = indices
    if len(row) < _LEAST_FILLED_SHARE * (row.max() + 1.0) * (column.max() + 1.0):
        return None
    return row, column
