"""The borders that polygons share, and the moments of their shapes."""

from dataclasses import dataclass

import numpy as np
import shapely

from sardgeo.core.arrays import Floats, Integers, group_sums
from sardgeo.core.operators.volumes import Borders, Shapes

_PIECES_PER_WIDTH = 50


@dataclass(frozen=True)
class Segments:
    """Straight pieces of outlines, each with its owner's inside on the left."""

    start: Floats
    end: Floats
    owner: Integers

    @classmethod
    def of(cls, shapes: np.ndarray) -> "Segments":
        parts, part_owner = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
        rings, ring_part = shapely.get_rings(parts, return_index=True)
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        joined = np.flatnonzero((ring[1:] == ring[:-1]) & (xy[1:] != xy[:-1]).any(axis=1))
        return cls(xy[joined], xy[joined + 1], part_owner[ring_part[ring[joined]]])

    def __getitem__(self, rows: np.ndarray) -> "Segments":
        return Segments(self.start[rows], self.end[rows], self.owner[rows])

    @property
    def middle(self) -> Floats:
        return (self.start + self.end) / 2

    @property
    def normal(self) -> Floats:
        """Outward, and as long as the segment."""
        return (self.end - self.start)[:, ::-1] * [1, -1]

    def cut(self, longest: Floats) -> "Segments":
        counts = np.ceil(np.hypot(*self.normal.T) / longest).astype(int)
        source = np.repeat(np.arange(len(counts)), counts)
        position = np.arange(len(source)) - np.repeat(np.cumsum(counts) - counts, counts)
        stride = (self.end - self.start)[source] / counts[source, None]
        start = self.start[source] + position[:, None] * stride
        return Segments(start, start + stride, self.owner[source])


def largest_parts(shapes: np.ndarray) -> np.ndarray:
    main, several = shapes.copy(), np.flatnonzero(shapely.get_num_geometries(shapes) > 1)
    parts, owner = shapely.get_parts(shapes[several], return_index=True)
    order = np.lexsort((-shapely.area(parts), owner))
    main[several] = parts[order[np.unique(owner[order], return_index=True)[1]]]
    return main


def moments(shapes: np.ndarray) -> Shapes:
    """The centroid and inertia of each shape's largest part, by Green's theorem."""
    main = largest_parts(shapes)
    centres, sides = shapely.get_coordinates(shapely.centroid(main)), Segments.of(main)
    a, b = sides.start - centres[sides.owner], sides.end - centres[sides.owner]
    fan = (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2
    inertia = np.empty((len(shapes), 2, 2))
    for p, q in ((0, 0), (0, 1), (1, 1)):
        terms = a[:, p] * (2 * a[:, q] + b[:, q]) + b[:, p] * (a[:, q] + 2 * b[:, q])
        inertia[:, p, q] = inertia[:, q, p] = np.bincount(sides.owner, fan * terms / 12)
    return Shapes(centres, inertia / shapely.area(main)[:, None, None])


def shared_borders(shapes: np.ndarray, centres: Floats, sliver: float) -> Borders:
    """Each border is the mean of what its two sides say, so gaps and overlaps do no harm."""
    sides, areas = Segments.of(shapes), shapely.area(shapes)
    beyond = _twin_owners(sides)
    loose = sides[beyond < 0]
    loose = loose.cut(np.sqrt(areas[loose.owner]) / _PIECES_PER_WIDTH)
    found = [(sides, beyond), (loose, _owners_beyond(loose, shapes, sliver))]
    own, other, middle, normal = (
        np.concatenate(part)
        for part in zip(
            *((s.owner[o >= 0], o[o >= 0], s.middle[o >= 0], s.normal[o >= 0]) for s, o in found),
            strict=True,
        )
    )
    del sides, loose, found
    normal *= np.where(own < other, 0.5, -0.5)[:, None]
    keys, pair = np.unique(
        np.minimum(own, other) * len(shapes) + np.maximum(own, other), return_inverse=True
    )
    i, j = np.divmod(keys, len(shapes))
    arm = middle - centres[i[pair]]
    moment = group_sums((normal[:, :, None] * arm[:, None]).reshape(-1, 4), pair, len(keys))
    net = group_sums(normal, pair, len(keys))
    # An enclave's normals cancel. Seen from its centre, its border is still its circumference.
    ray = middle - centres[np.where(areas[i] <= areas[j], i, j)[pair]]
    radial = (normal * ray).sum(axis=1) / np.maximum(np.hypot(*ray.T), 1e-12)
    length = np.maximum(np.hypot(*net.T), np.abs(np.bincount(pair, radial, len(keys))))
    real = length > 1e-9 * np.sqrt(areas[i])
    i, j = i[real], j[real]
    return Borders(
        i, j, centres[j] - centres[i], net[real], moment[real].reshape(-1, 2, 2), length[real]
    )


def _twin_owners(sides: Segments) -> Integers:
    """The unit that has the very same segment the other way round, or −1."""
    start, end = (point[:, 0] + 1j * point[:, 1] for point in (sides.start, sides.end))
    order = np.argsort(start + end)
    a, b = order[:-1], order[1:]
    twins = (start[a] == end[b]) & (end[a] == start[b]) & (sides.owner[a] != sides.owner[b])
    beyond = np.full(len(order), -1)
    beyond[a[twins]], beyond[b[twins]] = sides.owner[b[twins]], sides.owner[a[twins]]
    return beyond


def _owners_beyond(sides: Segments, shapes: np.ndarray, sliver: float) -> Integers:
    """The unit just outside each segment, or −1 at the coast."""
    outward = sides.normal / np.hypot(*sides.normal.T)[:, None]
    tree, beyond = shapely.STRtree(shapes), np.full(len(outward), -1)
    shapely.prepare(shapes)
    for distance in (sliver / 100, sliver):
        open_sides = np.flatnonzero(beyond < 0)
        probes = sides.middle[open_sides] + distance * outward[open_sides]
        probe, unit = tree.query(shapely.points(probes))
        foreign = unit != sides.owner[open_sides[probe]]
        probe, unit = probe[foreign], unit[foreign]
        inside = shapely.contains_xy(shapes[unit], *probes[probe].T)
        beyond[open_sides[probe[inside]]] = unit[inside]
    shapely.destroy_prepared(shapes)
    return beyond
