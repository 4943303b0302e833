"""Names for the kinds of array that the numerical code passes round."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = csr_array
Matrix: TypeAlias = Floats | Sparse


def dense(matrix: Matrix) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def scale_rows(matrix: Sparse, factors: Floats) -> Sparse:
    """diag(factors) @ matrix, sharing the matrix's index arrays."""
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def assemble(values: Floats, rows: Integers, columns: Integers, shape: tuple[int, int]) -> Sparse:
    """A sparse matrix with 32-bit indices. Entries at the same place add up."""
    places = (rows.astype(np.int32, copy=False), columns.astype(np.int32, copy=False))
    return csr_array((values, places), shape=shape)


def column_norms(columns: Floats) -> Floats:
    """Lengths to scale columns by: one for a null column."""
    norms = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    return np.where(norms > 0, norms, 1.0)


def group_sums(values: Floats, groups: Integers, count: int | None = None) -> Floats:
    shape = (int(groups.max()) + 1 if count is None else count, len(groups))
    return assemble(np.ones(len(groups)), groups, np.arange(len(groups)), shape) @ values
