"""The log-determinants of a likelihood: factorised where affordable, else from random probes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from sardgeo.core.arrays import Floats, Sparse
from sardgeo.core.logdet.frontal import Factors, Front
from sardgeo.core.logdet.surrogates import (
    Surrogate,
    SurrogateSum,
)
from sardgeo.runtime.memory import require_memory

T = TypeVar("T")

MODES = ("auto", "exact", "stochastic")
AFFORDABLE_FLOPS = 1e11
_CHEAP_FLOPS = 5e9
REMEDY = "Use logdet='stochastic', smaller distances, or fewer units."


@dataclass(frozen=True)
class Evaluation:
    """A log-determinant. `shares` splits minus its gradient among the units."""

    value: float
    shares: Floats
    errors: Floats
    """The covariance of (value, gradient) from the choice of probes; zero if exact."""
    valid: bool = True
    noise: float = 0.0
    """How far the value may stray from what its gradient implies."""

    @property
    def gradient(self) -> Floats:
        return -self.shares.sum(axis=0)


class Determinant(Protocol):
    @property
    def size(self) -> int:
        """How many coefficients it depends on."""

    @property
    def exact(self) -> bool: ...

    @property
    def flops(self) -> float:
        """The operations in a factorisation; zero if it is probed."""

    @property
    def surrogate(self) -> Surrogate:
        """An approximation for all θ."""

    def local_surrogate(self, theta: Floats) -> Surrogate:
        """The best approximation near θ."""

    def share_beyond_poles(self, theta: Floats) -> float:
        """About what share of the matrix's eigenvalues have a negative real part."""

    def evaluate(self, theta: Floats, *, gradient: bool = True) -> Evaluation: ...

    def trial(self, theta: Floats) -> Evaluation:
        """The value, with or without the gradient. `evaluate` can then go on from its work."""

    def hessian(self, theta: Floats) -> Floats | None:
        """None unless it has a much cheaper way than differences of its gradient."""


def is_factorised(mode: str, n: int, row_length: float, flops: float = AFFORDABLE_FLOPS) -> bool:
    # On a map the front is about √(n · row length / π) wide, and costs twice its square per unit.
    return mode == "exact" or (mode == "auto" and 0.7 * n**2 * row_length <= flops)


def is_dear(front: Front, mode: str) -> bool:
    """Whether short cuts are worth taking: single precision, and curvature from probes."""
    return mode != "exact" and front.flops >= _CHEAP_FLOPS


def planned_front(matrices: Sequence[Sparse]) -> Front:
    front = Front(matrices)
    require_memory(front.bytes, "The exact log-determinant", REMEDY)
    return front


class Factorisation:
    """log|det(I − Σ θ_j M_j)| at one θ. The gradient, the dearer half, waits until it is needed."""

    def __init__(self, front: Front, theta: Floats, *, single: bool, keep: bool = True) -> None:
        self.theta, self._front = theta.copy(), front
        self.factors: Factors = front.factorise(theta, keep=keep, single=single)

    @property
    def value(self) -> Evaluation:
        return self._with(np.zeros((self._front.n, len(self.theta))))

    @cached_property
    def evaluation(self) -> Evaluation:
        return self._with(self.factors.shares())

    def _with(self, shares: Floats) -> Evaluation:
        return Evaluation(self.factors.logdet, shares, np.zeros((len(self.theta) + 1,) * 2))


class StackedDeterminant:
    """The determinant of a block-diagonal matrix: a panel's periods share their coefficients."""

    def __init__(self, blocks: Sequence[Determinant]) -> None:
        self._blocks = blocks
        self.size = blocks[0].size

    @property
    def exact(self) -> bool:
        return all(block.exact for block in self._blocks)

    @property
    def flops(self) -> float:
        return sum(block.flops for block in dict.fromkeys(self._blocks))

    @property
    def surrogate(self) -> Surrogate:
        return SurrogateSum([block.surrogate for block in self._blocks])

    def local_surrogate(self, theta: Floats) -> Surrogate:
        return SurrogateSum(self._of_each(lambda block: block.local_surrogate(theta)))

    def share_beyond_poles(self, theta: Floats) -> float:
        return max(self._of_each(lambda block: block.share_beyond_poles(theta)))

    def evaluate(self, theta: Floats, *, gradient: bool = True) -> Evaluation:
        return _stack(self._of_each(lambda block: block.evaluate(theta, gradient=gradient)))

    def trial(self, theta: Floats) -> Evaluation:
        return _stack(self._of_each(lambda block: block.trial(theta)))

    def hessian(self, theta: Floats) -> Floats | None:
        found = self._of_each(lambda block: block.hessian(theta))
        known = [each for each in found if each is not None]
        return np.sum(known, axis=0) if len(known) == len(found) else None

    def _of_each(self, function: Callable[[Determinant], T]) -> list[T]:
        """Worked out once for periods that share a block."""
        found = {block: function(block) for block in dict.fromkeys(self._blocks)}
        return [found[block] for block in self._blocks]


def _stack(parts: Sequence[Evaluation]) -> Evaluation:
    return Evaluation(
        value=sum(part.value for part in parts),
        shares=np.vstack([part.shares for part in parts]),
        # Periods share their probes, so their errors add up and do not average out.
        errors=len(parts) * np.sum([part.errors for part in parts], axis=0),
        valid=all(part.valid for part in parts),
        noise=sum(part.noise for part in parts),
    )
