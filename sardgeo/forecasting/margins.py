"""The errors of a forecast's logs, and how far they go together from unit to unit."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse

from sardgeo.core.arrays import Floats, Sparse, assemble, scale_rows
from sardgeo.forecasting.regions import Regions

WIDEST_MARGIN = 50.0


@dataclass(frozen=True, eq=False)
class Margins:
    """Half intervals, in logs, from independent sources of error. They add in squares."""

    own: Floats
    """From errors that no two units share."""
    shared: Sparse
    """A column for each source that reaches several units."""
    held: tuple[Regions, Sparse] | None = None
    """Regions whose totals are known, and their units' shares. Each one's mean error drops out."""

    def given_totals(self, regions: Regions, amounts: Floats) -> "Margins":
        return replace(self, held=(regions, regions.shares(amounts)))

    def of_units(self) -> Floats:
        loadings = self._loadings
        squares = whole = _row_squares(loadings)
        if self.held is not None:
            # The square of the difference is expanded, as the difference itself would be dense.
            regions, shares = self.held
            means, entries = (shares @ loadings).sorted_indices(), loadings.tocoo()
            products = entries.data * means[regions.codes[entries.row], entries.col]
            together = np.bincount(entries.row, products, len(whole))
            squares = whole - 2 * together + _row_squares(means)[regions.codes]
        return _margins(squares, whole)

    def of_sums(self, regions: Regions, amounts: Floats) -> Floats:
        shares = regions.shares(amounts)
        loadings = shares @ self._loadings
        squares = whole = _row_squares(loadings)
        if self.held is not None:
            held, within = self.held
            units = np.arange(len(amounts))
            overlap = shares @ assemble(np.ones(len(units)), units, held.codes, within.shape[::-1])
            means = within @ self._loadings
            if len(held.names) >= len(regions.names):
                return _margins(_row_squares(loadings - overlap @ means), whole)
            together = overlap.multiply(loadings @ means.T).sum(axis=1)
            squares = whole - 2 * together + overlap.multiply(overlap @ (means @ means.T)).sum(1)
        return _margins(squares, whole)

    @cached_property
    def _loadings(self) -> Sparse:
        return sparse.hstack([sparse.diags_array(self.own), self.shared], format="csr")


def nearby_sources(xy: Floats, reach: float, margins: Floats) -> Sparse:
    """Sources on a grid that give each unit its margin, and are shared within about the reach.

    Two units' errors are correlated by about 0.5 at half the reach, and 0.05 at the reach.
    """
    position = (xy - xy.min(axis=0)) / (reach / 2) + 1.5
    nearest = np.floor(position).astype(np.int64)
    offset = position - nearest
    splines = [(1 - offset) ** 2 / 2, 0.5 + offset * (1 - offset), offset**2 / 2]
    across = nearest[:, 1].max() + 3
    pairs = list(product(range(3), repeat=2))
    cells = np.concatenate([(nearest[:, 0] + i) * across + nearest[:, 1] + j for i, j in pairs])
    weights = np.array([splines[i][:, 0] * splines[j][:, 1] for i, j in pairs])
    used, columns = np.unique(cells, return_inverse=True)
    rows = np.tile(np.arange(len(xy)), len(pairs))
    matrix = assemble(weights.ravel(), rows, columns, (len(xy), len(used)))
    return scale_rows(matrix, margins / np.linalg.norm(weights, axis=0))


def side_by_side(*sources: Sparse | Floats) -> Sparse:
    return sparse.hstack([sparse.csr_array(each) for each in sources], format="csr")


def root_of(covariance: Floats) -> Floats:
    """R with R R' = the covariance, whose entries may differ by many orders of magnitude."""
    scales = np.sqrt(np.abs(np.diag(covariance)))
    scales = np.where(scales > 0, scales, 1.0)
    if not np.isfinite(covariance).all():
        return np.full(covariance.shape, np.nan)
    values, vectors = np.linalg.eigh(covariance / scales / scales[:, None])
    return scales[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def _row_squares(matrix: Sparse) -> Floats:
    return matrix.multiply(matrix).sum(axis=1)


def _margins(squares: Floats, whole: Floats) -> Floats:
    """What is left of `whole` after a total takes all of it is rounding."""
    return np.minimum(np.sqrt(np.where(squares < 1e-12 * whole, 0, squares)), WIDEST_MARGIN)
