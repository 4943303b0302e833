"""Surrogates: cheap, smooth approximations of log-determinants, which guide a search."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr

from sardgeo.core.arrays import Floats, Sparse
from sardgeo.core.logdet.frontal import Factors
from sardgeo.core.logdet.krylov import ProbeMean, draw_probes, lanczos_spectra
from sardgeo.core.operators.lags import Lag

BLOCK_UNITS = 160
_NEAR_POLES = 32
_REST_PROBES = 6
_PROBES = 16
_DENSE_SPECTRUM = 400


class Expansion(NamedTuple):
    """A function's value and derivatives at a point."""

    value: float
    gradient: Floats
    hessian: Floats

    def plus(self, other: "Expansion") -> "Expansion":
        return Expansion(*(a + b for a, b in zip(self, other, strict=True)))  # type: ignore[operator]


class Surrogate(Protocol):
    def __call__(self, theta: Floats, /) -> Expansion: ...

    def value(self, theta: Floats, /) -> float:
        """Without the derivatives, which are most of the cost."""


@dataclass(frozen=True)
class SurrogateSum:
    terms: Sequence[Surrogate]

    def __call__(self, theta: Floats) -> Expansion:
        return reduce(Expansion.plus, (term(theta) for term in self.terms))

    def value(self, theta: Floats) -> float:
        return sum(term.value(theta) for term in self.terms)


class BlockSurrogate:
    """log|det(I − Σ ρ_j M_j)|, exact for the block of units with the largest rows.

    Those are the cities and the smallest units, and they make the poles. The other
    eigenvalues, the bulk, enter through their mean and variance.
    """

    def __init__(self, lags: Sequence[Lag], typical_rho: Floats) -> None:
        n = len(lags[0])
        probes = draw_probes(n, _PROBES)
        right = np.array([lag @ probes for lag in lags])
        row_sizes = typical_rho**2 @ np.einsum("jnp,jnp->jn", right, right)
        block = np.sort(np.argsort(-row_sizes, kind="stable")[:BLOCK_UNITS])
        self._blocks = np.array([lag.rows(block)[:, block].toarray() for lag in lags])
        self._rest = n - len(block)

        left = np.array([lag.transposed_times(probes) for lag in lags])
        block_right = self._blocks @ probes[block]
        block_left = self._blocks.transpose(0, 2, 1) @ probes[block]
        second = _inner(left, right) - _inner(block_left, block_right)
        self._second = (second + second.T) / (2 * _PROBES)
        first = _inner(right, probes[None]) - _inner(block_right, probes[None, block])
        self._first = first[:, 0] / _PROBES
        rest = np.setdiff1d(np.arange(n), block)
        for j, lag in enumerate(lags):
            # The local part's trace is known, so the probes' error in it can be taken out.
            local = lag.local
            probed = np.vdot(probes, local @ probes)
            probed -= np.vdot(probes[block], local[block][:, block] @ probes[block])
            self._first[j] += local.diagonal()[rest].sum() - probed / _PROBES

    def __call__(self, rho: Floats) -> Expansion:
        return _dense(self._matrix(rho), self._blocks).plus(self._bulk(rho))

    def value(self, rho: Floats) -> float:
        return float(np.linalg.slogdet(self._matrix(rho))[1]) + self._bulk(rho).value

    def share_beyond_poles(self, rho: Floats) -> float:
        """About what share of the eigenvalues of Σ ρ_j M_j have a real part above one."""
        beyond = np.linalg.eigvals(self._matrix(rho)).real < 0
        mean = float(self._first @ rho) / max(self._rest, 1)
        variance = abs(float(rho @ self._second @ rho) / max(self._rest, 1) - mean**2)
        tail = ndtr((mean - 1) / max(np.sqrt(variance), 1e-12))
        # A normal tail overstates a skewed bulk, whose rows are all smaller than the block's.
        in_bulk = self._rest * min(tail, beyond.mean())
        return float((beyond.sum() + in_bulk) / (len(beyond) + self._rest))

    def _matrix(self, rho: Floats) -> Floats:
        return np.eye(self._blocks.shape[1]) - np.tensordot(rho, self._blocks, 1)

    def _bulk(self, rho: Floats) -> Expansion:
        return _bulk(rho, self._first, self._second, self._rest)


