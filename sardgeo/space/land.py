"""How much of a kernel falls on land."""

import numpy as np
from scipy import ndimage, signal

from sardgeo.core.arrays import Floats
from sardgeo.core.operators.kernels import Kernel
from sardgeo.space.borders import Segments

_PIXELS_PER_BANDWIDTH = 16
_LINES_PER_PIXEL = 4
_MAX_PIXELS = 3e6


def share_on_land(kernel: Kernel, outlines: Segments, xy: Floats, h: float) -> Floats | None:
    """∫ K_h over the polygons, round each centre. None if the map is too vast for that h."""
    low, high = outlines.start.min(axis=0), outlines.start.max(axis=0)
    pixel = max(h / _PIXELS_PER_BANDWIDTH, np.sqrt(np.prod(high - low) / _MAX_PIXELS))
    if pixel > h / 2:
        return None
    low = low - 2 * pixel
    columns, rows = np.ceil((high - low) / pixel).astype(int) + 3
    cover = _cover((outlines.start - low) / pixel, (outlines.end - low) / pixel, rows, columns)
    reach = int(kernel.support * h / pixel) + 1
    distance = pixel * np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1])
    smooth = signal.oaconvolve(cover, kernel.stamp(distance, pixel**2, h), mode="same")
    return ndimage.map_coordinates(smooth, ((xy - low) / pixel - 0.5).T[::-1], order=1)


def _cover(start: Floats, end: Floats, rows: int, columns: int) -> Floats:
    """The share of each pixel inside the outlines, from their crossings of scan lines."""
    a, b = (np.ceil(point[:, 1] * _LINES_PER_PIXEL - 0.5).astype(int) for point in (start, end))
    counts = np.abs(b - a)
    side = np.repeat(np.arange(len(counts)), counts)
    line = np.minimum(a, b)[side] + np.arange(len(side)) - (np.cumsum(counts) - counts)[side]
    run = end[side] - start[side]
    height = (line + 0.5) / _LINES_PER_PIXEL
    column, rest = np.divmod(start[side, 0] + (height - start[side, 1]) * run[:, 0] / run[:, 1], 1)
    entering = -np.sign(run[:, 1]) / _LINES_PER_PIXEL
    place = line // _LINES_PER_PIXEL * columns + column.astype(int)
    changes = np.bincount(
        np.r_[place, place + 1], np.r_[1 - rest, rest] * np.tile(entering, 2), rows * columns
    )
    return np.clip(np.cumsum(changes.reshape(rows, columns), axis=1), 0, 1)
