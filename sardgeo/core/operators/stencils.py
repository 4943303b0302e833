"""Generalised finite differences: derivatives from a quadratic fitted to each point's star."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from sardgeo.core.arrays import Floats, Integers, Mask, Sparse, assemble

# The condition number of a star's weighted design, with offsets scaled to the star's radius.
# A full, even star has about 8 and one on a straight coast about 50.
WELL_CONDITIONED = 300.0
SOLVABLE = 1e5
_ENLARGEMENTS = (1, 1.5, 2, 3, 5)
_STARS_PER_BATCH = 20_000


@dataclass(frozen=True)
class Stencils:
    """Derivative matrices. Rows of points that have no usable star are zero."""

    d_x: Sparse
    d_y: Sparse
    laplacian: Sparse
    enlarged: Mask
    singular: Mask
    isolated: Mask


def star_stencils(
    xy: Floats,
    size: int,
    *,
    groups: Integers | None = None,
    period: float | None = None,
    max_condition: float = WELL_CONDITIONED,
) -> Stencils:
    """Stars of the `size` nearest points of the same group, enlarged while ill-conditioned."""
    n = len(xy)
    enlarged, singular, isolated = np.zeros((3, n), dtype=bool)
    rows, columns = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
    values = [np.empty((3, 0))]
    for members in _members(groups, n):
        if len(members) <= size:
            isolated[members] = True
            continue
        tree = KDTree(xy[members], boxsize=period)
        pending = np.arange(len(members))
        for neighbours in sorted({min(round(size * k), len(members) - 1) for k in _ENLARGEMENTS}):
            failed = []
            for start in range(0, len(pending), _STARS_PER_BATCH):
                batch = pending[start : start + _STARS_PER_BATCH]
                stars, weights, solved = _fit_stars(tree, batch, neighbours, period, max_condition)
                used = (weights != 0).any(axis=0)
                rows.append(np.broadcast_to(members[batch[solved], None], used.shape)[used])
                columns.append(members[stars[used]])
                values.append(weights[:, used])
                enlarged[members[batch[solved]]] = neighbours > size
                failed.append(batch[~solved])
            pending = np.concatenate(failed)
            if not len(pending):
                break
        singular[members[pending]] = True
    row, column = np.concatenate(rows), np.concatenate(columns)
    d_x, d_y, laplacian = (
        assemble(np.concatenate([part[k] for part in values]), row, column, (n, n))
        for k in range(3)
    )
    return Stencils(d_x, d_y, laplacian, enlarged, singular, isolated)


def _members(groups: Integers | None, n: int) -> Iterator[Integers]:
    labels = np.zeros(n, dtype=int) if groups is None else groups
    order = np.argsort(labels, kind="stable").astype(np.int32)
    yield from np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _fit_stars(
    tree: KDTree, centres: Integers, neighbours: int, period: float | None, max_condition: float
) -> tuple[Integers, Floats, Mask]:
    """The solvable stars, their weights for (∂x, ∂y, ∇²), and which of the centres they are."""
    distances, stars = tree.query(tree.data[centres], k=neighbours + 1)
    # The nearest point is the centre or its double. Either has no offset and so no weight,
    # which frees that place for the centre's own coefficient.
    stars[:, 0] = centres
    offsets = tree.data[stars] - tree.data[centres, None]
    if period is not None:
        offsets -= period * np.round(offsets / period)
    radius = np.maximum(distances[:, -1:], np.finfo(float).tiny)
    x, y, r = offsets[..., 0] / radius, offsets[..., 1] / radius, distances / radius
    weight = np.where(r < 1 - 1e-6, (1 - r) ** 3 * (1 + 3 * r), 0.0)  # = 1 − 6r² + 8r³ − 3r⁴
    # With √2 on the cross term, turning the map leaves the condition number as it is.
    terms = np.stack([x, y, x * x / 2, y * y / 2, x * y / np.sqrt(2)], axis=1) * weight[:, None]
    normal = terms @ terms.transpose(0, 2, 1)
    eigenvalues = np.linalg.eigvalsh(normal)
    solved = eigenvalues[:, 0] * max_condition**2 > eigenvalues[:, -1]
    fit = np.linalg.inv(normal[solved]) @ (terms * weight[:, None])[solved]
    radius = radius[solved]
    weights = np.stack([fit[:, 0], fit[:, 1], (fit[:, 2] + fit[:, 3]) / radius]) / radius
    weights[..., 0] = -weights[..., 1:].sum(axis=-1)
    return stars[solved], weights, solved
