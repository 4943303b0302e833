"""Exact log|det(I − Σ θ_j M_j)| and its gradient, by sweeping a dense front across the map.

Units are ordered so that neighbours stay close. Elimination then only ever touches a window
of the matrix, and runs as dense matrix products. Sweeping back gives the entries of the
inverse inside the windows (Takahashi's recurrence), which are all that tr(A⁻¹M) needs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from sardgeo.core.arrays import Floats, Integers, Sparse

_BLOCK = 96


class Front:
    """The order of elimination for matrices on the same units, and what it will cost."""

    def __init__(self, matrices: Sequence[Sparse]) -> None:
        self._matrices = list(matrices)
        self.n = matrices[0].shape[0]
        pattern = sum(matrix.astype(bool) for matrix in matrices[1:]) + matrices[0].astype(bool)
        pattern = (pattern + pattern.T).tocsr()
        self._starts = np.arange(0, self.n, _BLOCK)
        self._place, self._ends = min(
            ((place, self._window_ends(pattern, place)) for place in _orderings(pattern)),
            key=lambda plan: np.sum((plan[1] - self._starts) ** 2.0),
        )
        widths = (self._ends - self._starts).astype(float)
        self.flops = float(2 * _BLOCK * np.sum(widths**2))
        self.bytes = float(16 * _BLOCK * widths.sum() + 32 * widths.max() ** 2)
        self._entries: list[_Entries] = []

    def logdet(self, theta: Floats, shift: float = 1.0) -> float:
        """log|det(shift · I − Σ θ_j M_j)|; minus infinity if it is singular."""
        return self.factorise(theta, shift, keep=False).logdet

    def factorise(self, theta: Floats, shift: float = 1.0, *, keep: bool = True) -> "Factors":
        while self._matrices:
            matrix = self._matrices.pop(0)
            self._entries.append(_Entries(matrix, self._place, self._ends - self._starts))
        total, remainder, panels = 0.0, np.empty((0, 0)), []
        buffers = np.empty((2, int((self._ends - self._starts).max()) ** 2))
        for block, (start, end) in enumerate(zip(self._starts, self._ends, strict=True)):
            size, width, kept = min(_BLOCK, self.n - start), end - start, len(remainder)
            window = _square(buffers[block % 2], width)
            window[:kept, :kept] = remainder
            window[kept:], window[:kept, kept:] = 0, 0
            window[np.diag_indices(size)] += shift
            for coefficient, entries in zip(theta, self._entries, strict=True):
                places, values = entries[block]
                window.ravel()[places] -= coefficient * values
            total += np.linalg.slogdet(window[:size, :size])[1]
            if not np.isfinite(total):
                return Factors(-np.inf, [], self._place, self._entries)
            inverse = np.linalg.inv(window[:size, :size]).astype(float, copy=False)
            upper = inverse @ window[:size, size:]
            update = _square(buffers[1 - block % 2], width - size)
            remainder = window[size:, size:]
            remainder -= np.matmul(window[size:, :size], upper, out=update)
            if keep:
                own, rest = slice(start, start + size), slice(start + size, end)
                panels.append(_Panel(own, rest, inverse, window[size:, :size] @ inverse, upper))
        return Factors(float(total), panels, self._place, self._entries)

    def _window_ends(self, pattern: Sparse, place: Integers) -> Integers:
        reach = np.arange(self.n)
        linked = np.flatnonzero(np.diff(pattern.indptr))
        if len(linked):
            farthest = np.maximum.reduceat(place[pattern.indices], pattern.indptr[linked])
            reach[place[linked]] = np.maximum(farthest, place[linked])
        return np.maximum.accumulate(np.maximum.reduceat(reach, self._starts)) + 1


class _Panel(NamedTuple):
    """A block's share of A = L D U, with unit diagonals in L and U."""

    own: slice
    rest: slice
    inverse: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Factors:
    logdet: float
    _panels: list[_Panel]
    _place: Integers
    _entries: list["_Entries"]

    def solve(self, target: Floats, *, transposed: bool = False) -> Floats:
        x = np.empty_like(target)
        x[self._place] = target
        for own, rest, inverse, lower, upper in self._panels:
            x[rest] -= (upper.T if transposed else lower) @ x[own]
            x[own] = (inverse.T if transposed else inverse) @ x[own]
        for own, rest, _, lower, upper in reversed(self._panels):
            x[own] -= (lower.T if transposed else upper) @ x[rest]
        return x[self._place]

    def shares(self) -> Floats:
        """The diagonal of each M_j A⁻¹, as columns. Each sums to −∂logdet/∂θ_j."""
        shares = np.zeros((len(self._entries), len(self._place)))
        widest = max((panel.rest.stop - panel.own.start for panel in self._panels), default=0)
        buffers, later = np.empty((2, widest**2)), np.empty((0, 0))
        for block, (own, rest, inverse, lower, upper) in reversed(list(enumerate(self._panels))):
            size, others = upper.shape
            # The transposed inverse, so that an entry of M meets its partner at its own place.
            window = _square(buffers[block % 2], size + others)
            window[size:, size:] = inner = later[:others, :others]
            window[size:, :size] = -(inner @ upper.T)
            window[:size, size:] = -(lower.T @ inner)
            window[:size, :size] = inverse.T - lower.T @ window[size:, :size]
            for share, entries in zip(shares, self._entries, strict=True):
                places, values = entries[block]
                share[own.start : rest.stop] += np.bincount(
                    places // len(window), values * window.ravel().take(places), len(window)
                )
            later = window
        return shares[:, self._place].T


def _square(buffer: Floats, side: int) -> Floats:
    return buffer[: side * side].reshape(side, side)


class _Entries:
    """A matrix's entries, by the block whose window first holds them."""

    def __init__(self, matrix: Sparse, place: Integers, widths: Integers) -> None:
        rows, columns = np.repeat(place, np.diff(matrix.indptr)), place[matrix.indices]
        block = np.minimum(rows, columns) // _BLOCK
        start = block * _BLOCK
        places = (rows - start) * widths.astype(np.int32)[block] + (columns - start)
        del rows, columns, start
        order = np.argsort(block.astype(np.min_scalar_type(len(widths))), kind="stable")
        self._places, self._values = places[order], matrix.data[order]
        self._bounds = np.r_[0, np.cumsum(np.bincount(block, minlength=len(widths)))]

    def __getitem__(self, block: int) -> tuple[Integers, Floats]:
        part = slice(self._bounds[block], self._bounds[block + 1])
        return self._places[part], self._values[part]


def _orderings(pattern: Sparse) -> list[Integers]:
    """Each unit's place under Cuthill and McKee's order, and with its fronts ironed out."""
    order = reverse_cuthill_mckee(pattern, symmetric_mode=True)
    place = np.argsort(order).astype(np.int32)
    component = connected_components(pattern, connection="strong")[1]
    smooth, degree = place.astype(np.float32), np.maximum(np.diff(pattern.indptr), 1)
    links = pattern.astype(np.float32)
    for _ in range(4):
        smooth = (links @ smooth) / degree.astype(np.float32)
    return [place, np.argsort(np.lexsort((smooth, component))).astype(np.int32)]
