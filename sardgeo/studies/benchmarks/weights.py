"""The benchmarks' W."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from sardgeo.core.arrays import Sparse
from sardgeo.core.estimation.spatial_lag import RowWeights
from sardgeo.data.period import Period
from sardgeo.space.base import Space


class InverseSquares:
    """1 / d² between units, found once for the largest cut-off and cut down for the others."""

    def __init__(self, space: Space, largest: float) -> None:
        points = space.points
        points.require_room(largest, "The cut-off")
        # Units with the same centre count as very close, not infinitely so.
        closest = space.width / 1000
        self._links = points.matrix(
            (i[i != j], j[i != j], np.maximum(d[i != j], closest) ** -2.0)
            for i, j, d in points.pairs(largest * (1 + 1e-9))
        )

    def within(self, cutoff: float, periods: Sequence[Period]) -> list[RowWeights]:
        """The weights of each period."""
        links: Sparse = self._links
        if not (kept := links.data >= (cutoff * (1 + 1e-9)) ** -2.0).all():
            places = np.flatnonzero(kept)
            starts = np.searchsorted(places, links.indptr).astype(np.int32)
            links = csr_array((links.data[places], links.indices[places], starts), links.shape)
        sets = {period.units.tobytes(): period.units for period in periods}
        found = {
            key: RowWeights(links if len(units) == links.shape[0] else links[units][:, units])
            for key, units in sets.items()
        }
        return [found[period.units.tobytes()] for period in periods]
