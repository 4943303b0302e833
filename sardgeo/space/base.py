"""A set of units with its geometry, worked out once and shared by every fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components

from sardgeo.core.arrays import Floats, Integers, Mask, Sparse
from sardgeo.core.operators.calculus import Calculus
from sardgeo.core.operators.distances import Points
from sardgeo.core.operators.footprints import Footprints
from sardgeo.core.operators.gridded_kernel import GriddedKernel
from sardgeo.core.operators.kernels import PAPER_KERNEL, Kernel
from sardgeo.core.operators.lags import Convolution
from sardgeo.core.operators.stencils import SOLVABLE, star_stencils
from sardgeo.core.operators.volumes import Volumes
from sardgeo.errors import warn
from sardgeo.space.borders import Segments
from sardgeo.space.contiguity import exact_rings
from sardgeo.space.stand_ins import trimmed

_SPARE_ENTRIES_PER_UNIT, _SPARE_ENTRIES_PER_CELL = 400, 5
_FINE_CELLS_PER_WIDTH = 3
_MOST_FINE_CELLS = 3e6
# Up to so many neighbours a unit, or as many pairs as the grid has cells, a sparse matrix is
# quicker to apply than the FFT.
_MOST_STORED_NEIGHBOURS = 150
_MOST_STORED_PAIRS = 2e7


@dataclass(frozen=True)
class Stars:
    """Finite differences, and the units that have none."""

    calculus: Calculus
    singular: Mask
    isolated: Mask


@dataclass(frozen=True, eq=False, kw_only=True)
class Space(ABC):
    areas: Floats
    xy: Floats
    """Centres in km on a flat map."""
    degrees: Floats | None
    points: Points
    """Centres again, for true distances."""
    given_neighbours: Sparse | None = None
    drawn: bool = False
    """Whether the `outlines` are the units' own, and do not only stand in for points."""
    kernel_shape: Kernel = PAPER_KERNEL
    _cache: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.areas)

    def __getstate__(self) -> dict[str, Any]:
        """Operators are many times the size of the geometry that rebuilds them."""
        state = {each.name: getattr(self, each.name) for each in fields(self)}
        return state | {"_cache": {}, "neighbours": self.neighbours}

    @cached_property
    def width(self) -> float:
        """The side of a square as large as the median unit."""
        return float(np.sqrt(np.median(self.areas)))

    @cached_property
    def neighbours(self) -> Sparse:
        return self._queen() if self.given_neighbours is None else self.given_neighbours

    @cached_property
    def land_masses(self) -> Integers:
        return connected_components(self.neighbours, directed=False)[1]

    def rings(self, orders: int) -> list[Sparse]:
        if len(self._cache.get("rings", ())) < orders:
            self._cache["rings"] = list(islice(exact_rings(self.neighbours), orders))
        return self._cache["rings"][:orders]

    def stars(self, size: int, *, in_degrees: bool) -> Stars:
        """In degrees, as the paper has them, stars also reach across the sea."""
        if (key := ("stars", size, in_degrees)) not in self._cache:
            if in_degrees and self.degrees is not None:
                found = star_stencils(self.degrees, size, max_condition=SOLVABLE)
            else:
                period = self.points.period
                found = star_stencils(self.xy, size, groups=self.land_masses, period=period)
            self._cache[key] = Stars(Calculus.from_stencils(found), found.singular, found.isolated)
        return self._cache[key]

    def kernel(self, h: float) -> Convolution:
        """W_h, with the kernel round each centre averaged over each other unit."""
        return self._kept_kernel((h, "averaged"), lambda: self._averaged_kernel(h))

    def centre_kernel(self, h: float) -> Sparse:
        """W_h, with the kernel taken at the centres alone."""

        def build() -> Sparse:
            self.points.require_room(self.kernel_shape.support * h, "The bandwidth")
            return self.kernel_shape.centre_matrix(self.points, self.areas, h)

        return self._kept_kernel((h, "centres"), build)

    def symmetric_kernel(self, h: float) -> Convolution:
        """W_h, averaged over both units, at a cost that does not grow with h."""

        def build() -> Convolution:
            found = GriddedKernel.build(self.kernel_shape, self._footprints, self.areas, h)
            neighbours = self.points.mean_neighbours(self.kernel_shape.support * h + self.width)
            most = min(max(_MOST_STORED_NEIGHBOURS * len(self), found.nnz), _MOST_STORED_PAIRS)
            return found if neighbours * len(self) > most else found[np.arange(len(self))]

        # Among very unequal units, building a kernel costs far more than keeping it.
        spare = _SPARE_ENTRIES_PER_CELL * self._footprints.shares.nnz
        return self._kept_kernel((h, "symmetric"), build, spare)

    def subset(self, units: Integers) -> "Space":
        if len(units) == len(self):
            return self
        if (key := ("subset", units.tobytes())) not in self._cache:
            links = self.given_neighbours
            self._cache[key] = self._restricted(
                units,
                areas=self.areas[units],
                xy=self.xy[units],
                degrees=None if self.degrees is None else self.degrees[units],
                points=Points(self.points.positions[units], self.points.period, self.points.radius),
                drawn=self.drawn,
                kernel_shape=self.kernel_shape,
                given_neighbours=None if links is None else links[units][:, units],
            )
        return self._cache[key]

    @cached_property
    def volumes(self) -> Volumes:
        return self._volumes()

    def _kept_kernel(
        self, key: Hashable, build: Callable[[], Convolution], spare: int = 0
    ) -> Convolution:
        spare = max(spare, _SPARE_ENTRIES_PER_UNIT * len(self))
        kept = self._cache.setdefault("kernels", {})
        found = kept.pop(key, None)
        if found is None:
            # The last one used stays, as its partner; of the others, the largest go first.
            older = sorted(list(kept)[:-1], key=lambda each: kept[each].nnz)
            while sum(kept[each].nnz for each in older) > spare:
                del kept[older.pop()]
            found = build()
        kept[key] = found
        return found

    def _averaged_kernel(self, h: float) -> Convolution:
        if self.points.period or self.points.has_room(self.kernel_shape.support * h + self.width):
            return self._exact_kernel(h)
        warn(
            f"The exact kernel of {h:g} km would not fit in memory, so it is applied on a grid. "
            "Its values then differ by about 1%."
        )
        return GriddedKernel.build(self.kernel_shape, self._footprints, self.areas, h)

    def _exact_kernel(self, h: float) -> Sparse:
        self.points.require_room(self.kernel_shape.support * h + self.width, "The bandwidth")
        return self.kernel_shape.disc_matrix(self.points, self.areas, h)

    @cached_property
    def _footprints(self) -> Footprints:
        shapes = self.outlines if self.drawn else trimmed(self.outlines, self.xy, self.areas)
        parts, owner = shapely.get_parts(shapes, return_index=True)
        sides = Segments.of(parts)
        size = max(self.width / _FINE_CELLS_PER_WIDTH, np.sqrt(self.areas.sum() / _MOST_FINE_CELLS))
        return Footprints.of_outlines(sides.start, sides.end, sides.owner, owner, float(size))

    @property
    @abstractmethod
    def outlines(self) -> np.ndarray:
        """A polygon for each unit, in the km of `xy`."""

    @abstractmethod
    def _queen(self) -> Sparse: ...

    @abstractmethod
    def _volumes(self) -> Volumes: ...

    @abstractmethod
    def _restricted(self, units: Integers, **common: Any) -> "Space": ...
