"""Polygons that stand in for units given as points."""

import numpy as np
import shapely

from sardgeo.core.arrays import Floats

_OUTGROWN = 1.15
_SHRINKING_REACHES = (1.7, 1.45, 1.25, 1.1)


def cells_round(xy: Floats, areas: Floats) -> np.ndarray:
    """Stand-in polygons for points: Voronoi cells, cut off where they far outgrow the area."""
    points = shapely.points(xy)
    reach = 2 * np.sqrt(areas / np.pi)
    frame = shapely.box(*(xy.min(axis=0) - reach.max()), *(xy.max(axis=0) + reach.max()))
    cells = shapely.voronoi_polygons(shapely.multipoints(points), extend_to=frame, ordered=True)
    return shapely.intersection(
        shapely.make_valid(shapely.get_parts(cells), method="structure", keep_collapsed=False),
        shapely.buffer(points, reach, quad_segs=4),
    )


def trimmed(cells: np.ndarray, xy: Floats, areas: Floats) -> np.ndarray:
    """Cut down towards their areas. At the map's edge a cell would lay mass on empty land."""
    cells, centres = cells.copy(), shapely.points(xy)
    for reach in _SHRINKING_REACHES:
        large = shapely.area(cells) > _OUTGROWN * areas
        discs = shapely.buffer(centres[large], reach * np.sqrt(areas[large] / np.pi), quad_segs=4)
        cells[large] = shapely.intersection(cells[large], discs)
    return cells
