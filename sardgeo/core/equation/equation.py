"""An equation: its named terms, and how mass moves between units."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeAlias

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.terms import Term
from sardgeo.errors import SardError

Addition: TypeAlias = Floats | float | Callable[[float], Floats | float]
"""To the equation's first common term: α across borders, φ by relocation. It may follow time."""

MAX_STEPS = 50_000


class BlowUp(SardError):
    """The run cannot be carried to its end."""


@dataclass(frozen=True, eq=False)
class Run:
    """What to solve for: the states at the `times`, from the density `start`."""

    start: Floats
    times: Sequence[float] | Floats
    addition: Addition = 0.0
    sensitivities: bool = False
    """Whether each state has its derivatives in θ as further columns."""
    max_steps: int = MAX_STEPS

    def addition_at(self, time: float) -> Floats | float:
        return self.addition(time) if callable(self.addition) else self.addition


class Movement(Protocol):
    def solve(self, terms: Sequence[Term], theta: Floats, run: Run) -> list[Floats]: ...


@dataclass(frozen=True, eq=False)
class Equation:
    """θ has a coefficient for each term, and then, if `lagged`, a ρ for each force."""

    terms: tuple[Term, ...]
    movement: Movement
    lagged: bool = False

    @property
    def forces(self) -> list[Term]:
        return [term for term in self.terms if term.is_force]

    @property
    def names(self) -> list[str]:
        lags = [force.lag_name for force in self.forces if self.lagged]
        return [*(term.name for term in self.terms), *lags]

    def vector(self, values: Mapping[str, float]) -> Floats:
        """θ, with zero for each name that is absent."""
        return np.array([values.get(name, 0.0) for name in self.names], dtype=float)

    def without(self, label: str) -> Floats:
        """A mask of θ that is zero at the terms with this label or joint label, and their lags."""
        terms = [each for each in self.terms if label in (each.label, each.joint_label)]
        names = {name for term in terms for name in (term.name, term.lag_name)}
        return np.array([name not in names for name in self.names], float)

    def plus(self, term: Term) -> "Equation":
        return replace(self, terms=(*self.terms, term))

    def solve(self, theta: Floats, run: Run) -> list[Floats]:
        return self.movement.solve(self.terms, theta, run)


def all_terms(equations: Iterable[Iterable[Term]]) -> list[Term]:
    """Each of several periods' terms once, with those of a coefficient that varies together."""
    found: dict[str, dict[str, Term]] = {}
    for terms in equations:
        for term in terms:
            found.setdefault(term.coefficient.pooled.name, {})[term.name] = term
    return [term for together in found.values() for term in together.values()]


@dataclass(frozen=True, eq=False)
class Interval:
    """Densities observed `tau` apart, and the equation that is to lead from one to the other."""

    equation: Equation
    start: Floats
    end: Floats
    tau: float
    areas: Floats
