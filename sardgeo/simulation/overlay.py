"""Exact areas of overlap between polygons and the cells of a grid."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage, sparse

from sardgeo.runtime.compiled import compiled

Field = NDArray[np.float64]
_SMOOTHING_ROUNDS = 20
_ROUNDING = 1e-11  # of a cell's area


@dataclass(frozen=True)
class Grid:
    """Square cells. Row 0 is the southernmost, as in `imshow(origin="lower")`."""

    west: float
    south: float
    cell_size: float
    shape: tuple[int, int]

    @classmethod
    def covering(cls, polygons: ArrayLike, cell_size: float) -> Self:
        west, south, east, north = shapely.total_bounds(np.asarray(polygons))
        rows, columns = np.ceil(np.array([north - south, east - west]) / cell_size - 1e-9)
        return cls(west, south, cell_size, (int(rows), int(columns)))

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        height, width = (cells * self.cell_size for cells in self.shape)
        return self.west, self.south, self.west + width, self.south + height

    def centres(self) -> tuple[Field, Field]:
        """x and y of every cell's centre, each in the grid's shape."""
        rows, columns = (np.indices(self.shape) + 0.5) * self.cell_size
        return self.west + columns, self.south + rows


class Overlay:
    """Moves values between polygons and a grid in the same coordinates.

    `areas` is sparse, with a row for each polygon and a column for each cell, row by row.
    """

    def __init__(self, polygons: ArrayLike, grid: Grid) -> None:
        self.grid = grid
        self.areas = _overlap_areas(np.array(polygons, dtype=object), grid)

    @property
    def cover(self) -> Field:
        """The share of each cell that lies in some polygon."""
        return self.areas.sum(axis=0).reshape(self.grid.shape) / self.grid.cell_size**2

    def totals(self, density: Field) -> Field:
        """The integral of a gridded density over each polygon."""
        return self.areas @ density.ravel()

    def means(self, values: Field) -> Field:
        return self.totals(values) / self.areas.sum(axis=1)

    def to_grid(self, density: ArrayLike) -> Field:
        """The polygons' mean density over the covered part of each cell; 0 where none is."""
        mass = (self.areas.T @ np.asarray(density, dtype=float)).reshape(self.grid.shape)
        covered = self.cover * self.grid.cell_size**2
        return np.divide(mass, covered, out=np.zeros_like(mass), where=covered > 0)

    def to_smooth_grid(self, values: ArrayLike, *, signed: bool = False) -> Field:
        """A surface without steps at borders, whose means over the polygons are close to `values`.

        This is Tobler's pycnophylactic interpolation: blur, restore the means, and repeat. Unless
        `signed`, they are restored by scaling, so the surface is nowhere negative.
        """
        wanted, cover = np.asarray(values, dtype=float), self.cover
        width = 0.25 * np.sqrt(np.median(self.areas.sum(axis=1))) / self.grid.cell_size
        weight = np.maximum(ndimage.gaussian_filter(cover, width), _ROUNDING)
        surface = self.to_grid(wanted)
        for _ in range(_SMOOTHING_ROUNDS):
            surface = ndimage.gaussian_filter(surface * cover, width) / weight
            for _ in range(2):  # cells on a border serve two polygons, so once is not enough
                found = self.means(surface)
                if signed:
                    surface += self.to_grid(wanted - found)
                else:
                    surface *= self.to_grid(wanted / np.where(found > 0, found, 1))
        return surface


def _overlap_areas(polygons: NDArray[np.object_], grid: Grid) -> sparse.csr_array:
    invalid = ~shapely.is_valid(polygons)
    polygons[invalid] = shapely.make_valid(
        polygons[invalid], method="structure", keep_collapsed=False
    )
    frame = shapely.box(*grid.bounds)
    beyond = ~shapely.covers(frame, shapely.envelope(polygons))
    polygons[beyond] = shapely.intersection(polygons[beyond], frame)
    parts, owners = shapely.get_parts(polygons, return_index=True)
    solid = shapely.area(parts) > 0
    parts, owners = shapely.orient_polygons(parts[solid]), owners[solid]

    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    points, ring_of_point = shapely.get_coordinates(rings, return_index=True)
    points = np.clip((points - (grid.west, grid.south)) / grid.cell_size, 0, grid.shape[::-1])
    ends = np.searchsorted(part_of_ring[ring_of_point], np.arange(parts.size + 1))
    rows, cells, shares = [np.empty(0, int)], [np.empty(0, int)], [np.empty(0)]
    for owner, first, last in zip(owners, ends[:-1], ends[1:], strict=True):
        corner = np.floor(points[first:last].min(axis=0))
        share = _cell_shares(points[first:last] - corner, ring_of_point[first:last])
        row, column = np.nonzero(share > _ROUNDING)
        rows.append(np.full(row.size, owner))
        cells.append((row + int(corner[1])) * grid.shape[1] + column + int(corner[0]))
        shares.append(share[row, column])
    return sparse.csr_array(
        (np.concatenate(shares) * grid.cell_size**2, (np.concatenate(rows), np.concatenate(cells))),
        shape=(polygons.size, grid.shape[0] * grid.shape[1]),
    )


@compiled()
def _cell_shares(points: Field, ring: NDArray[np.intp]) -> Field:
    """The share of each unit cell inside oriented rings, by Green's theorem.

    Each piece of an edge adds its signed height to all that lies east of it in its row.
    """
    steps = np.zeros((int(points[:, 1].max()) + 1, int(points[:, 0].max()) + 2))
    for k in range(len(points) - 1):
        (x0, y0), (x1, y1) = points[k], points[k + 1]
        if ring[k] != ring[k + 1] or y0 == y1:
            continue
        sign = 1.0 if y1 < y0 else -1.0
        for row in range(int(min(y0, y1)), int(np.ceil(max(y0, y1)))):
            low, high = max(min(y0, y1), row), min(max(y0, y1), row + 1)
            at_low = x0 + (x1 - x0) * ((low - y0) / (y1 - y0))
            at_high = x0 + (x1 - x0) * ((high - y0) / (y1 - y0))
            left = min(max(min(at_low, at_high), min(x0, x1)), max(x0, x1))
            right = max(min(max(at_low, at_high), max(x0, x1)), left)
            for column in range(int(left), int(right) + 1):
                west, east = max(left, column), min(right, column + 1)
                part = (east - west) / (right - left) if right > left else 1.0
                height = sign * (high - low) * part
                middle = (west + east) / 2 - column
                steps[row, column] += height * (1 - middle)
                steps[row, column + 1] += height * middle
    for row in range(len(steps)):
        steps[row] = np.cumsum(steps[row])
    return steps[:, :-1]
