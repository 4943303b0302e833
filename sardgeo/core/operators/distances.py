"""Which points lie near which, on a plane, a torus or the Earth."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from sardgeo.core.arrays import Floats, Integers, Sparse, assemble
from sardgeo.runtime.memory import available_bytes, require_memory

_PAIRS_PER_BATCH = 500_000
_BYTES_PER_PAIR = 48
# Up to this share of the points are remote, if they lie so many times as far out as all the rest.
_REMOTE_SHARE, _REMOTE_FACTOR = 0.1, 2.0


@dataclass(frozen=True)
class Points:
    """Positions on a plane, on a torus of side `period`, or in space on a globe of `radius`."""

    positions: Floats
    period: float | None = None
    radius: float | None = None

    def __len__(self) -> int:
        return len(self.positions)

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.positions, boxsize=self.period)

    @cached_property
    def nearest_distance(self) -> Floats:
        return self._along_surface(self.tree.query(self.positions, k=2)[0][:, 1])

    @cached_property
    def extent(self) -> float:
        """The diagonal of the box round the points, less a few remote ones such as far islands."""
        out = np.linalg.norm(self.positions - np.median(self.positions, axis=0), axis=1)
        outer = np.sort(out)[-1 - int(_REMOTE_SHARE * len(self)) :]
        before_a_gap = outer[:-1][outer[1:] > _REMOTE_FACTOR * outer[:-1]]
        return _diagonal(self.positions[out <= before_a_gap.min(initial=np.inf)])

    @cached_property
    def full_extent(self) -> float:
        return _diagonal(self.positions)

    def mean_neighbours(self, distance: float) -> float:
        """About how many points lie within `distance` of a point, itself included."""
        sample = self.positions[:: max(len(self) // 500, 1)]
        return float(self.tree.query_ball_point(sample, distance, return_length=True).mean())

    def has_room(self, distance: float) -> bool:
        """Whether the pairs within that distance would fit in memory."""
        return self.mean_neighbours(distance) * len(self) * _BYTES_PER_PAIR <= available_bytes()

    def require_room(self, distance: float, name: str) -> None:
        """Refuse a distance whose pairs would not fit in memory."""
        neighbours = self.mean_neighbours(distance)
        require_memory(
            neighbours * len(self) * _BYTES_PER_PAIR,
            f"{name} = {distance:g} km, with {neighbours:,.0f} neighbours for each unit,",
            "Memory grows with the square of the distance: use a smaller one, or merge units.",
        )

    def pairs(self, reach: float | Floats) -> Iterator[tuple[Integers, Integers, Floats]]:
        """Batches of (i, j, distance) with j within reach[i] of i, itself included."""
        reaches = np.broadcast_to(reach, len(self))
        # A batch is searched to its largest reach, so like goes with like.
        order = np.argsort(np.floor(np.log(reaches) * 20), kind="stable").astype(np.int32)
        size = max(int(_PAIRS_PER_BATCH / self.mean_neighbours(float(np.median(reaches)))), 1)
        for start in range(0, len(self), size):
            batch = order[start : start + size]
            found = KDTree(self.positions[batch], boxsize=self.period).sparse_distance_matrix(
                self.tree, reaches[batch].max(), output_type="ndarray"
            )
            i, distance = batch[found["i"]], self._along_surface(found["v"])
            near = distance <= reaches[i]
            yield i[near], found["j"][near].astype(np.int32), distance[near]

    def matrix(self, batches: Iterator[tuple[Integers, Integers, Floats]]) -> Sparse:
        """The square matrix with the given (row, column, value) entries."""
        rows, columns, values = (np.concatenate(part) for part in zip(*batches, strict=True))
        return assemble(values, rows, columns, (len(self), len(self)))

    def _along_surface(self, chord: Floats) -> Floats:
        if self.radius is None:
            return chord
        # Within a millimetre of the geodesic at 100 km, and hundreds of times quicker.
        return chord * (1 + (chord / self.radius) ** 2 / 24)


def _diagonal(positions: Floats) -> float:
    centred = positions - positions.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1]
    return float(np.linalg.norm(np.ptp(centred @ axes, axis=0)))
