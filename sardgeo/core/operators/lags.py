"""Lag matrices, kept as the products that they are until a factorisation needs them whole."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from sardgeo.core.arrays import Floats, Integers, Sparse


class Convolution(Protocol):
    """A kernel matrix: a sparse one, or the FFT on a raster."""

    def __matmul__(self, values: Floats, /) -> Floats: ...

    def __getitem__(self, rows: Integers, /) -> Sparse: ...

    @property
    def T(self) -> "Convolution": ...

    @property
    def nnz(self) -> int: ...


@dataclass(frozen=True, eq=False)
class Lag:
    """local + outer @ kernel."""

    local: Sparse
    outer: Sparse | None = None
    kernel: Convolution | None = None

    def __len__(self) -> int:
        return self.local.shape[0]

    def __matmul__(self, values: Floats) -> Floats:
        if self.outer is None or self.kernel is None:
            return self.local @ values
        return self.local @ values + self.outer @ (self.kernel @ values)

    def transposed_times(self, values: Floats) -> Floats:
        if self.outer is None or self.kernel is None:
            return self.local.T @ values
        return self.local.T @ values + self.kernel.T @ (self.outer.T @ values)

    def rows(self, units: Integers) -> Sparse:
        if self.outer is None or self.kernel is None:
            return self.local[units]
        outer = self.outer[units]
        reached = np.unique(outer.indices)
        return self.local[units] + outer[:, reached] @ self.kernel[reached]

    def formed(self) -> Sparse:
        return self.rows(np.arange(len(self)))

    @cached_property
    def mean_row_length(self) -> float:
        sample = np.arange(0, len(self), max(len(self) // 20, 1))
        return self.rows(sample).nnz / len(sample)

    def scaled(self, factor: float) -> "Lag":
        outer = None if self.outer is None else self.outer * factor
        return Lag(self.local * factor, outer, self.kernel)


def combine(lags: Sequence[Lag], rho: Floats) -> LinearOperator:
    """Σ ρ_j M_j, with each shared factor applied once."""
    n = len(lags[0])
    local = sum((r * lag.local for r, lag in zip(rho, lags, strict=True)), sparse.csr_array((n, n)))
    far: dict[int, tuple[Sparse, list[tuple[float, Convolution]]]] = {}
    for r, lag in zip(rho, lags, strict=True):
        if lag.outer is not None and lag.kernel is not None:
            far.setdefault(id(lag.outer), (lag.outer, []))[1].append((r, lag.kernel))

    def apply(values: Floats) -> Floats:
        result = local @ values
        for outer, kernels in far.values():
            result += outer @ sum(r * (kernel @ values) for r, kernel in kernels)
        return result

    return LinearOperator((n, n), matvec=apply, matmat=apply, dtype=float)
