"""Exact log|det(I − Σ θ_j M_j)| and its gradient, by sweeping a dense front across the map.

Units are ordered so that neighbours stay close. Elimination then only ever touches a window
of the matrix, and runs as dense matrix products. Sweeping back gives the entries of the
inverse inside the windows (Takahashi's recurrence), which are all that tr(A⁻¹M) needs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from sardgeo.core.arrays import Floats, Integers, Sparse

_BLOCK = 128
_CORNERS = 4
# Rows of the window that are updated at a time, so that their product stays in the cache.
_STRIP = 256
# Products of smaller entries would be subnormal in single precision, which processors do slowly.
_NEGLIGIBLE = 1e-18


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
        self._side = min(int(1.3 * widths.max()) + _BLOCK, self.n)
        self.flops = float(2 * _BLOCK * np.sum(widths**2))
        self.bytes = float(16 * _BLOCK * widths.sum() + 16 * self._side**2)
        self._entries: list[_Entries] = []

    def logdet(self, theta: Floats, shift: float = 1.0) -> float:
        """log|det(shift · I − Σ θ_j M_j)|; minus infinity if it is singular."""
        return self.factorise(theta, shift, keep=False).logdet

    def factorise(
        self, theta: Floats, shift: float = 1.0, *, keep: bool = True, single: bool = False
    ) -> "Factors":
        """`single` precision takes half the time and memory."""
        while self._matrices:
            self._entries.append(_Entries(self._matrices.pop(0), self._place, self._side))
        window = _Window(self._side, np.dtype(np.float32 if single else float), first=0)
        total, panels = 0.0, []
        for block, (start, end) in enumerate(zip(self._starts, self._ends, strict=True)):
            size, front = min(_BLOCK, self.n - start), window.move_to(start, end)
            front[np.diag_indices(size)] += shift
            for coefficient, entries in zip(theta, self._entries, strict=True):
                places, values = entries[block]
                window.flat[places] -= coefficient * values
            pivot = front[:size, :size].astype(float)
            total += np.linalg.slogdet(pivot)[1]
            if not np.isfinite(total):
                return Factors(-np.inf, [], self._place, self._entries, self._side)
            inverse = _flushed(np.linalg.inv(pivot).astype(front.dtype))
            upper = _flushed(inverse @ _flushed(front[:size, size:]))
            column = _flushed(front[size:, :size])
            for row in range(0, len(column), _STRIP):
                front[size + row : size + row + _STRIP, size:] -= column[row : row + _STRIP] @ upper
            if keep:
                own, rest = slice(start, start + size), slice(start + size, end)
                panels.append(_Panel(own, rest, inverse, _flushed(column @ inverse), upper))
        return Factors(float(total), panels, self._place, self._entries, self._side)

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
    _side: int

    def solve(self, target: Floats, *, transposed: bool = False) -> Floats:
        x = np.empty(target.shape, self._precision)
        x[self._place] = target
        for own, rest, inverse, lower, upper in self._panels:
            x[rest] -= (upper.T if transposed else lower) @ x[own]
            x[own] = (inverse.T if transposed else inverse) @ x[own]
        for own, rest, _, lower, upper in reversed(self._panels):
            x[own] -= (lower.T if transposed else upper) @ x[rest]
        return x[self._place].astype(float, copy=False)

    def shares(self) -> Floats:
        """The diagonal of each M_j A⁻¹, as columns. Each sums to −∂logdet/∂θ_j."""
        shares = np.zeros((len(self._entries), len(self._place)))
        window = _Window(self._side, self._precision, first=len(self._place) - self._side)
        for block, (own, rest, inverse, lower, upper) in reversed(list(enumerate(self._panels))):
            # The transposed inverse, so that an entry of M meets its partner at its own place.
            size, front = len(inverse), window.move_to(own.start, rest.stop)
            front[size:, :size] = _flushed(front[size:, size:] @ -upper.T)
            front[:size, size:] = _flushed(-lower.T @ front[size:, size:])
            front[:size, :size] = inverse.T - lower.T @ front[size:, :size]
            for share, entries in zip(shares, self._entries, strict=True):
                places, values = entries[block]
                share[own.start : rest.stop] += np.bincount(
                    places // self._side, values * window.flat.take(places), len(front)
                )
        return shares[:, self._place].T

    @property
    def _precision(self) -> np.dtype:
        return self._panels[0].inverse.dtype if self._panels else np.dtype(float)


class _Window:
    """A square on a large matrix's diagonal. It slides through a buffer, and is seldom copied."""

    flat: Floats
    """The buffer from the window's corner on. Rows are the buffer's side apart."""

    def __init__(self, side: int, precision: np.dtype, first: int) -> None:
        self._buffer = np.empty((side, side), precision)
        self._first = first
        self._held = (0, 0)

    def move_to(self, start: int, end: int) -> Floats:
        """The rows and columns from start to end: as they were left, or zero if they are new."""
        side = len(self._buffer)
        low, high = max(start, self._held[0]), min(end, self._held[1])
        if start < self._first or end > self._first + side:
            kept = self._square(low, max(high, low)).copy()
            self._first = start if start > self._first else end - side
            self._square(low, max(high, low))[:] = kept
        front, self._held = self._square(start, end), (start, end)
        for new in (slice(0, low - start), slice(max(high, low) - start, None)):
            front[new], front[:, new] = 0, 0
        self.flat = self._buffer.ravel()[(start - self._first) * (side + 1) :]
        return front

    def _square(self, start: int, end: int) -> Floats:
        part = slice(start - self._first, end - self._first)
        return self._buffer[part, part]


