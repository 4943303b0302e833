"""A coefficient for each group, estimated without a dense column for any of them.

The groups' columns are sparse, so they are projected out of the others (Frisch, Waugh and Lovell).
Their coefficients are held to weighted sums of zero, which leaves the common terms their meaning.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from sardgeo.core.arrays import Floats, Integers, Mask, Sparse, assemble, column_norms, scale_rows

_ABSORBED = 1e-9
# Several sets repeat each other, so their normal matrix is singular. It is factorised with this
# share added to its diagonal, and one step of refinement takes that out again.
_RIDGE = 1e-10


@dataclass(frozen=True, eq=False)
class GroupEffects:
    groups: Integers
    """Rows by sets. The groups are numbered on from one set to the next."""
    loadings: Floats
    """Each row's entry in its groups' columns."""
    masses: Floats
    """Groups by the sums that are zero: each one's weight in each."""
    of_units: Mask | bool = False
    """The groups that are single units, whose rows no standard error tells apart."""

    @cached_property
    def count(self) -> int:
        """Of free coefficients. It is exact for two sets, and an upper bound for more."""
        sets = list(self.groups.T)
        repeats = [max(_pieces(one, each) for each in sets[:k]) for k, one in enumerate(sets) if k]
        return len(np.unique(self.groups)) - sum(repeats) - self.masses.shape[1]

    @cached_property
    def members(self) -> Sparse:
        """Rows by groups, with a one where the row is in the group."""
        (n, sets), codes = self.groups.shape, self.groups.ravel()
        rows = np.repeat(np.arange(n), sets)
        return assemble(np.ones(len(codes)), rows, codes, (n, len(self.masses)))

    def in_rates(self, rows: Mask | slice = slice(None)) -> "GroupEffects":
        """For a regression of these rows' growth rates."""
        groups = self.groups[rows]
        return replace(self, groups=groups, loadings=np.ones(len(groups)))

    def columns(self, factors: Floats | float = 1.0) -> Sparse:
        return scale_rows(self.members, self.loadings * factors)

    def weighted(self, factors: Floats) -> "Absorber":
        return Absorber(self.columns(factors), self.masses, self.groups.shape[1] > 1, self.of_units)


def _pieces(one: Integers, other: Integers) -> int:
    """Into how many pieces two sets' groups fall, when the rows that they share link them."""
    size = int(max(one.max(), other.max())) + 1
    links = assemble(np.ones(len(one)), one, other, (size, size))
    labels = connected_components(links, directed=False)[1]
    return len(np.unique(labels[one]))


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
    """Least squares on sparse columns, with coefficients whose weighted sums are zero."""

    columns: Sparse
    masses: Floats
    is_singular: bool = False
    of_units: Mask | bool = False

    def coefficients(self, values: Floats) -> Floats:
        return self.inverse(self.columns.T @ values)

    def residuals(self, values: Floats) -> Floats:
        left = values - self.columns @ self.coefficients(values)
        if values.ndim == 2:
            # Scaled up again, the rounding error of an absorbed column would pass for a regressor.
            left *= np.linalg.norm(left, axis=0) > _ABSORBED * column_norms(values)
        return left

    def inverse(self, values: Floats) -> Floats:
        """Multiply by the inverse of the normal matrix, within the constraints."""
        free = self._solve(values)
        return free - self._back @ (self.masses.T @ free)

    @property
    def leverage(self) -> Floats:
        """Of each row. It is exact where each row is in one column."""
        return self.columns.power(2) @ np.where(self.of_units, 0, self._variances)

    def estimate(self, target: Floats, slopes: Floats, errors: Floats) -> GroupEstimate:
        """From what the other terms leave, their columns, and the final residuals."""
        diagonal = self._variances
        robust = diagonal**2 * (self.columns.power(2).T @ errors**2)
        # A small group's own residuals say too little of its error.
        variances = np.maximum(robust, diagonal * np.mean(errors**2))
        return GroupEstimate(self.coefficients(target), -self.coefficients(slopes), variances)

    @property
    def _variances(self) -> Floats:
        return np.maximum(1 / self._normal.diagonal() - (self._back * self._along).sum(axis=1), 0)

    @cached_property
    def _normal(self) -> Sparse:
        normal = self.columns.T @ self.columns
        # A group with no weight in the fit keeps a coefficient near zero.
        idle = normal.diagonal() == 0
        return normal + sparse.diags_array(idle * normal.diagonal().max() * 1e12)

    @cached_property
    def _factors(self) -> sparse.linalg.SuperLU:
        if not self.is_singular:
            return splu(self._normal.tocsc())
        raised = self._normal + sparse.diags_array(_RIDGE * self._normal.diagonal())
        return splu(raised.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    def _solve(self, values: Floats) -> Floats:
        found = self._factors.solve(values)
        if self.is_singular:
            found += self._factors.solve(values - self._normal @ found)
        return found

    @cached_property
    def _along(self) -> Floats:
        return self._solve(self.masses)

    @cached_property
    def _back(self) -> Floats:
        """The change of the coefficients that moves each sum by one at the least cost."""
        return self._along @ np.linalg.inv(self.masses.T @ self._along)
