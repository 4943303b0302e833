"""The determinant of a spatial error or of a benchmark's lag, which has one coefficient."""

from functools import cached_property

import numpy as np

from sardgeo.core.arrays import Floats, Sparse
from sardgeo.core.logdet.determinants import (
    Evaluation,
    Factorisation,
    is_dear,
    is_factorised,
    planned_front,
)
from sardgeo.core.logdet.frontal import Front
from sardgeo.core.logdet.surrogates import (
    LanczosSurrogate,
    Surrogate,
)


class SymmetricDeterminant:
    """log det(I − λW) for a symmetric W, with λ between the poles nearest to zero.

    With `economical`, a dear factorisation is in single precision. The matrix is positive
    definite, so that is stable, and good to about seven digits.
    """

    size = 1

    def __init__(
        self,
        matrix: Sparse,
        mode: str,
        probes: int = 16,
        steps: int = 50,
        *,
        economical: bool = False,
    ) -> None:
        self._matrix, self._effort = matrix, (probes, steps)
        self._mode, self._economical = mode, economical
        n = matrix.shape[0]
        self.exact = is_factorised(mode, n, matrix.nnz / n)
        self._last: Factorisation | None = None

    @property
    def flops(self) -> float:
        return self._front.flops if self.exact else 0.0

    @cached_property
    def surrogate(self) -> LanczosSurrogate:
        return LanczosSurrogate(self._matrix, *self._effort)

    def local_surrogate(self, theta: Floats) -> Surrogate:
        return self.surrogate

    def share_beyond_poles(self, theta: Floats) -> float:
        return 0.0

    def evaluate(self, theta: Floats, *, gradient: bool = True) -> Evaluation:
        if not self.exact:
            value, slope, _ = self.surrogate(theta)
            n = self._matrix.shape[0]
            return Evaluation(value, np.full((n, 1), -slope[0] / n), self.surrogate.errors(theta))
        if gradient:
            return self._factorised(theta).evaluation
        return Factorisation(self._front, theta, single=False, keep=False).value

    def trial(self, theta: Floats) -> Evaluation:
        return self._factorised(theta).value if self.exact else self.evaluate(theta)

    def hessian(self, theta: Floats) -> Floats | None:
        if not self.exact:
            return self.surrogate(theta).hessian
        if not self._is_single:
            return None
        # Single precision needs a long step. The surrogate's error is nearly linear over one.
        moved = theta - np.copysign(0.02, theta) / np.sqrt(-self.surrogate(theta).hessian[0])
        here, there = (
            self.evaluate(x).gradient - self.surrogate(x).gradient for x in (theta, moved)
        )
        return self.surrogate(theta).hessian + (there - here) / (moved - theta)

    @property
    def _is_single(self) -> bool:
        return self._economical and is_dear(self._front, self._mode)

    def _factorised(self, theta: Floats) -> Factorisation:
        if self._last is None or not np.array_equal(self._last.theta, theta):
            self._last = None  # Frees the old factors first.
            self._last = Factorisation(self._front, theta, single=self._is_single)
        return self._last

    @cached_property
    def _front(self) -> Front:
        return planned_front([self._matrix])
