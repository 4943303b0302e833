"""A coefficient for each group, estimated without a dense column for any of them.

The groups' columns are sparse, so they are projected out of the others (Frisch, Waugh and Lovell).
Their coefficients are held to a weighted sum of zero, which leaves the common term its meaning.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sardgeo.core.arrays import Floats, Integers, Sparse, assemble, column_norms

_ABSORBED = 1e-9


@dataclass(frozen=True, eq=False)
class GroupEffects:
    groups: Integers
    loadings: Floats
    """Each row's entry in its group's column."""
    masses: Floats
    """Each group's weight in the sum that is zero."""

    @property
    def count(self) -> int:
        """Of free coefficients."""
        return len(self.masses) - 1

    def columns(self, factors: Floats | float = 1.0) -> Sparse:
        n = len(self.groups)
        return assemble(self.loadings * factors, np.arange(n), self.groups, (n, len(self.masses)))

    def weighted(self, factors: Floats) -> "Absorber":
        return Absorber(self.columns(factors), self.masses)


@dataclass(frozen=True)
class GroupEstimate:
    values: Floats
    slopes: Floats
    """How they follow an error in the other coefficients: groups by coefficients."""
    variances: Floats
    """What each has from its own rows' errors."""

    def scaled(self, factor: float) -> "GroupEstimate":
        return GroupEstimate(factor * self.values, factor * self.slopes, factor**2 * self.variances)


@dataclass(frozen=True, eq=False)
class Absorber:
    """Least squares on sparse columns, with coefficients whose weighted sum is zero."""

    columns: Sparse
    masses: Floats

    def coefficients(self, values: Floats) -> Floats:
        return self.inverse(self.columns.T @ values)

    def residuals(self, values: Floats) -> Floats:
        left = values - self.columns @ self.coefficients(values)
        if values.ndim == 2:
            # Scaled up again, the rounding error of an absorbed column would pass for a regressor.
            left *= np.linalg.norm(left, axis=0) > _ABSORBED * column_norms(values)
        return left

    def inverse(self, values: Floats) -> Floats:
        """Multiply by the inverse of the normal matrix, within the constraint."""
        free, along = self._solve(values), self._along
        return free - np.multiply.outer(along, self.masses @ free) / (self.masses @ along)

    @property
    def leverage(self) -> Floats:
        """Of each row. It is exact where each row is in one column."""
        return self.columns.power(2) @ self._variances

    def estimate(self, target: Floats, slopes: Floats, errors: Floats) -> GroupEstimate:
        """From what the other terms leave, their columns, and the final residuals."""
        diagonal = self._variances
        robust = diagonal**2 * (self.columns.power(2).T @ errors**2)
        # A small group's own residuals say too little of its error.
        variances = np.maximum(robust, diagonal * np.mean(errors**2))
        return GroupEstimate(self.coefficients(target), -self.coefficients(slopes), variances)

    @property
    def _variances(self) -> Floats:
        return np.maximum(
            1 / self._normal.diagonal() - self._along**2 / (self.masses @ self._along), 0
        )

    @cached_property
    def _normal(self) -> Sparse:
        normal = self.columns.T @ self.columns
        # A group with no weight in the fit keeps a coefficient near zero.
        idle = normal.diagonal() == 0
        return normal + sparse.diags_array(idle * normal.diagonal().max() * 1e12)

    @cached_property
    def _factors(self) -> sparse.linalg.SuperLU:
        return splu(self._normal.tocsc())

    def _solve(self, values: Floats) -> Floats:
        return self._factors.solve(values)

    @cached_property
    def _along(self) -> Floats:
        return self._solve(self.masses)
