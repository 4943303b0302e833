"""Sandwich covariances, from how much each row moves each coefficient."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sardgeo.core.arrays import Floats, Integers, Mask, Matrix, assemble, group_sums
from sardgeo.core.estimation.design import Estimate
from sardgeo.core.estimation.projection import MAX_LEVERAGE
from sardgeo.core.operators.distances import Points

_CELLS_PER_CUTOFF = 7
# The integral of the squared kernel, as a share of a window's area.
_OVERLAP = 0.46
_MOST_PAIRS = 1e8


@dataclass(frozen=True)
class Covariance:
    matrix: Floats
    freedom: Floats | float = np.inf
    """The degrees of freedom of each coefficient's t statistic."""


class Omissions:
    """What leaving out a set of rows would take from the coefficients.

    It is exact for least squares with known weights, and otherwise one Newton step.
    """

    def __init__(self, estimate: Estimate, periods: Integers | None = None) -> None:
        """With the rows' `periods`, the leverage between different periods' terms is left out."""
        assert estimate.projection is not None
        self.basis = np.ascontiguousarray(estimate.projection.basis)
        homes = np.zeros(self.basis.shape[1])
        if periods is not None:
            homes = group_sums(self.basis**2, periods).argmax(axis=0)
        self._blocks = [np.flatnonzero(homes == each) for each in np.unique(homes)]
        self._to_coefficients = estimate.projection.to_coefficients
        self._sums = estimate.sums
        self.scores = own_influence(estimate)
        if estimate.scores is not None:
            self.in_basis = self.basis * estimate.scores[:, None]
        else:
            # Scaled first: the coefficients span many orders of magnitude.
            scale = np.linalg.norm(self._to_coefficients, axis=1)
            back = np.linalg.pinv(self._to_coefficients / scale[:, None]) / scale
            self.in_basis = self.scores @ back.T

    def of_rows(self, rows: Integers) -> Floats:
        return self.of_sets(np.ones((1, len(rows))), lambda sums: sums, rows)[0]

    def of_sets(
        self, cells: Matrix, gathered: Callable[[Floats], Floats], rows: Integers | slice
    ) -> Floats:
        """For many sets. `cells` sums those `rows`, and a set's sums are `gathered` from them."""
        basis, in_basis = self.basis[rows], gathered(cells @ self.in_basis[rows])
        extra = np.empty_like(in_basis)
        for block in self._blocks:
            own = basis[:, block]
            leverages = [gathered(_weighted(cells, column) @ own) for column in own.T]
            shares, axes = np.linalg.eigh(np.stack(leverages, axis=1))
            # A set that alone determines a coefficient says nothing of its error.
            shares = np.minimum(shares, MAX_LEVERAGE)
            along = np.einsum("wab,wa->wb", axes, in_basis[:, block])
            extra[:, block] = np.einsum("wab,wb->wa", axes, along * shares / (1 - shares))
        moves = gathered(cells @ self.scores[rows]) + extra @ self._to_coefficients.T
        # The fit has absorbed a part of a set's errors, which a sum of the data still carries.
        for k, loadings in self._loadings(rows):
            exposure = gathered(_weighted(cells, loadings) @ basis)
            moves[:, k] += np.einsum("wa,wa->w", exposure, in_basis + extra)
        return moves

    def _loadings(self, rows: Integers | slice) -> Iterator[tuple[int, Floats]]:
        """For each coefficient that is a sum of the data, the weights of these rows."""
        if self._sums is not None:
            loadings = self._sums.loadings[rows]
            yield from ((int(k), loadings[:, k]) for k in np.flatnonzero(loadings.any(axis=0)))

    @cached_property
    def weights(self) -> Floats:
        """Each row's expected share of each coefficient's variance."""
        direct = 0.0 if self._sums is None else self._sums.loadings
        return (self.basis @ self._to_coefficients.T + direct) ** 2


def _weighted(cells: Matrix, weights: Floats) -> Matrix:
    if isinstance(cells, np.ndarray):
        return cells * weights
    found = cells.copy()
    found.data = weights[found.indices]
    found.eliminate_zeros()
    return found


def own_influence(estimate: Estimate) -> Floats:
    """Each row's influence, without the correction for its leverage."""
    assert estimate.projection is not None
    return estimate.influence / estimate.projection.inflation[:, None]


def robust(estimate: Estimate, clusters: Integers | None = None) -> Floats:
    influence = estimate.influence if clusters is None else group_sums(estimate.influence, clusters)
    return _nearest_valid(influence.T @ influence + estimate.mutual)


def clustered(estimate: Estimate, clusters: Integers, rows: Mask, parameters: int) -> Covariance:
    """Liang and Zeger's, with the usual factor for a sample of these `rows` and `parameters`."""
    sums, n = group_sums(own_influence(estimate), clusters), int(rows.sum())
    count = max(len(np.unique(clusters[rows])), 2)
    factor = count / (count - 1) * (n - 1) / max(n - parameters, 1)
    return Covariance(factor * sums.T @ sums, count - 1)


def seen_by_clusters(estimate: Estimate, clusters: Integers) -> Floats:
    """The share of each coefficient's variance that `clustered` finds if errors are independent.

    The rest is in the part of each cluster's errors that the fit absorbs (Bell and McCaffrey).
    """
    assert estimate.projection is not None
    basis = estimate.projection.basis
    loadings = basis @ estimate.projection.to_coefficients.T
    order = np.argsort(clusters, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(clusters[order])) + 1)
    absorbed = sum(((basis[rows].T @ loadings[rows]) ** 2).sum(axis=0) for rows in members)
    return 1 - absorbed / np.maximum((loadings**2).sum(axis=0), np.finfo(float).tiny)


