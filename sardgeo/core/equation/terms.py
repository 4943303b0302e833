"""The kinds of term that an equation is made of.

A *state* is an array with a row for each unit. Its first column is a quantity, and any further
columns are that quantity's derivatives in the equation's parameters.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sardgeo.core.arrays import Floats, Sparse
from sardgeo.core.equation.coefficients import Coefficient
from sardgeo.core.equation.responses import LINEAR, Response
from sardgeo.core.equation.table import Force
from sardgeo.core.operators.calculus import Calculus
from sardgeo.core.operators.lags import Convolution, Lag
from sardgeo.errors import SardError


@dataclass(frozen=True, eq=False)
class Density:
    """A density, with the operators that act on it."""

    calculus: Calculus
    values: Floats

    @cached_property
    def weighted_laplacian(self) -> Sparse:
        return self.calculus.weighted_laplacian(self.values)

    def drift_down(self, potential: Floats) -> Floats:
        """div(y ∇potential)."""
        flux = (self.calculus.carry @ self.values) * (self.calculus.gradient @ potential)
        return self.calculus.divergence @ flux


@dataclass(frozen=True, eq=False, kw_only=True)
class Term(ABC):
    coefficient: Coefficient
    bounds: tuple[float, float] = (-np.inf, np.inf)
    """Outside them the equation has no solution."""

    @property
    def name(self) -> str:
        return self.coefficient.name

    @property
    def lag_name(self) -> str:
        return self.coefficient.lag.name

    @property
    def label(self) -> str:
        return self.coefficient.label

    @property
    def title(self) -> str:
        return self.coefficient.title

    @property
    def is_force(self) -> bool:
        return self.coefficient.is_force

    @property
    def force(self) -> Force:
        """Its entry in the table, if it is a force."""
        return self.coefficient.force

    @property
    def joint_label(self) -> str:
        """That of the net contribution in which it counts."""
        joint = self.force.joint if self.is_force else None
        return self.label if joint is None else joint.label

    def confined(self, group: str, where: Floats | None) -> "Term":
        """With that group's coefficient. `where` is one in its units, and None for a period."""
        return replace(self, coefficient=replace(self.coefficient, group=group))

    @abstractmethod
    def rate(self, density: Density) -> Floats:
        """What it adds to ∂y/∂t for each unit of its coefficient: the regressor."""

    @abstractmethod
    def jacobian(self, density: Density) -> Lag:
        """The derivative of its rate in the density: the lag matrix."""

    def require_in_bounds(self, value: float) -> None:
        low, high = self.bounds
        if not low <= value <= high:
            fault = "negative" if value < low == 0 else f"outside {low:g} to {high:g}"
            remedy = "to zero or more" if value < low == 0 else "within that range"
            raise SardError(
                f"{self.name} = {value:g} is {fault}, which makes the equation ill-posed: the "
                f"finest ripples grow fastest, without limit. Set {self.name} {remedy}."
            )


@dataclass(frozen=True, eq=False, kw_only=True)
class Source(Term):
    """The same amount for every km²."""

    def rate(self, density: Density) -> Floats:
        return np.ones_like(density.values)

    def jacobian(self, density: Density) -> Lag:
        return Lag(sparse.csr_array((len(density.values),) * 2))


@dataclass(frozen=True, eq=False, kw_only=True)
class Growth(Term):
    """A growth rate in proportion to `profile`, or without one the same everywhere."""

    profile: Floats | None = None

    def confined(self, group: str, where: Floats | None) -> Term:
        assert self.profile is not None
        profile = self.profile if where is None else where * self.profile
        return replace(self, coefficient=replace(self.coefficient, group=group), profile=profile)

    def rate(self, density: Density) -> Floats:
        return density.values if self.profile is None else self.profile * density.values

    def jacobian(self, density: Density) -> Lag:
        rates = np.ones_like(density.values) if self.profile is None else self.profile
        return Lag(sparse.diags_array(rates, format="csr"))


@dataclass(frozen=True, eq=False, kw_only=True)
class Drift(Term):
    """Movement down a potential: a fixed `height`, or a response to the density round a place."""

    response: Response = LINEAR
    height: Floats | None = None
    make_kernel: Callable[[], Convolution] | None = None
    """Called only once the term is used. Without it a place responds to its own density."""
    where: Floats | None = None
    """What relocation multiplies its potential by, if its coefficient is one group's."""

    def confined(self, group: str, where: Floats | None) -> Term:
        return replace(self, coefficient=replace(self.coefficient, group=group), where=where)

    @cached_property
    def kernel(self) -> Convolution | None:
        return None if self.make_kernel is None else self.make_kernel()

    def potential(self, state: Floats) -> Floats:
        """As a state. That of a fixed height has no derivatives."""
        if self.height is not None:
            return self.response.value(self.height)[:, None]
        seen = state if self.kernel is None else self.kernel @ state
        if self.response is LINEAR:
            return seen
        found = seen * self.response.slope(seen[:, 0])[:, None]
        found[:, 0] = self.response.value(seen[:, 0])
        return found

    def rate(self, density: Density) -> Floats:
        return density.drift_down(self.potential(density.values[:, None])[:, 0])

    def jacobian(self, density: Density) -> Lag:
        carried = density.calculus.drift(self.potential(density.values[:, None])[:, 0])
        if self.height is not None:
            return Lag(carried)
        outer = density.weighted_laplacian
        if self.response is not LINEAR:
            seen = density.values if self.kernel is None else self.kernel @ density.values
            outer = outer @ sparse.diags_array(self.response.slope(seen), format="csr")
        return Lag(carried + outer) if self.kernel is None else Lag(carried, outer, self.kernel)


@dataclass(frozen=True, eq=False, kw_only=True)
class Diffusion(Term):
    bounds: tuple[float, float] = (0.0, np.inf)

    def rate(self, density: Density) -> Floats:
        return density.calculus.laplacian @ density.values

    def jacobian(self, density: Density) -> Lag:
        return Lag(density.calculus.laplacian)
