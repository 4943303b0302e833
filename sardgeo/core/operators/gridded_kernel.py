"""A kernel between units of any shape, whose cost does not grow with its bandwidth.

Each unit's mass is laid on a grid, convolved there, and read back through the same footprint.
So the kernel is symmetric in mass. The cells grow with the bandwidth.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.sparse import csr_array

from sardgeo.core.arrays import Floats, Integers, Sparse
from sardgeo.core.operators.footprints import Footprints, packed
from sardgeo.core.operators.kernels import Kernel
from sardgeo.runtime.compiled import compiled

_CELLS_PER_BANDWIDTH = 10
_FEWEST_CELLS_ACROSS = 64
_SAME_SHARE = 1e-11


@dataclass(frozen=True, eq=False)
class GriddedKernel:
    """W[i, j] = area_j times the mean of K_h between the footprints of i and j."""

    footprints: Footprints
    areas: Floats
    stamp: Floats
    transposed: bool = False

    @classmethod
    def build(cls, kernel: Kernel, fine: Footprints, areas: Floats, h: float) -> "GriddedKernel":
        across = max(fine.row.max(), fine.column.max())
        factor = min(h / (_CELLS_PER_BANDWIDTH * fine.size), across / _FEWEST_CELLS_ACROSS)
        footprints = fine.coarsened(max(int(factor), 1))
        size = footprints.size
        # Laying, convolving and reading each add a cell's variance; a narrower stamp repays it.
        narrowed = np.sqrt(max(h**2 - size**2 / 4 / kernel.variance, h**2 / 4))
        reach = int(kernel.support * narrowed / size + 0.6)
        distances = size * np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1])
        return cls(footprints, areas, kernel.stamp(distances, size**2, narrowed) / size**2)

    @cached_property
    def T(self) -> "GriddedKernel":
        return replace(self, transposed=not self.transposed)

    @property
    def nnz(self) -> int:
        """How many numbers it stores."""
        return self.footprints.shares.nnz + int(np.prod(self._shape))

    def __matmul__(self, values: Floats) -> Floats:
        shares, columns = self.footprints.shares, values.reshape(len(values), -1)
        on_cells = shares.T @ (columns if self.transposed else columns * self.areas[:, None])
        grid = np.zeros(self._shape)
        for column in on_cells.T:
            grid.flat[self._places] = column
            spectrum = fft.rfft2(grid)
            spectrum *= self._spectrum
            column[:] = fft.irfft2(spectrum, self._shape, overwrite_x=True).take(self._places)
        found = shares @ on_cells
        return (found * self.areas[:, None] if self.transposed else found).reshape(values.shape)

    def __getitem__(self, units: Integers) -> Sparse:
        own, by_cell = self.footprints.shares[units], self.footprints.shares.T.tocsr()
        cell_at = np.full(self._shape, -1, dtype=np.int32)
        cell_at.flat[self._places] = np.arange(len(self._places))
        row, column = np.divmod(self._places, self._shape[1])
        data, indices, starts = _rows(
            (own.data, own.indices, own.indptr),
            (by_cell.data, by_cell.indices, by_cell.indptr),
            row,
            column,
            cell_at,
            self.stamp,
            len(self.areas),
        )
        data *= (
            np.repeat(self.areas[units], np.diff(starts))
            if self.transposed
            else self.areas[indices]
        )
        return csr_array((data, indices, starts), shape=(len(units), len(self.areas)))

    @cached_property
    def _packed(self) -> tuple[Integers, Integers]:
        reach = len(self.stamp) // 2
        return packed(self.footprints.row, reach), packed(self.footprints.column, reach)

    @cached_property
    def _shape(self) -> tuple[int, int]:
        """With a margin, so that nothing wraps round."""
        side = len(self.stamp)
        down, across = (
            fft.next_fast_len(max(int(index.max()) + 1 + side // 2, side), real=True)
            for index in self._packed
        )
        return down, across

    @cached_property
    def _places(self) -> Integers:
        return self._packed[0].astype(np.intp) * self._shape[1] + self._packed[1]

    @cached_property
    def _spectrum(self) -> Floats:
        side = len(self.stamp)
        padded = np.zeros(self._shape)
        padded[:side, :side] = self.stamp
        return fft.rfft2(np.roll(padded, -(side // 2), axis=(0, 1))).real.copy()


@compiled()
def _stamp_run(patch: Floats, top: int, left: int, running: Floats, run: int, share: float) -> None:
    """`running` has the sums along each of the stamp's rows, between margins of its width."""
    side = len(running)
    ends = min(run, side)
    for i in range(side):
        # The run's two ends, between which every cell gets the whole row's sum.
        line, ahead, behind = patch[top + i, left:], running[i, side:], running[i, side - ends :]
        for j in range(side):
            line[j] += share * (ahead[j] - behind[j])
        for j in range(side, run):
            line[j] += share * ahead[side]
        line, behind = line[max(run, side) :], behind[side:]
        for j in range(ends - 1):
            line[j] += share * (ahead[side] - behind[j])


@compiled()
def _rows(
    own: tuple[Floats, Integers, Integers],
    by_cell: tuple[Floats, Integers, Integers],
    row: Integers,
    column: Integers,
    cell_at: Integers,
    stamp: Floats,
    n: int,
) -> tuple[Floats, Integers, Integers]:
    """Stamp each unit's footprint on a patch of the grid, and share the patch among its units."""
    shares, cells, firsts = own
    side, reach = len(stamp), len(stamp) // 2
    running = np.zeros((side, 3 * side))
    for i in range(side):
        for j in range(2 * side):
            running[i, side + j] = running[i, side + j - 1] + (stamp[i, j] if j < side else 0.0)
    starts = np.zeros(len(firsts), dtype=np.int32)
    data, indices = np.empty(16 * n), np.empty(16 * n, dtype=np.int32)
    sums, count = np.zeros(n), 0
    for unit in range(len(firsts) - 1):
        held = cells[firsts[unit] : firsts[unit + 1]]
        top, left = row[held].min(), column[held].min()
        patch = np.zeros((row[held].max() - top + side, column[held].max() - left + side))
        k = firsts[unit]
        while k < firsts[unit + 1]:
            # Inside a large unit, a run of cells has one share and is stamped at once.
            down, across, share, run = row[cells[k]], column[cells[k]], shares[k], 1
            while (
                k + run < firsts[unit + 1]
                and row[cells[k + run]] == down
                and column[cells[k + run]] == across + run
                and abs(shares[k + run] - share) < _SAME_SHARE * share
            ):
                run += 1
            _stamp_run(patch, down - top, across - left, running, run, share)
            k += run
        if count + n > len(data):
            data, indices = np.concatenate((data, data)), np.concatenate((indices, indices))
        for i in range(patch.shape[0]):
            for j in range(patch.shape[1]):
                if patch[i, j] == 0:
                    continue
                # A negative index lands in the empty margin at the far side.
                cell = cell_at[top + i - reach, left + j - reach]
                if cell < 0:
                    continue
                for k in range(by_cell[2][cell], by_cell[2][cell + 1]):
                    other, weight = by_cell[1][k], by_cell[0][k] * patch[i, j]
                    if sums[other] == 0 and weight > 0:
                        indices[count] = other
                        count += 1
                    sums[other] += weight
        for k in range(starts[unit], count):
            data[k], sums[indices[k]] = sums[indices[k]], 0.0
        starts[unit + 1] = count
    return data[:count].copy(), indices[:count].copy(), starts
