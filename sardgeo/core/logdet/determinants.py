"""The log-determinants of a likelihood: factorised where affordable, else from random probes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import Protocol, TypeAlias

import numpy as np

from sardgeo.core.arrays import Floats, Sparse
from sardgeo.core.logdet.frontal import Factors, Front
from sardgeo.core.logdet.krylov import (
    ProbeMean,
    draw_probes,
    largest_real_eigenvalue,
    log_and_solve,
)
from sardgeo.core.logdet.sketches import (
    HOT_UNITS,
    DeflatedSketch,
    Expansion,
    HotBlockSketch,
    SpectrumSketch,
)
from sardgeo.core.operators.lags import Lag, combine
from sardgeo.errors import SardError
from sardgeo.runtime.memory import require_memory

Sketch: TypeAlias = Callable[[Floats], Expansion]

MODES = ("auto", "exact", "stochastic")
AFFORDABLE_FLOPS = 1e11
_BEARABLE_FLOPS = 1e12
_CHEAP_FLOPS = 5e9
_HESSIAN_PROBES = 32
_BYTES_PER_ENTRY = 45
_REMEDY = "Use logdet='stochastic', smaller distances, or fewer units."


@dataclass(frozen=True)
class Evaluation:
    """A log-determinant. `shares` splits minus its gradient among the units."""

    value: float
    shares: Floats
    errors: Floats
    """The covariance of (value, gradient) from the choice of probes; zero if exact."""
    valid: bool = True
    jitter: float = 0.0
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

    def sketch(self, theta: Floats) -> Expansion:
        """An approximation that holds everywhere."""

    def evaluate(self, theta: Floats, *, gradient: bool = True) -> Evaluation: ...

    def survey(self, theta: Floats) -> tuple[Evaluation, Sketch]:
        """The evaluation, and the best sketch of its surroundings."""

    def hessian(self, theta: Floats) -> Floats | None:
        """None unless it has a much cheaper way than differences of its gradient."""


def is_factorised(mode: str, n: int, row_length: float, flops: float = AFFORDABLE_FLOPS) -> bool:
    # On a map the front is about √(n · row length / π) wide, and costs twice its square per unit.
    return mode == "exact" or (mode == "auto" and 0.7 * n**2 * row_length <= flops)


def planned_front(matrices: Sequence[Sparse]) -> Front:
    front = Front(matrices)
    require_memory(front.bytes, "The exact log-determinant", _REMEDY)
    return front


def _exactly(factors: Factors) -> Evaluation:
    shares = factors.shares()
    return Evaluation(factors.logdet, shares, np.zeros((shares.shape[1] + 1,) * 2))


class LagDeterminant:
    """log|det(I − Σ ρ_j M_j)|."""

    def __init__(self, lags: Sequence[Lag], typical_rho: Floats, mode: str) -> None:
        self._lags, self._typical_rho, self._mode = lags, typical_rho, mode
        self.size = len(lags)
        self._last: dict[bytes, tuple[Factors, Evaluation]] = {}

    @cached_property
    def exact(self) -> bool:
        return self._is_factorised(AFFORDABLE_FLOPS)

    def factorising_near_poles(self, rho: Floats, periods: int) -> "LagDeterminant":
        """Near a pole probes are slow and noisy, so a dearer factorisation is worth its cost."""
        if self.exact or not self._is_factorised(_BEARABLE_FLOPS / periods):
            return self
        if not largest_real_eigenvalue(combine(self._lags, rho)) > 0.9:
            return self
        return self._factorising

    @cached_property
    def _factorising(self) -> "LagDeterminant":
        other = LagDeterminant(self._lags, self._typical_rho, self._mode)
        other.exact, other._sketch = True, self._sketch
        try:
            other._front  # noqa: B018 (planning it checks the memory)
        except SardError:
            return self
        return other

    def _is_factorised(self, flops: float) -> bool:
        row_length = max(lag.mean_row_length for lag in self._lags)
        return is_factorised(self._mode, len(self._lags[0]), row_length, flops)

    def sketch(self, theta: Floats) -> Expansion:
        return self._sketch(theta)

    def evaluate(self, theta: Floats, *, gradient: bool = True) -> Evaluation:
        if self.exact and gradient:
            return self._factorised(theta)[1]
        if self.exact:
            return _exactly(self._front.factorise(theta, keep=False))
        probes, mean = self._probes
        tolerance = 1e-4 if gradient else 1e-3
        logs, solved, valid = log_and_solve(combine(self._lags, theta), probes, tolerance)
        shares, samples = np.zeros((len(probes), self.size)), np.zeros((len(logs), self.size + 1))
        samples[:, 0] = logs
        for j, lag in enumerate(self._lags if gradient else ()):
            diagonal = probes * (lag @ solved)
            shares[:, j], samples[:, j + 1] = diagonal @ mean.weights, -diagonal.sum(axis=0)
        errors = mean.covariance(samples)
        return Evaluation(
            float(mean.weights @ logs), shares, errors, valid, errors[0, 0] ** 0.5 / 4
        )

    def survey(self, theta: Floats) -> tuple[Evaluation, Sketch]:
        if not self.exact or len(self._lags[0]) <= HOT_UNITS:
            return self.evaluate(theta), self.sketch
        factors, found = self._factorised(theta)
        return found, DeflatedSketch(self._lags, theta, factors, found.gradient)

    def hessian(self, theta: Floats) -> Floats | None:
        """Exact near the poles, where most of it comes from, and probed for the rest."""
        if not self.exact:
            return self._probed_hessian(theta)
        if self._mode == "exact" or self._front.flops < _CHEAP_FLOPS:
            return None
        factors, found = self._factorised(theta)
        sketch = DeflatedSketch(self._lags, theta, factors, found.gradient, _HESSIAN_PROBES)
        return sketch(theta).hessian

    def _probed_hessian(self, theta: Floats) -> Floats:
        """−tr(M_j A⁻¹ M_k A⁻¹). Its relative error falls with the number of units."""
        n, operator = len(self._lags[0]), combine(self._lags, theta)
        probes = draw_probes(n, int(np.clip(250_000 // n, 2, _HESSIAN_PROBES)))
        once = log_and_solve(operator, probes, 1e-3)[1]
        twice = [log_and_solve(operator, lag @ once, 1e-3)[1] for lag in self._lags]
        back = [lag.transposed_times(probes) for lag in self._lags]
        hessian = -np.einsum("jnp,knp->jk", back, twice) / probes.shape[1]
        return (hessian + hessian.T) / 2

    def _factorised(self, theta: Floats) -> tuple[Factors, Evaluation]:
        if (key := theta.tobytes()) not in self._last:
            self._last.clear()
            factors = self._front.factorise(theta)
            self._last[key] = factors, _exactly(factors)
        return self._last[key]

    @cached_property
    def _sketch(self) -> HotBlockSketch:
        return HotBlockSketch(self._lags, self._typical_rho)

    @cached_property
    def _front(self) -> Front:
        entries = sum(len(lag) * lag.mean_row_length for lag in self._lags)
        require_memory(entries * _BYTES_PER_ENTRY, "Forming the lag matrices", _REMEDY)
        return planned_front([lag.formed() for lag in self._lags])

    @cached_property
    def _probes(self) -> tuple[Floats, ProbeMean]:
        n = len(self._lags[0])
        probes = draw_probes(n, int(np.clip(1_300_000 // n, 6, 32)))
        controls = [
            np.einsum("ij,ij->j", probes, lag.local @ probes) - lag.local.trace()
            for lag in self._lags
        ]
        return probes, ProbeMean.controlled_by(np.column_stack(controls))


class SymmetricDeterminant:
    """log det(I − λW) for a symmetric W, with λ between the poles nearest to zero."""

    size = 1

    def __init__(self, matrix: Sparse, mode: str, probes: int = 16, steps: int = 50) -> None:
        self._matrix, self._effort = matrix, (probes, steps)
        n = matrix.shape[0]
        self.exact = is_factorised(mode, n, matrix.nnz / n)

    def sketch(self, theta: Floats) -> Expansion:
        return self._sketch(theta)

    def evaluate(self, theta: Floats, *, gradient: bool = True) -> Evaluation:
        if self.exact:
            return _exactly(self._front.factorise(theta, keep=gradient))
        value, slope, _ = self._sketch(theta)
        n = self._matrix.shape[0]
        return Evaluation(value, np.full((n, 1), -slope[0] / n), self._sketch.errors(theta))

    def survey(self, theta: Floats) -> tuple[Evaluation, Sketch]:
        return self.evaluate(theta), self.sketch

    def hessian(self, theta: Floats) -> Floats | None:
        return None if self.exact else self.sketch(theta).hessian

    @cached_property
    def _sketch(self) -> SpectrumSketch:
        return SpectrumSketch(self._matrix, *self._effort)

    @cached_property
    def _front(self) -> Front:
        return planned_front([self._matrix])


class StackedDeterminant:
    """The determinant of a block-diagonal matrix: a panel's periods share their coefficients."""

    def __init__(self, blocks: Sequence[Determinant]) -> None:
        self._blocks = blocks
        self.size = blocks[0].size

    @property
    def exact(self) -> bool:
        return all(block.exact for block in self._blocks)

    def sketch(self, theta: Floats) -> Expansion:
        return _sum_of([block.sketch for block in self._blocks], theta)

    def evaluate(self, theta: Floats, *, gradient: bool = True) -> Evaluation:
        found = {b: b.evaluate(theta, gradient=gradient) for b in dict.fromkeys(self._blocks)}
        return _stack([found[block] for block in self._blocks])

    def survey(self, theta: Floats) -> tuple[Evaluation, Sketch]:
        found = {block: block.survey(theta) for block in dict.fromkeys(self._blocks)}
        evaluations, sketches = zip(*(found[block] for block in self._blocks), strict=True)
        return _stack(evaluations), partial(_sum_of, sketches)

    def hessian(self, theta: Floats) -> Floats | None:
        found = {block: block.hessian(theta) for block in dict.fromkeys(self._blocks)}
        known = [each for block in self._blocks if (each := found[block]) is not None]
        return np.sum(known, axis=0) if len(known) == len(self._blocks) else None


def _sum_of(sketches: Sequence[Sketch], theta: Floats) -> Expansion:
    return reduce(Expansion.plus, (sketch(theta) for sketch in sketches))


def _stack(parts: Sequence[Evaluation]) -> Evaluation:
    return Evaluation(
        value=sum(part.value for part in parts),
        shares=np.vstack([part.shares for part in parts]),
        # Periods share their probes, so their errors add up and do not average out.
        errors=len(parts) * np.sum([part.errors for part in parts], axis=0),
        valid=all(part.valid for part in parts),
        jitter=sum(part.jitter for part in parts),
    )
