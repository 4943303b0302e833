"""Which polygons are neighbours, at each order, and which lie on the same land mass."""

from collections.abc import Iterator

import numpy as np
import shapely
from geopandas import GeoSeries
from libpysal.graph import Graph
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sardgeo.core.arrays import Integers, Sparse, assemble
from sardgeo.runtime.memory import require_memory

_ROUNDING_KM = 1e-5


def queen(shapes: np.ndarray, sliver: float) -> Sparse:
    """Polygons that touch or overlap, or that face each other over a gap under `sliver` km."""
    n = len(shapes)
    touching = sparse.csr_array(Graph.build_fuzzy_contiguity(GeoSeries(shapes)).sparse)
    touching.eliminate_zeros()

    tree = shapely.STRtree(shapes)
    i, j = tree.query(shapely.box(*(shapely.bounds(shapes) + sliver * np.array([-1, -1, 1, 1])).T))
    apart = (i < j) & (touching[i, j] == 0)
    i, j = i[apart], j[apart]
    shapely.prepare(shapes)
    close = shapely.dwithin(shapes[i], shapes[j], sliver)
    shapely.destroy_prepared(shapes)
    i, j = i[close], j[close]

    # Two corners parted by a short side of a third unit are close, but there is no gap.
    links = shapely.shortest_line(shapes[i], shapes[j])
    link, third = tree.query(shapely.centroid(links), "dwithin", _ROUNDING_KM / 4)
    blocked = np.isin(np.arange(len(i)), link[(third != i[link]) & (third != j[link])])
    bridged = ~blocked | (shapely.length(links) < _ROUNDING_KM)
    return symmetric(touching + assemble(np.ones(bridged.sum()), i[bridged], j[bridged], (n, n)))


def symmetric(links: Sparse) -> Sparse:
    """Ones wherever either of two different units names the other."""
    found = (abs(links) + abs(links.T)).tocoo()
    keep = (found.row != found.col) & (found.data != 0)
    return assemble(np.ones(keep.sum()), found.row[keep], found.col[keep], links.shape)


def exact_rings(first: Sparse) -> Iterator[Sparse]:
    """W_1, W_2, …: the units reached in exactly that many steps and no fewer."""
    step = first.astype(bool)
    before, ring = sparse.eye_array(first.shape[0], dtype=bool, format="csr"), step
    while True:
        yield ring.astype(np.float32)
        require_memory(40 * ring.nnz, "The next ring of contiguity", "Use fewer orders.")
        # A step from ring q lands in ring q − 1, q or q + 1.
        before, ring = ring, (ring @ step) > (ring + before)
        ring.sort_indices()


def land_masses(shapes: np.ndarray, neighbours: Sparse, strait: float) -> Integers:
    """Components of the contiguity graph, joined across water narrower than `strait` km."""
    labels = connected_components(neighbours, directed=False)[1]
    offshore = np.flatnonzero(labels != np.bincount(labels).argmax())
    boxes = shapely.bounds(shapes[offshore]) + strait * np.array([-1, -1, 1, 1])
    i, j = shapely.STRtree(shapes).query(shapely.box(*boxes.T))
    i = offshore[i]
    i, j = i[labels[i] != labels[j]], j[labels[i] != labels[j]]
    near = shapely.dwithin(shapes[i], shapes[j], strait)
    bridges = assemble(np.ones(near.sum()), i[near], j[near], neighbours.shape)
    return connected_components(neighbours + bridges, directed=False)[1]