class DeflatedSurrogate:
    """log|det(I − Σ ρ_j M_j)| near a point where the matrix, A, has been factorised.

    On real data dozens of eigenvalues lie near one, and each makes a pole of the
    likelihood. Inverse iteration finds their subspace, V. With G = A⁻¹ Σ Δρ_j M_j, the change
    is log|det(I − G)|: the Schur complement on V to second order, and a smooth rest.
    """

    def __init__(
        self,
        lags: Sequence[Lag],
        rho: Floats,
        factors: Factors,
        slope: Floats,
        count: int = _REST_PROBES,
    ) -> None:
        self._centre, self._value = rho, factors.logdet
        n, size = len(lags[0]), _NEAR_POLES
        basis, probes = np.hsplit(draw_probes(n, size + count), [size])
        for _ in range(4):
            basis = np.linalg.qr(factors.solve(basis))[0]
        vectors = np.hstack([basis, probes - basis @ (basis.T @ probes)])
        backward = factors.solve(vectors, transposed=True)
        left = np.array([lag.transposed_times(backward) for lag in lags])
        right = np.array([factors.solve(lag @ vectors) for lag in lags])
        within = basis.T @ right
        right -= basis @ within
        self._linear = within[..., :size]
        coupling = left[:, None, :, :size].swapaxes(2, 3) @ right[None, :, :, :size]
        self._coupling = coupling + coupling.swapaxes(0, 1)
        self._first = -slope - np.einsum("jaa->j", self._linear)
        second = _inner(left[..., size:], right[..., size:])
        self._second, self._rest = (second + second.T) / (2 * count), n - size

    def __call__(self, rho: Floats) -> Expansion:
        step = rho - self._centre
        second_order = np.tensordot(step, self._coupling, 1)
        matrix = np.eye(_NEAR_POLES) - np.tensordot(step, self._linear + second_order / 2, 1)
        found = _dense(matrix, self._linear + second_order, self._coupling)
        found = found.plus(_bulk(step, self._first, self._second, self._rest))
        return found._replace(value=found.value + self._value)

    def value(self, rho: Floats) -> float:
        step = rho - self._centre
        slopes = self._linear + np.tensordot(step, self._coupling, 1) / 2
        near = np.linalg.slogdet(np.eye(_NEAR_POLES) - np.tensordot(step, slopes, 1))[1]
        return self._value + float(near) + _bulk(step, self._first, self._second, self._rest).value


class LanczosSurrogate:
    """log det(I − λW) for a symmetric W, from a quadrature of its spectrum."""

    def __init__(self, matrix: Sparse, probes: int, steps: int) -> None:
        n = matrix.shape[0]
        self._mean: ProbeMean | None = None
        if n <= _DENSE_SPECTRUM:
            self._nodes, self._weights = np.linalg.eigvalsh(matrix.toarray())[None], np.ones((1, n))
        else:
            self._nodes, self._weights = lanczos_spectra(matrix, draw_probes(n, probes), steps)
            known = [matrix.trace(), matrix.data @ matrix.data]
            moments = [(self._weights * self._nodes**power).sum(axis=1) for power in (1, 2)]
            self._mean = ProbeMean.controlled_by(np.column_stack(moments) - known)
        self._ends = np.array([min(self._nodes.min(), -1e-12), max(self._nodes.max(), 1e-12)])

    def __call__(self, theta: Floats) -> Expansion:
        if np.any(theta * self._ends >= 1):
            return Expansion(-np.inf, np.zeros(1), np.zeros((1, 1)))
        samples = self._samples(theta)
        value, slope, curve = samples[0] if self._mean is None else self._mean.weights @ samples
        return Expansion(float(value), np.array([slope]), np.array([[curve]]))

    def value(self, theta: Floats) -> float:
        return self(theta).value

    def errors(self, theta: Floats) -> Floats:
        """The covariance of the value and the slope, from the choice of probes."""
        if self._mean is None:
            return np.zeros((2, 2))
        return self._mean.covariance(self._samples(theta)[:, :2])

    def _samples(self, theta: Floats) -> Floats:
        gap = 1 - theta[0] * self._nodes
        terms = np.array([np.log(gap), -self._nodes / gap, -((self._nodes / gap) ** 2)])
        return (terms * self._weights).sum(axis=2).T


def _dense(matrix: Floats, slopes: Floats, curves: Floats | None = None) -> Expansion:
    """log|det| of a small matrix whose derivatives are −slopes and −curves."""
    value = np.linalg.slogdet(matrix)[1]
    if not np.isfinite(value):
        return Expansion(-np.inf, np.zeros(len(slopes)), np.zeros((len(slopes), len(slopes))))
    inverse = np.linalg.inv(matrix)
    solved = inverse @ slopes
    hessian = -_inner(solved, solved.transpose(0, 2, 1))
    if curves is not None:
        hessian -= np.tensordot(curves, inverse.T, 2)
    return Expansion(float(value), -np.einsum("jaa->j", solved), hessian)


def _bulk(theta: Floats, first: Floats, second: Floats, count: int) -> Expansion:
    """Σ log|1 − μ| over eigenvalues with Σμ = first · θ and Σμ² = θ' second θ.

    As if half lay a standard deviation above their mean and half below. Unlike the series
    that it agrees with, this grows no faster than a true log-determinant.
    """
    mean = first / max(count, 1)
    curve = 4 * np.outer(mean, mean) - 2 * second / max(count, 1)
    product = 1 - 2 * mean @ theta + theta @ curve @ theta / 2
    slope = (curve @ theta - 2 * mean) / product
    hessian = curve / product - np.outer(slope, slope)
    return Expansion(
        float(count / 2 * np.log(abs(product))), count / 2 * slope, count / 2 * hessian
    )


def _inner(left: Floats, right: Floats) -> Floats:
    """The sum of products of each of `left`'s arrays with each of `right`'s."""
    return left.reshape(len(left), -1) @ right.reshape(len(right), -1).T
