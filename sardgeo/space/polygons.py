"""Units that are polygons."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from sardgeo.core.arrays import Integers, Sparse, scale_rows
from sardgeo.core.operators.volumes import Volumes, finite_volumes
from sardgeo.space.base import Space
from sardgeo.space.borders import Segments, moments, shared_borders
from sardgeo.space.contiguity import land_masses, queen
from sardgeo.space.land import share_on_land

_WIDEST_SLIVER_KM = 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class PolygonSpace(Space):
    shapes: np.ndarray
    """Valid polygons, in the km of `xy`."""

    @property
    def outlines(self) -> np.ndarray:
        return self.shapes

    @property
    def sliver(self) -> float:
        """A gap narrower than this is a fault of the drawing."""
        return min(self.width / 100, _WIDEST_SLIVER_KM)

    @cached_property
    def land_masses(self) -> Integers:
        # Water narrower than a unit does not part two stars.
        return land_masses(self.shapes, self.neighbours, strait=self.width)

    def _queen(self) -> Sparse:
        return queen(self.shapes, self.sliver)

    def _volumes(self) -> Volumes:
        shapes = moments(self.shapes)
        borders = shared_borders(self.shapes, shapes.centres, self.sliver)
        return finite_volumes(borders, self.areas, shapes)

    def _exact_kernel(self, h: float) -> Sparse:
        """Discs overlap and leave gaps, which would give an even density a bumpy potential.

        So each row is scaled to the share of the kernel that truly falls on land.
        """
        matrix = super()._exact_kernel(h)
        share = None
        if self.drawn:
            share = share_on_land(self.kernel_shape, Segments.of(self.shapes), self.xy, h)
        if share is None:
            return matrix
        return scale_rows(matrix, share / (matrix @ (shapely.area(self.shapes) / self.areas)))

    def _restricted(self, units: Integers, **common: Any) -> Space:
        return PolygonSpace(shapes=self.shapes[units], **common)
