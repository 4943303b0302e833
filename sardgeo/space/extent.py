"""The extent of the raster that a frame's cells came from, its empty margins included."""

from typing import TypedDict

RASTER = "raster"
"""Its key in a frame's `attrs`, and in a study's table `about`."""


class Extent(TypedDict):
    """In the CRS of the cells. It is plain JSON, so that GeoParquet keeps it."""

    west: float
    north: float
    width: float
    """Of a cell."""
    height: float
    rows: int
    columns: int
