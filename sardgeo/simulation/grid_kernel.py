"""The kernel forces' potential on a grid, by FFT convolution."""

from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sardgeo.errors import SardError, warn

# Written out here so that this solver stays a check on the estimators' own kernel.
_NORMALISER = 1 / (2 * np.pi * (np.log(2) - 0.5))
_SUBCELLS = 8
_CELLS_FOR_ACCURACY = 4


def kernel_weights(radius: float, reach: tuple[int, int]) -> NDArray[np.float64]:
    """The integral of K over each cell up to `reach` rows and columns from the central one.

    `radius` is the bandwidth in cells. A cell on the rim counts for the share of it inside.
    """
    rows, columns = (np.arange(cells + 1.0) for cells in reach)
    offsets = (np.arange(_SUBCELLS) + 0.5) / _SUBCELLS - 0.5
    quadrant = np.zeros((rows.size, columns.size))
    for up, across in product(offsets, offsets):
        distance = np.hypot(rows[:, None] + up, columns + across)
        inside = np.clip((radius - distance) * _SUBCELLS + 0.5, 0, 1)
        quadrant += inside / (distance + radius) ** 2
    quadrant *= _NORMALISER / _SUBCELLS**2
    return np.pad(quadrant, [(reach[0], 0), (reach[1], 0)], mode="reflect")


class KernelPotential:
    """Σ γ (K_h * y) over the (γ, h) given, with y periodic or zero beyond the grid."""

    def __init__(
        self,
        interactions: list[tuple[float, float]],
        shape: tuple[int, ...],
        cell_size: float,
        periodic: bool,
    ) -> None:
        for _, bandwidth in interactions:
            _check_resolved(bandwidth, cell_size, max(shape))
        widest = int(max(bandwidth for _, bandwidth in interactions) / cell_size) + 2
        rows, columns = (widest if periodic else min(widest, size - 1) for size in shape)
        self._shape = shape
        self._padded = shape
        if not periodic:
            self._padded = (
                fft.next_fast_len(shape[0] + rows),
                fft.next_fast_len(shape[1] + columns, real=True),
            )
        weights = sum(
            gamma * kernel_weights(bandwidth / cell_size, (rows, columns))
            for gamma, bandwidth in interactions
        )
        wrapped = np.zeros(self._padded)
        offsets = np.ogrid[-rows : rows + 1, -columns : columns + 1]
        np.add.at(wrapped, (offsets[0] % self._padded[0], offsets[1] % self._padded[1]), weights)
        self._gain = fft.rfft2(wrapped).real.copy()
        # Kept between calls: fresh memory would cost as much as the transforms.
        self._input = np.zeros((shape[0], self._padded[1]))
        self._output = np.empty_like(self._input)
        self._spectrum = np.empty(self._gain.shape, dtype=complex)

    def __call__(self, density: NDArray[np.float64]) -> NDArray[np.float64]:
        """The potential, in memory that the next call overwrites."""
        rows, columns = self._shape
        self._input[:, :columns] = density
        # An axis at a time, so that the rows of padding are never transformed.
        np.fft.rfft(self._input, out=self._spectrum[:rows])
        self._spectrum[rows:] = 0
        spectrum = fft.fft(self._spectrum, axis=0, overwrite_x=True)
        spectrum *= self._gain
        spectrum = fft.ifft(spectrum, axis=0, overwrite_x=True)
        np.fft.irfft(spectrum[:rows], self._padded[1], out=self._output)
        return self._output[:, :columns]


def _check_resolved(bandwidth: float, cell_size: float, longest_side: int) -> None:
    cells = bandwidth / cell_size
    remedy = "Give the bandwidths and the cell size in the same unit"
    if cells < 1:
        raise SardError(
            f"A bandwidth of {bandwidth:g} is less than one cell ({cell_size:g}). "
            f"{remedy}, or use a finer grid."
        )
    if cells > 3 * longest_side:
        raise SardError(
            f"A bandwidth of {bandwidth:g} reaches far beyond the whole grid "
            f"({longest_side * cell_size:g} across). {remedy}."
        )
    if cells < _CELLS_FOR_ACCURACY:
        warn(
            f"A bandwidth of {bandwidth:g} spans only {cells:.1f} cells, so its force is "
            f"inexact. Use cells of {bandwidth / _CELLS_FOR_ACCURACY:g} or less."
        )
