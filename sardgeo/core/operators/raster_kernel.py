"""The kernel matrix of a raster, applied by FFT."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.interpolate import BarycentricInterpolator

from sardgeo.core.arrays import Floats, Integers, Sparse, assemble
from sardgeo.core.operators.kernels import Kernel

_WIDTH_CHANGE_PER_STAMP = 0.04


@dataclass(frozen=True, eq=False)
class RasterKernel:
    """Cells in degrees narrow towards the poles, so each row blends a few stamps."""

    row: Integers
    column: Integers
    stamps: Floats
    blend: Floats
    """Each stamp's share at each unit."""
    transposed: bool = False

    @classmethod
    def build(
        cls,
        kernel: Kernel,
        row: Integers,
        column: Integers,
        widths: Floats,
        heights: Floats,
        h: float,
    ) -> "RasterKernel":
        """`widths` and `heights` give the cells' size in km at each unit."""
        low, high = widths.min(), widths.max()
        count = int(min(np.log(high / low) / _WIDTH_CHANGE_PER_STAMP + 1.9, 10))
        nodes = (low + high + (high - low) * np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
        blend = np.ones((1, len(row)))
        if count > 1:
            blend = BarycentricInterpolator(nodes, np.eye(count), rng=0)(widths).T
        order = np.argsort(widths)
        down, across = (int(kernel.support * h / size.min()) + 2 for size in (heights, widths))
        i, j = np.mgrid[-down : down + 1, -across : across + 1]
        stamps = []
        for width in nodes:
            height = np.interp(width, widths[order], heights[order])
            stamps.append(kernel.stamp(np.hypot(i * height, j * width), width * height, h))
        return cls(row, column, np.array(stamps), blend)

    @cached_property
    def T(self) -> "RasterKernel":
        return replace(self, transposed=not self.transposed)

    @property
    def nnz(self) -> int:
        return len(self.row) * len(self._offsets[0])

    def __matmul__(self, values: Floats) -> Floats:
        if values.ndim == 2:
            return np.column_stack([self @ column for column in values.T])
        parts = list(zip(self.blend, self._spectra, strict=True))
        if self.transposed:
            return self._read(np.sum([self._transform(b * values) * s for b, s in parts], axis=0))
        transformed = self._transform(values)
        return np.sum([b * self._read(transformed * s) for b, s in parts], axis=0)

    def __getitem__(self, units: Integers) -> Sparse:
        down, across = self._offsets
        half = np.array(self.stamps.shape[1:]) // 2
        # A negative index lands in the empty margin at the far side.
        rows, columns = self.row[units, None] - half[0], self.column[units, None] - half[1]
        others = self._unit_at[rows + down, columns + across]
        values = self.blend[:, units].T @ self.stamps[:, down, across]
        own = np.broadcast_to(np.arange(len(units))[:, None], others.shape)
        land = others >= 0
        return assemble(values[land], own[land], others[land], (len(units), len(self.row)))

    @cached_property
    def _offsets(self) -> tuple[Integers, ...]:
        return np.nonzero(self.stamps.any(axis=0))

    @cached_property
    def _shape(self) -> tuple[int, int]:
        """With a margin, so that nothing wraps round."""
        down, across = (
            fft.next_fast_len(max(int(index.max()) + 1 + side // 2, side), real=True)
            for index, side in zip((self.row, self.column), self.stamps.shape[1:], strict=True)
        )
        return down, across

    @cached_property
    def _unit_at(self) -> Integers:
        units = np.full(self._shape, -1, dtype=np.int32)
        units[self.row, self.column] = np.arange(len(self.row))
        return units

    @cached_property
    def _spectra(self) -> Floats:
        down, across = self.stamps.shape[1:]
        padded = np.zeros((len(self.stamps), *self._shape))
        padded[:, :down, :across] = self.stamps
        return fft.rfft2(np.roll(padded, (-(down // 2), -(across // 2)), axis=(1, 2))).real.copy()

    def _transform(self, values: Floats) -> np.ndarray:
        grid = np.zeros(self._shape)
        grid[self.row, self.column] = values
        return fft.rfft2(grid)

    def _read(self, spectrum: np.ndarray) -> Floats:
        return fft.irfft2(spectrum, self._shape)[self.row, self.column]
