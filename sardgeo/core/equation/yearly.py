"""The paper's forward run: yearly steps of the regression, with its lag matrices frozen."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.flow import BlowUp
from sardgeo.core.equation.forces import Force, State
from sardgeo.core.logdet.determinants import is_factorised, planned_front
from sardgeo.core.logdet.frontal import Front
from sardgeo.core.operators.calculus import Calculus
from sardgeo.core.operators.lags import Lag, combine
from sardgeo.errors import warn


class YearlySteps:
    """y ← y + (I − Σ ρ_j M_j)⁻¹ X(y) β, for θ = (β, ρ) or β alone."""

    def __init__(self, calculus: Calculus, forces: Sequence[Force], frozen_at: Floats) -> None:
        self._calculus, self._forces, self._frozen_at = calculus, forces, frozen_at
        self._n_beta = 2 + len(forces)

    def run(
        self, theta: Floats, start: Floats, times: Sequence[float], source: Floats | float
    ) -> list[Floats]:
        return [state[:, 0] for state in self._run(theta, start[:, None], times, source)]

    def linearised(
        self, theta: Floats, start: Floats, times: Sequence[float], source: Floats | float
    ) -> list[Floats]:
        """With the derivatives in θ as further columns."""
        return self._run(theta, np.pad(start[:, None], [(0, 0), (0, len(theta))]), times, source)

    def _run(
        self, theta: Floats, state: Floats, times: Sequence[float], source: Floats | float
    ) -> list[Floats]:
        solve = self._solver(theta[self._n_beta :])
        time, snapshots, rescued = 0.0, [], np.zeros(len(state), dtype=bool)
        for goal in times:
            while time < goal - 1e-9:
                length = min(1.0, goal - time)
                with np.errstate(over="ignore", invalid="ignore"):
                    step = length * self._rate(theta, state, source, solve)
                    rescued |= (falls := state[:, 0] + step[:, 0] < 0)
                    after = state + step
                    after[falls] = _decayed(state[falls], step[falls])
                state, time = after, time + length
                if not np.abs(state[:, 0]).max() < 1e100:
                    raise BlowUp(
                        f"The yearly steps blow up in year {time:g}. Use the default conventions, "
                        "whose forward run conserves mass."
                    )
            snapshots.append(state)
        if rescued.any():
            warn(
                f"In the yearly steps {rescued.sum():,} units would have turned negative. They "
                "were shrunk exponentially instead."
            )
        return snapshots

    def _rate(
        self, theta: Floats, state: Floats, source: Floats | float, solve: Callable[..., Floats]
    ) -> Floats:
        now, beta = State(self._calculus, state[:, 0]), theta[: self._n_beta]
        terms = [np.ones(len(state)), now.density, *(f.regressor(now) for f in self._forces)]
        rate = solve(beta @ np.array(terms) + source)
        if state.shape[1] == 1:
            return rate[:, None]
        terms += [lag @ rate for lag in self._lags if len(theta) > self._n_beta]
        carried = combine([force.lag(now) for force in self._forces], beta[2:]) @ state[:, 1:]
        return np.column_stack([rate, solve(np.array(terms).T + beta[1] * state[:, 1:] + carried)])

    def _solver(self, rho: Floats) -> Callable[[Floats], Floats]:
        if not rho.any():
            return lambda target: target
        n = len(self._frozen_at)
        if is_factorised("auto", n, max(lag.mean_row_length for lag in self._lags)):
            factors = self._front.factorise(rho)
            if not np.isfinite(factors.logdet):
                raise BlowUp("The coefficients lie on a pole, where the yearly step has no value.")
            return factors.solve
        lagged = combine(self._lags, rho)
        system = LinearOperator((n, n), lambda values: values - lagged @ values, dtype=float)

        def solve(target: Floats) -> Floats:
            if target.ndim == 2:
                return np.column_stack([solve(column) for column in target.T])
            solution, failed = gmres(system, target, rtol=1e-9, restart=100, maxiter=10)
            if failed:
                raise BlowUp("The yearly step cannot be solved: the fit is too near a pole.")
            return solution

        return solve

    @cached_property
    def _lags(self) -> list[Lag]:
        frozen = State(self._calculus, self._frozen_at)
        return [force.lag(frozen) for force in self._forces]

    @cached_property
    def _front(self) -> Front:
        return planned_front([lag.formed() for lag in self._lags])


def _decayed(state: Floats, step: Floats) -> Floats:
    """y · exp(step / y), and its derivatives."""
    ratio = np.maximum(step[:, :1] / np.maximum(state[:, :1], 1e-150), -1e3)
    decayed = np.exp(ratio) * ((1 - ratio) * state + step)
    decayed[:, 0] = state[:, 0] * np.exp(ratio[:, 0])
    return decayed