def _flushed(values: Floats) -> Floats:
    if values.dtype == np.float32:
        values *= np.abs(values) > _NEGLIGIBLE
    return values


class _Entries:
    """A matrix's entries, by the block whose window first holds them."""

    def __init__(self, matrix: Sparse, place: Integers, side: int) -> None:
        rows, columns = np.repeat(place, np.diff(matrix.indptr)), place[matrix.indices]
        block = np.minimum(rows, columns) // _BLOCK
        start = block * _BLOCK
        places = (rows - start) * side + (columns - start)
        del rows, columns, start
        count = -(-len(place) // _BLOCK)
        order = np.argsort(block.astype(np.min_scalar_type(count)), kind="stable")
        self._places, self._values = places[order], matrix.data[order]
        self._bounds = np.r_[0, np.cumsum(np.bincount(block, minlength=count))]

    def __getitem__(self, block: int) -> tuple[Integers, Floats]:
        part = slice(self._bounds[block], self._bounds[block + 1])
        return self._places[part], self._values[part]


def _orderings(pattern: Sparse) -> Iterator[Integers]:
    """Each unit's place in several sweeps, whose costs can differ threefold on a branching map.

    One is Cuthill and McKee's. The others iron out its fronts, or start from the map's corners.
    """
    place = np.argsort(reverse_cuthill_mckee(pattern, symmetric_mode=True)).astype(np.int32)
    yield place
    component = connected_components(pattern, connection="strong")[1]
    links = pattern.astype(np.float32)
    degree = np.maximum(np.diff(pattern.indptr), 1).astype(np.float32)

    def ironed(values: Integers, times: int) -> Integers:
        smooth = values.astype(np.float32)
        for _ in range(times):
            smooth = (links @ smooth) / degree
        return np.argsort(np.lexsort((smooth, component))).astype(np.int32)

    yield ironed(place, 4)
    swept = [_hops_from_the_farthest(pattern, component, place)]
    for _ in range(_CORNERS):
        nearest = np.min(swept[1:] or swept, axis=0)
        swept.append(_hops_from_the_farthest(pattern, component, nearest))
        yield ironed(swept[-1], 2)


def _hops_from_the_farthest(pattern: Sparse, component: Integers, distance: Integers) -> Integers:
    """In each component, the links to every unit from the one whose `distance` is the greatest."""
    order = np.lexsort((distance, component))
    reached = order[np.diff(component[order], append=-1) != 0]
    hops, count = np.full(len(order), -1), 0
    while len(reached):
        hops[reached], count = count, count + 1
        linked = pattern[reached].indices
        reached = np.unique(linked[hops[linked] < 0])
    return hops
