"""Sites, which are clusters of treated units that touch, and their copies elsewhere on the map."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.spatial import KDTree

from sardgeo.core.arrays import Floats, Integers, Mask, assemble
from sardgeo.space.base import Space

# A kind of place is an eighth of the map, or as much more as has room for about so many copies.
_MOST_HALVINGS, _SEPARATE_PLACES = 3, 100
# The fewest neighbours that tell how large a place's units are.
_FEWEST_NEIGHBOURS = 6
# A flat map's distances differ by up to this share from those on the ellipsoid.
_DISTORTION = 0.04
# So many units near a point are tried before all of a copy's border is.
_CANDIDATES = 8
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
        members = [self._outwards(self.units[self.numbers == k]) for k in range(count)]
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

        `kinds` describes each unit, in columns. Copies avoid the real sites.
        """
        sites = [site for party in self.parties for site in party]
        order = np.argsort(np.concatenate(sites))
        targets = np.hstack([self._targets(party, draws, kinds, rng) for party in self.parties])
        in_rings, queues = rings[self._others], np.zeros(0, dtype=int)
        if in_rings.any():
            site = self.numbers[self._from_centres(self.units)[1]]
            queues = self._queues(site, self._from_borders)[in_rings]
        for points in targets:
            sources, copies = self.units, self._settled(points, sites)[order]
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
        room = len(xy) / (_SEPARATE_PLACES * len(units))
        halvings = int(np.clip(np.round(np.log2(room)), 0, _MOST_HALVINGS))
        wanted = draws * 2**halvings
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
        # A point with no unit's centre within a unit's width is at sea or abroad. Only the sites'
        # middles count, or copies would shun the coasts and uneven units, where real sites may be.
        is_lost = (km > np.sqrt(self.space.areas[under])) | np.isin(under, self.units)
        hubs = np.cumsum([0, *map(len, party[:-1])])
        fitting = np.argsort(is_lost[:, hubs].sum(axis=1), kind="stable")[:wanted]
        alike = _of_a_kind(kinds[units].mean(axis=0), kinds[under[fitting]].mean(axis=1), halvings)
        return points[rng.permutation(fitting[alike])]

    def _settled(self, points: Floats, sites: list[Integers]) -> Integers:
        """An untreated unit for each point: the nearest that touches its site's copy so far.

        Units that touch share more of their shocks, so a copy in pieces would show too little.
        """
        xy, taken, found = self.space.xy, set(self.units.tolist()), list[int]()
        nearest = self._tree.query(points, min(_CANDIDATES, len(xy)))[1].tolist()
        for site in sites:
            border: set[int] = set()
            for _ in site:
                point, near = points[len(found)], nearest[len(found)]
                unit = next((k for k in near if (k in border if border else k not in taken)), None)
                if unit is None:
                    free = sorted(border or set(range(len(xy))) - taken)
                    unit = free[_lengths(xy[free] - point).argmin()]
                found.append(unit)
                taken.add(unit)
                border.discard(unit)
                border.update(k for k in self._touching[unit] if k not in taken)
        return np.array(found)

    def _outwards(self, site: Integers) -> Integers:
        """From the middle unit on, so that each touches one before it."""
        hub = _lengths(self.space.xy[site] - self.space.xy[site].mean(axis=0)).argmin()
        links = self.space.neighbours[site][:, site]
        return site[breadth_first_order(links, hub, directed=False, return_predecessors=False)]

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
    def _touching(self) -> list[list[int]]:
        links = self.space.neighbours
        units, ends = links.indices.tolist(), links.indptr.tolist()
        return [units[first:last] for first, last in pairwise(ends)]

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.space.xy)


def _of_a_kind(own: Floats, others: Floats, halvings: int) -> Integers:
    """The rows that stay with `own` when they are halved by each column in turn.

    The cuts do not depend on `own`, so it is one of its class like any other. Its nearest rows
    would be more ordinary than itself, and the test would reject too often.
    """
    rows = np.arange(len(others))
    for column in np.arange(halvings) % len(own):
        values = others[rows, column]
        low, high = np.split(rows[np.argsort(values, kind="stable")], 2)
        rows = low if own[column] <= np.median(values) else high
    return rows


def _lengths(vectors: Floats) -> Floats:
    return np.linalg.norm(vectors, axis=-1)