def counted_as_in_fixest(sets: Integers, clusters: Integers, rows: Mask) -> tuple[Mask, int]:
    """The rows that share each of their groups, and how many effects the factor counts.

    A set that is nested in the clusters costs no freedom (Cameron and Miller).
    """
    while True:
        sizes = np.bincount(sets[rows].ravel(), minlength=sets.max() + 1)
        if not (alone := rows & (sizes[sets] == 1).any(axis=1)).any():
            break
        rows = rows & ~alone
    effects = 1
    for codes in sets[rows].T:
        groups = len(np.unique(codes))
        is_nested = len(np.unique(codes * (clusters.max() + 1) + clusters[rows])) == groups
        effects += 0 if is_nested else groups - 1
    return rows, effects


def bartlett(estimate: Estimate, points: Points, units: Integers, cutoff: float) -> Covariance:
    """The textbook's Conley errors: two rows count together by 1 − distance / cutoff."""
    scores = group_sums(own_influence(estimate), units, len(points))
    if points.mean_neighbours(cutoff) * len(points) > _MOST_PAIRS:
        # Units are gathered in cells so small that no weight moves by more than 0.05.
        keys = np.floor(points.positions / (cutoff / 35))
        cells = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        centres = group_sums(points.positions, cells) / np.bincount(cells)[:, None]
        scores, points = group_sums(scores, cells), Points(centres, points.period, points.radius)
    matrix = np.zeros((scores.shape[1],) * 2)
    for i, j, distance in points.pairs(cutoff):
        matrix += (scores[i] * (1 - distance / cutoff)[:, None]).T @ scores[j]
    return Covariance(_nearest_valid(matrix))


def default_cutoff(areas: Floats) -> float:
    """The width of a disc of which √N / 3 cover the land.

    As N grows, so do both the units in a disc and the number of discs, as consistency needs.
    """
    return float(np.sqrt(4 / np.pi * areas.sum() / (np.sqrt(len(areas)) / 3)))


def conley(omissions: Omissions, xy: Floats, cutoff: float, period: float | None) -> Covariance:
    """Conley's covariance as a jackknife: slide a disc over the map, and leave out what it holds.

    Two rows then count together by how far discs round them overlap, down to nothing at
    `cutoff`. That is never indefinite, and it undoes the shrinking of residuals by the fit.
    """
    wide, narrow = (_jackknife(omissions, xy, reach, period) for reach in (cutoff, cutoff / 2))
    # The overlap tapers, which loses a share of the variance that halves as the disc doubles.
    # Where the wide disc finds more than the narrow one, as much again is still missing.
    scale = np.sqrt(np.maximum(np.diag(wide.matrix), np.finfo(float).tiny))
    values, axes = np.linalg.eigh(wide.matrix / scale / scale[:, None])
    kept = values > 1e-12 * values[-1]
    root, inverse = axes[:, kept] * values[kept] ** 0.5, axes[:, kept] * values[kept] ** -0.5
    found, axes = np.linalg.eigh(inverse.T @ (narrow.matrix / scale / scale[:, None]) @ inverse)
    root = scale[:, None] * root @ axes
    return Covariance(root * np.maximum(2 - found, 1) @ root.T, wide.freedom)


def _jackknife(omissions: Omissions, xy: Floats, cutoff: float, period: float | None) -> Covariance:
    cells, windows, per_window = _windows(xy, cutoff, period)
    in_cells = assemble(np.ones(len(xy)), cells, np.arange(len(xy)), (windows.shape[1], len(xy)))
    moves = omissions.of_sets(in_cells, lambda sums: windows @ sums, slice(None))
    shares = windows @ (in_cells @ omissions.weights)
    freedom = shares.sum(axis=0) ** 2 / (shares**2).sum(axis=0) / (_OVERLAP * per_window)
    return Covariance(moves.T @ moves / per_window, np.maximum(freedom, 1))


def _windows(xy: Floats, cutoff: float, period: float | None) -> tuple[Integers, Floats, int]:
    """Each row's small cell, the cells in each window, and how many a full window has."""
    size, reach = cutoff / _CELLS_PER_CUTOFF, _CELLS_PER_CUTOFF // 2
    if period:
        side = max(round(period / size), _CELLS_PER_CUTOFF)
        places = (xy / period * side).astype(np.int64)
    else:
        places = ((xy - xy.min(axis=0)) / size).astype(np.int64) + reach
        side = int(places.max()) + reach + 1
    keys, cells = np.unique(places @ [side, 1], return_inverse=True)
    steps = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
    steps = steps[np.hypot(*steps.T) <= _CELLS_PER_CUTOFF / 2]
    centres = ((np.column_stack(np.divmod(keys, side))[:, None] + steps) % side) @ [side, 1]
    distinct, window = np.unique(centres.ravel(), return_inverse=True)
    member = np.repeat(np.arange(len(keys)), len(steps))
    windows = assemble(np.ones(len(member)), window, member, (len(distinct), len(keys)))
    return cells, windows, len(steps)


def _nearest_valid(matrix: Floats) -> Floats:
    """With any negative eigenvalue, which the rows' mutual terms can cause, turned positive."""
    scale = np.sqrt(np.maximum(np.abs(np.diag(matrix)), np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    return (vectors * np.abs(values)) @ vectors.T * scale * scale[:, None]
