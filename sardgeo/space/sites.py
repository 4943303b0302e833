"""Sites, which are clusters of treated units that touch, and their copies elsewhere on the map."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from sardgeo.core.arrays import Floats, Integers, Mask, assemble
from sardgeo.space.base import Space

# Copies go to the likest tenth of the map, or to as much more as has room for so many of them.
_LIKEST_SHARE, _SEPARATE_PLACES = 0.1, 100
# The fewest neighbours that tell how large a place's units are.
_FEWEST_NEIGHBOURS = 6
# A flat map's distances differ by up to this share from those on the ellipsoid.
_DISTORTION = 0.04
_FILLED, _LEAST_BEYOND = 0.95, 0.1


def site_numbers(space: Space, units: Integers) -> Integers:
    """For each of these units, which cluster of them it is in."""
    return connected_components(space.neighbours[units][:, units], directed=False)[1]


@dataclass(frozen=True, eq=False)
class Sites:
    space: Space
    units: Integers
    """Those that are treated."""

    @cached_property
    def numbers(self) -> Integers:
        return site_numbers(self.space, self.units)

    @cached_property
    def parties(self) -> list[list[Integers]]:
        """Sites that are nearer than chance would put them share shocks, so they move together."""
        count, xy = self.numbers.max() + 1, self.space.xy
        members = [self.units[self.numbers == k] for k in range(count)]
        members = [each[np.argsort(_lengths(xy[each] - xy[each].mean(axis=0)))] for each in members]
        hubs = xy[[each[0] for each in members]]
        reach = self._radius(hubs, len(xy) // max(2 * count, 20))
        near = KDTree(hubs).query_ball_point(hubs, reach)
        rows = np.repeat(np.arange(count), [len(each) for each in near])
        links = assemble(np.ones(len(rows)), rows, np.concatenate(list(near)), (count, count))
        total, party = connected_components(links, directed=False)
        return [[members[k] for k in np.flatnonzero(party == each)] for each in range(total)]

    def is_ring(self, marked: Mask) -> bool:
        """Whether the other units that are marked are all of those in some band of distance."""
        own = marked[self._others]
        if not own.any():
            return True
        if 1 - own.mean() < _LEAST_BEYOND:
            return False
        for km in (self._from_borders, self._from_centres(self.units)[0]):
            low, high = km[own].min(), km[own].max()
            inner = own[(km > low * (1 + _DISTORTION)) & (km < high * (1 - _DISTORTION))]
            if (
                inner.sum() >= _FILLED * len(inner)
                # Any one unit is alone at its distance, so a ring must also hold most of a disc.
                and own.sum() >= max(((km >= low) & (km <= high)).sum() / 2, (km < low).sum() / 10)
                and (km > high).mean() >= _LEAST_BEYOND
            ):
                return True
        return False

    def copies(
        self, draws: int, kinds: Floats, rings: Mask, rng: np.random.Generator
    ) -> Iterator[tuple[Integers, Integers]]:
        """For each draw, the real units of the sites and `rings`, and those that stand for them.

        `kinds` describes each unit, in columns of like spread. Copies avoid the real sites.
        """
        order = np.concatenate([site for party in self.parties for site in party])
        targets = np.hstack([self._targets(party, draws, kinds, rng) for party in self.parties])
        in_rings, queues = rings[self._others], np.zeros(0, dtype=int)
        if in_rings.any():
            site = self.numbers[self._from_centres(self.units)[1]]
            queues = self._queues(site, self._from_borders)[in_rings]
        for points in targets[:, np.argsort(order)]:
            sources, copies = self.units, self._settled(points)
            if len(queues):
                km, nearest = self._from_centres(copies)
                is_free = ~np.isin(self._others, copies)
                own = self._queues(self.numbers[nearest[is_free]], km[is_free])
                _, real, copied = np.intersect1d(queues, own, True, return_indices=True)
                sources = np.r_[sources, self._others[in_rings][real]]
                copies = np.r_[copies, self._others[is_free][copied]]
            yield sources, copies

    def _targets(
        self, party: list[Integers], draws: int, kinds: Floats, rng: np.random.Generator
    ) -> Floats:
        """Draws by units by 2: the party shifted, turned and stretched, in places of its kind."""
        xy, units = self.space.xy, np.concatenate(party)
        share = np.clip(_SEPARATE_PLACES * len(units) / len(xy), _LIKEST_SHARE, 1)
        wanted = int(draws / share)
        tries = 2 * wanted
        turns = np.exp(2j * np.pi * rng.random((tries, 1)))

        def turned(offsets: Floats) -> Floats:
            found = turns * (offsets @ [1, 1j])
            return np.stack([found.real, found.imag], axis=-1)

        origin, parts = xy[rng.choice(self._others, tries), None], []
        for site in party:
            hub, size = xy[site[:1]], max(len(site), _FEWEST_NEIGHBOURS)
            landed = origin + turned(hub - xy[party[0][0]])
            stretch = self._radius(landed, size) / self._radius(hub, size) if site[1:].size else 1
            parts.append(landed + turned(xy[site] - hub) * np.atleast_2d(stretch)[..., None])
        points = np.hstack(parts)
        km, under = self._tree.query(points)
        # A point with no unit's centre within a unit's width is at sea or abroad.
        is_lost = (km > np.sqrt(self.space.areas[under])) | np.isin(under, self.units)
        fitting = np.argsort(is_lost.sum(axis=1), kind="stable")[:wanted]
        unlike = _lengths(kinds[under[fitting]].mean(axis=1) - kinds[units].mean(axis=0))
        return points[rng.permutation(fitting[np.argsort(unlike, kind="stable")[:draws]])]

    def _settled(self, points: Floats) -> Integers:
        """An untreated unit for each point: the nearest that no nearer point has taken."""
        is_free = np.isin(np.arange(len(self.space)), self.units, invert=True)
        found, reach = np.full(len(points), -1), 4
        while len(waiting := np.flatnonzero(found < 0)):
            km, near = self._tree.query(points[waiting], min(reach, len(is_free)))
            km = np.where(is_free[near], km, np.inf)
            wish, km = near[np.arange(len(near)), km.argmin(axis=1)], km.min(axis=1)
            order = np.argsort(km, kind="stable")[: np.isfinite(km).sum()]
            won = order[np.unique(wish[order], return_index=True)[1]]
            found[waiting[won]], is_free[wish[won]] = wish[won], False
            reach *= 2 if np.isinf(km).any() else 1
        return found

    def _queues(self, site: Integers, km: Floats) -> Integers:
        """A number for each unit's site and its rank by distance among that site's units."""
        order, ranks = np.lexsort((km, site)), np.empty(len(site), dtype=int)
        ranks[order] = np.arange(len(site)) - np.searchsorted(site[order], site[order])
        return site.astype(int) * len(self.space) + ranks

    def _radius(self, points: Floats, units: int) -> Floats:
        """Of the disc round each point that holds so many units."""
        return self._tree.query(points, [int(np.clip(units, 2, len(self.space)))])[0][..., 0]

    def _from_centres(self, units: Integers) -> tuple[Floats, Integers]:
        """For each untreated unit, the distance to the nearest of these, and which that is."""
        return KDTree(self.space.xy[units]).query(self.space.xy[self._others])

    @cached_property
    def _from_borders(self) -> Floats:
        """As `distance_to` measures it."""
        tree = shapely.STRtree(self.space.outlines[self.units])
        centres = shapely.points(self.space.xy[self._others])
        return tree.query_nearest(centres, return_distance=True, all_matches=False)[1]

    @cached_property
    def _others(self) -> Integers:
        return np.setdiff1d(np.arange(len(self.space)), self.units)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.space.xy)


def _lengths(vectors: Floats) -> Floats:
    return np.linalg.norm(vectors, axis=-1)
