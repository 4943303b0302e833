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
    """local + spread @ kernel."""

    local: Sparse
    spread: Sparse | None = None
    kernel: Convolution | None = None

    def __len__(self) -> int:
        return self.local.shape[0]

    def __matmul__(self, values: Floats) -> Floats:
        if self.spread is None or self.kernel is None:
            return self.local @ values
        return self.local @ values + self.spread @ (self.kernel @ values)

    def transposed_times(self, values: Floats) -> Floats:
        if self.spread is None or self.kernel is None:
            return self.local.T @ values
        return self.local.T @ values + self.kernel.T @ (self.spread.T @ values)

    def rows(self, units: Integers) -> Sparse:
        if self.spread is None or self.kernel is None:
            return self.local[units]
        spread = self.spread[units]
        reached = np.unique(spread.indices)
        return self.local[units] + spread[:, reached] @ self.kernel[reached]

    def formed(self) -> Sparse:
        return self.rows(np.arange(len(self)))

    @cached_property
    def mean_row_length(self) -> float:
        sample = np.arange(0, len(self), max(len(self) // 20, 1))
        return self.rows(sample).nnz / len(sample)

    def scaled(self, factor: float) -> "Lag":
        spread = None if self.spread is None else self.spread * factor
        return Lag(self.local * factor, spread, self.kernel)


def combine(lags: Sequence[Lag], rho: Floats) -> LinearOperator:
    """Σ ρ_j M_j, with each shared factor applied once."""
    n = len(lags[0])
    local = sum((r * lag.local for r, lag in zip(rho, lags, strict=True)), sparse.csr_array((n, n)))
    far: dict[int, tuple[Sparse, list[tuple[float, Convolution]]]] = {}
    for r, lag in zip(rho, lags, strict=True):
        if lag.spread is not None and lag.kernel is not None:
            far.setdefault(id(lag.spread), (lag.spread, []))[1].append((r, lag.kernel))

    def apply(values: Floats) -> Floats:
        result = local @ values
        for spread, kernels in far.values():
            result += spread @ sum(r * (kernel @ values) for r, kernel in kernels)
        return result

    return LinearOperator((n, n), matvec=apply, matmat=apply, dtype=float)
