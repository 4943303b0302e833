"""The determinant of the lags, which is not symmetric and has poles among its likely values."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.core.logdet.determinants import (
    AFFORDABLE_FLOPS,
    REMEDY,
    Evaluation,
    Factorisation,
    is_dear,
    is_factorised,
    planned_front,
)
from sardgeo.core.logdet.frontal import Front
from sardgeo.core.logdet.krylov import (
    ProbeMean,
    draw_probes,
    largest_real_eigenvalue,
    log_and_solve,
)
from sardgeo.core.logdet.surrogates import (
    BLOCK_UNITS,
    BlockSurrogate,
    DeflatedSurrogate,
    Surrogate,
)
from sardgeo.core.operators.lags import Lag, combine
from sardgeo.errors import SardError
from sardgeo.runtime.memory import require_memory

_BEARABLE_FLOPS = 1e12
# The relative error of a solve in single precision, up to which its factors are used. The
# log-determinant is then good to about a tenth of this.
_SINGLE_TOLERANCE = 1e-3
_HESSIAN_PROBES = 32
_BYTES_PER_ENTRY = 45


class LagDeterminant:
    """log|det(I − Σ ρ_j M_j)|."""

    def __init__(self, lags: Sequence[Lag], typical_rho: Floats, mode: str) -> None:
        self._lags, self._typical_rho, self._mode = lags, typical_rho, mode
        self.size = len(lags)
        self._last: Factorisation | None = None
        self._last_is_checked = False
        self._last_probed: tuple[Floats, Evaluation] | None = None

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
        other.exact, other.surrogate = True, self.surrogate
        try:
            other._front  # noqa: B018 (planning it checks the memory)
        except SardError:
            return self
        return other

    def _is_factorised(self, flops: float) -> bool:
        row_length = max(lag.mean_row_length for lag in self._lags)
        return is_factorised(self._mode, len(self._lags[0]), row_length, flops)

    @property
    def flops(self) -> float:
        return self._front.flops if self.exact else 0.0

    @cached_property
    def surrogate(self) -> BlockSurrogate:
        return BlockSurrogate(self._lags, self._typical_rho)

    def share_beyond_poles(self, theta: Floats) -> float:
        return self.surrogate.share_beyond_poles(theta)

    def evaluate(self, theta: Floats, *, gradient: bool = True) -> Evaluation:
        if not self.exact:
            return self.trial(theta) if gradient else self._probed(theta, gradient=False)
        if gradient:
            return self._checked(theta).evaluation
        return Factorisation(self._front, theta, single=False, keep=False).value

    def trial(self, theta: Floats) -> Evaluation:
        if self.exact:
            return self._factorised(theta).value
        if self._last_probed is None or not np.array_equal(self._last_probed[0], theta):
            self._last_probed = theta.copy(), self._probed(theta, gradient=True)
        return self._last_probed[1]

    def _probed(self, theta: Floats, *, gradient: bool) -> Evaluation:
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

    def local_surrogate(self, theta: Floats) -> Surrogate:
        if not self.exact or len(self._lags[0]) <= BLOCK_UNITS:
            return self.surrogate
        found = self._checked(theta)
        return DeflatedSurrogate(self._lags, theta, found.factors, found.evaluation.gradient)

    def hessian(self, theta: Floats) -> Floats | None:
        """Exact near the poles, where most of it comes from, and probed for the rest."""
        if not self.exact:
            return self._probed_hessian(theta)
        if not self._is_dear:
            return None
        found = self._checked(theta)
        slope = found.evaluation.gradient
        near = DeflatedSurrogate(self._lags, theta, found.factors, slope, _HESSIAN_PROBES)
        return near(theta).hessian

    def _probed_hessian(self, theta: Floats) -> Floats:
        """−tr(M_j A⁻¹ M_k A⁻¹). Its relative error falls with the number of units."""
        n, operator = len(self._lags[0]), combine(self._lags, theta)
        probes = draw_probes(n, int(np.clip(250_000 // n, 2, _HESSIAN_PROBES)))
        once = log_and_solve(operator, probes, 1e-3)[1]
        twice = [log_and_solve(operator, lag @ once, 1e-3)[1] for lag in self._lags]
        back = [lag.transposed_times(probes) for lag in self._lags]
        hessian = -np.einsum("jnp,knp->jk", back, twice) / probes.shape[1]
        return (hessian + hessian.T) / 2

    @property
    def _is_dear(self) -> bool:
        return is_dear(self._front, self._mode)

    def _factorised(self, theta: Floats) -> Factorisation:
        if self._last is None or not np.array_equal(self._last.theta, theta):
            self._last = None  # Frees the old factors first.
            self._last = Factorisation(self._front, theta, single=self._is_dear)
            self._last_is_checked = not self._is_dear
        return self._last

    def _checked(self, theta: Floats) -> Factorisation:
        """In double precision if single fails to solve a system whose answer is known."""
        found = self._factorised(theta)
        if not self._last_is_checked:
            self._last_is_checked = True
            known = draw_probes(len(self._lags[0]), 1)
            solved = found.factors.solve(known - combine(self._lags, theta) @ known)
            if not np.sqrt(np.mean((solved - known) ** 2)) < _SINGLE_TOLERANCE:
                del found
                self._last = None
                found = self._last = Factorisation(self._front, theta, single=False)
        return found

    @cached_property
    def _front(self) -> Front:
        entries = sum(len(lag) * lag.mean_row_length for lag in self._lags)
        require_memory(entries * _BYTES_PER_ENTRY, "Forming the lag matrices", REMEDY)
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
