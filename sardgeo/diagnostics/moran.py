"""Moran's I by order of contiguity.

The statistics are esda's `Moran` and `Moran_Local` under row-standardised weights. They are
worked out here on the sparse rings, many permutations at a time, because a study needs them
for a hundred pairs of model and order. At each order, only units that have a value and a
neighbour with a value take part.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd
from scipy import sparse

from sardgeo.errors import SardError

COLUMNS = ["I", "expected", "lower", "upper", "p_value", "n"]
# With fewer permutations a two-sided test can never reject at 5%.
FEWEST_PERMUTATIONS = 39
_FEWEST_UNITS = 4
_BLOCK = 64
# Permuted statistics are in single precision; closer than this to the observed one is a tie.
_TIE = 1e-6


@dataclass(frozen=True)
class _Ring:
    """The units that take part at one order, with their standardised values and weights."""

    members: np.ndarray
    z: np.ndarray
    weights: sparse.csr_array

    @classmethod
    def of(cls, values: np.ndarray, links: sparse.csr_array) -> "_Ring | None":
        """None where Moran's I is undefined: too few units, or no variation among them."""
        known = np.isfinite(values)
        neighbours = links @ known.astype(float)
        members = known & (neighbours > 0)
        kept = values[members]
        if kept.size < _FEWEST_UNITS or np.ptp(kept) <= 1e-13 * np.abs(kept).max():
            return None
        z = (kept - kept.mean()) / np.ptp(kept)
        if not members.all():
            links = links[members][:, members]
        share = np.repeat(1 / neighbours[members], np.diff(links.indptr))
        weights = sparse.csr_array((links.data * share, links.indices, links.indptr), links.shape)
        return cls(members, z / np.linalg.norm(z), weights)

    def terms(self) -> np.ndarray:
        """Each unit's share of I."""
        return self.z * (self.weights @ self.z)

    def permuted(self, shuffles: np.ndarray) -> np.ndarray:
        """I after each row of `shuffles`, which permutes all units, members or not."""
        half = sparse.triu(self.weights + self.weights.T, k=1, format="csr").astype(np.float32)
        spread = np.full(self.members.size, np.nan, np.float32)
        spread[self.members] = self.z
        draws = []
        for first in range(0, len(shuffles), _BLOCK):
            block = spread.take(shuffles[first : first + _BLOCK])
            if not self.members.all():
                block = block[~np.isnan(block)].reshape(len(block), -1)
            z = np.ascontiguousarray(block.T)
            draws.append((z * (half @ z)).sum(axis=0, dtype=float))
        return np.concatenate(draws)


def correlogram(
    values: np.ndarray,
    rings: Sequence[sparse.csr_array],
    *,
    permutations: int = 999,
    seed: int | None = 0,
) -> pd.DataFrame:
    """Moran's I of `values` in each binary, symmetric ring: a row per `order`, from 1.

    Without spatial correlation, I lies between `lower` and `upper` 95% of the time; it is
    outside them when the two-sided `p_value` is at most 0.05. `n` units took part. A row is
    empty where I is undefined, and with `permutations=0` so are the band and the p-value.
    """
    if not isinstance(permutations, Integral) or (
        permutations != 0 and permutations < FEWEST_PERMUTATIONS
    ):
        raise SardError(
            f"permutations={permutations!r} cannot give a 95% band. Use a whole number of at "
            f"least {FEWEST_PERMUTATIONS}, or 0 for no band."
        )
    values = np.asarray(values, dtype=float)
    random = np.random.default_rng(seed)
    shuffles = np.empty((permutations, values.size), np.int32)
    for shuffle in shuffles:
        shuffle[:] = random.permutation(values.size)
    rows = [_test(_Ring.of(values, sparse.csr_array(links)), shuffles) for links in rings]
    orders = pd.RangeIndex(1, len(rows) + 1, name="order")
    return pd.DataFrame(rows, index=orders, columns=COLUMNS, dtype=float).astype({"n": int})


def _test(ring: _Ring | None, shuffles: np.ndarray) -> dict[str, float]:
    if ring is None:
        return {"n": 0}
    observed = ring.terms().sum()
    row = {"I": observed, "expected": -1 / (ring.z.size - 1), "n": ring.z.size}
    if len(shuffles):
        draws = np.sort(ring.permuted(shuffles))
        tail = min((draws >= observed - _TIE).sum(), (draws <= observed + _TIE).sum())
        rank = (draws.size + 1) // 40
        row["lower"], row["upper"] = draws[rank - 1], draws[-rank]
        row["p_value"] = min(1, 2 * (tail + 1) / (draws.size + 1))
    return row


def local_moran(values: np.ndarray, rings: Sequence[sparse.csr_array]) -> np.ndarray:
    """Each unit's local Moran, a column per ring; NaN for a unit that takes no part in it."""
    values = np.asarray(values, dtype=float)
    local = np.full((values.size, len(rings)), np.nan)
    for order, links in enumerate(rings):
        if ring := _Ring.of(values, sparse.csr_array(links)):
            local[ring.members, order] = (ring.z.size - 1) * ring.terms()
    return local
