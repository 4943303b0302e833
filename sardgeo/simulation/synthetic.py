"""Seeded building blocks of synthetic countries, whose true parameters are known.

Geometry here is plain shapely, with coordinates in the parameters' unit of length (km).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from sardgeo.errors import SardError
from sardgeo.runtime.memory import require_memory
from sardgeo.simulation.grid import simulate_grid
from sardgeo.simulation.overlay import Grid, Overlay
from sardgeo.validation import check_times, positive_number

Field = NDArray[np.float64]
Surface = Callable[[Field, Field], Field]

_SAMPLES_PER_UNIT = 30
_BYTES_PER_CELL = 300


@dataclass(frozen=True)
class Bumps:
    """A smooth surface to be called with x and y: Gaussian bumps on a level base."""

    centres: Field
    heights: Field
    widths: Field  # standard deviations
    base: float = 0.0

    def __call__(self, x: Field, y: Field) -> Field:
        surface = np.full(np.broadcast(x, y).shape, float(self.base))
        for (east, north), height, width in zip(
            self.centres, self.heights, self.widths, strict=True
        ):
            surface += height * np.exp(-((x - east) ** 2 + (y - north) ** 2) / (2 * width**2))
        return surface


def towns(
    outline: shapely.Geometry,
    count: int,
    *,
    seed: int,
    widths: tuple[float, float] = (6.0, 14.0),
    peak: float = 5.0,
    base: float = 0.3,
) -> Bumps:
    """A density: towns whose heights fall with their rank from `peak`, over a rural `base`."""
    rng = np.random.default_rng([seed, 1])
    heights = peak / np.sqrt(np.arange(1, count + 1))
    return Bumps(_scatter(outline, count, rng), heights, rng.uniform(*widths, count), base)


def hills(
    outline: shapely.Geometry,
    count: int,
    *,
    seed: int,
    widths: tuple[float, float] = (10.0, 25.0),
    peak: float = 1.0,
) -> Bumps:
    """An elevation: hills up to `peak` high, which add up where they meet."""
    rng = np.random.default_rng([seed, 2])
    centres = _scatter(outline, count, rng)
    return Bumps(centres, peak * rng.uniform(0.3, 1, count), rng.uniform(*widths, count))


def irregular_units(
    outline: shapely.Geometry,
    count: int,
    *,
    seed: int,
    density: Surface | None = None,
    smoothing: int = 1,
) -> NDArray[np.object_]:
    """`count` polygons of unequal size that tile the outline, each in one piece.

    They are Voronoi cells, more of them where `density` is high. Each round of `smoothing`
    moves the seeds to the middle of their cells, which evens out shapes and sizes.
    """
    rng = np.random.default_rng([seed, 3])
    lands = shapely.get_parts(outline)
    if count < lands.size:
        raise SardError(f"{count} units cannot tile {lands.size} separate pieces of land.")
    points = shapely.points(_scatter(outline, _SAMPLES_PER_UNIT * count, rng, density))
    sampled = np.bincount(shapely.STRtree(points).query(lands, "contains")[0], minlength=lands.size)
    spare = np.round(np.cumsum(sampled) / sampled.sum() * (count - lands.size)).astype(int)
    units = []
    for land, share in zip(lands, np.diff(spare, prepend=0) + 1, strict=True):
        sample = _scatter(land, _SAMPLES_PER_UNIT * share, rng, density)
        seeds = sample[:share]
        for _ in range(smoothing):
            nearest = KDTree(seeds).query(sample)[1]
            means = pd.DataFrame(sample).groupby(nearest).mean().reindex(range(share)).to_numpy()
            seeds = np.where(shapely.contains_xy(land, *means.T)[:, None], means, seeds)
        units.append(_voronoi_cells(seeds, land))
    return np.concatenate(units)


def grow_on_units(
    polygons: ArrayLike,
    *,
    start: Surface | ArrayLike,
    params: Mapping[str, Any],
    times: ArrayLike,
    cell_size: float,
    h_a: float | None = None,
    h_r: float | None = None,
    h_m: float | None = None,
    topography: Surface | ArrayLike | None = None,
    covariates: Mapping[str, Surface] | None = None,
    smooth: bool = False,
) -> pd.DataFrame:
    """Solve the equation on a fine grid within the polygons' outline, and sum it to them.

    `start` (a density) and `topography` are functions of x and y, or one value per polygon,
    which is level within it or, if `smooth`, spread without steps at the borders.
    The result has a row per polygon: `area`, its mean `elevation` if there is a topography,
    the mean of each covariate, and its total at each time, under that time.

    The grid's coast is a staircase through the true one, so unless the outline follows the
    cells, the totals conserve mass only as closely as the cells trace it.
    """
    grid = Grid.covering(polygons, positive_number("cell_size", cell_size))
    rows, columns = grid.shape
    require_memory(
        _BYTES_PER_CELL * rows * columns,
        f"A grid of {rows:,} × {columns:,} cells",
        "Give the coordinates in km, or use larger cells.",
    )
    overlay = Overlay(polygons, grid)
    land = overlay.cover >= 0.5
    land.flat[overlay.areas.argmax(axis=1)] = True  # an islet smaller than a cell stays land
    nearest_land = tuple(
        ndimage.distance_transform_edt(~land, return_distances=False, return_indices=True)
    )

    def gridded(values: Surface | ArrayLike, signed: bool = False) -> Field:
        if callable(values):
            return values(*grid.centres())
        return overlay.to_smooth_grid(values, signed=signed) if smooth else overlay.to_grid(values)

    elevation = None if topography is None else gridded(topography, signed=True)
    fields = {name: gridded(values) for name, values in (covariates or {}).items()}
    snapshots = simulate_grid(
        gridded(start),
        params=params,
        times=times,
        cell_size=cell_size,
        h_a=h_a,
        h_r=h_r,
        h_m=h_m,
        topography=elevation,
        covariates=fields,
        mask=land,
    )
    table: dict[Any, Field] = {"area": overlay.areas.sum(axis=1)}
    if elevation is not None:
        table["elevation"] = overlay.means(elevation)
    table |= {name: overlay.means(values) for name, values in fields.items()}
    for time, density in zip(check_times(times).tolist(), snapshots, strict=True):
        table[time] = overlay.totals(density[nearest_land])
    return pd.DataFrame(table, index=polygons.index if isinstance(polygons, pd.Series) else None)


def _scatter(
    outline: shapely.Geometry, count: int, rng: np.random.Generator, density: Surface | None = None
) -> Field:
    """Random points within the outline, in proportion to `density`."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(outline))
    areas = shapely.area(triangles)
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    drawn = count if density is None else 20 * count
    chosen = rng.choice(areas.size, drawn, p=areas / areas.sum())
    points = np.einsum("pc,pcd->pd", rng.dirichlet(np.ones(3), drawn), corners[chosen])
    if density is None:
        return points
    weights = density(points[:, 0], points[:, 1])
    return points[rng.choice(drawn, count, replace=False, p=weights / weights.sum())]


def _voronoi_cells(seeds: Field, land: shapely.Polygon) -> NDArray[np.object_]:
    """The seeds' cells within the land. A piece cut off by a bay joins a cell that it borders."""
    if len(seeds) == 1:
        return np.array([land])
    diagram = shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=land)
    borders = shapely.union_all([*shapely.boundary(shapely.get_parts(diagram)), land.boundary])
    pieces = shapely.get_parts(shapely.polygonize(shapely.get_parts(borders)))
    pieces = pieces[shapely.contains(land, shapely.point_on_surface(pieces))]
    seeded = shapely.STRtree(pieces).nearest(shapely.points(seeds))
    cells, strays = pieces[seeded], list(np.delete(pieces, seeded))
    while strays:
        stray = strays.pop(0)
        shared = shapely.length(shapely.intersection(stray, cells))
        if shared.any():
            cells[shared.argmax()] = shapely.union(cells[shared.argmax()], stray)
        else:
            strays.append(stray)
    return cells
