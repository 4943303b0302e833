"""The paper's forward run: yearly steps of the regression, with its lag matrices frozen."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.equation import BlowUp, Run
from sardgeo.core.equation.terms import Density, Term
from sardgeo.core.logdet.determinants import is_factorised, planned_front
from sardgeo.core.logdet.frontal import Front
from sardgeo.core.operators.calculus import Calculus
from sardgeo.core.operators.lags import Lag, combine
from sardgeo.errors import warn


class YearlySteps:
    """y ← y + (I − Σ ρ_j M_j)⁻¹ X(y) β, for θ = (β, ρ) or β alone.

    It keeps the lag matrices of the first terms that it is given, so it serves one equation.
    """

    def __init__(self, make_calculus: Callable[[], Calculus], frozen_at: Floats) -> None:
        self._make_calculus, self._frozen_at = make_calculus, frozen_at
        self._lags: list[Lag] = []
        self._front: Front | None = None

    def solve(self, terms: Sequence[Term], theta: Floats, run: Run) -> list[Floats]:
        if len(theta) > len(terms) and not self._lags:
            frozen = Density(self._make_calculus(), self._frozen_at)
            self._lags = [term.jacobian(frozen) for term in terms if term.is_force]
        beta, solve = theta[: len(terms)], self._solver(theta[len(terms) :])
        state = np.pad(run.start[:, None], [(0, 0), (0, len(theta) * run.sensitivities)])
        time, snapshots, rescued = 0.0, [], np.zeros(len(state), dtype=bool)
        for goal in run.times:
            while time < goal - 1e-9:
                length = min(1.0, goal - time)
                with np.errstate(over="ignore", invalid="ignore"):
                    step = length * self._rate(terms, beta, state, run.addition_at(time), solve)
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
        if count := rescued.sum():
            warn(
                f"In the yearly steps {count:,} unit{'s' * int(count > 1)} would have turned "
                "negative, and shrank exponentially instead."
            )
        return snapshots

    def _rate(
        self,
        terms: Sequence[Term],
        beta: Floats,
        state: Floats,
        addition: Floats | float,
        solve: Callable[[Floats], Floats],
    ) -> Floats:
        now = Density(self._make_calculus(), state[:, 0])
        regressors = [term.rate(now) for term in terms]
        rate = solve(beta @ np.array(regressors) + addition)
        if state.shape[1] == 1:
            return rate[:, None]
        regressors += [lag @ rate for lag in self._lags]
        carried = combine([term.jacobian(now) for term in terms], beta) @ state[:, 1:]
        return np.column_stack([rate, solve(np.array(regressors).T + carried)])

    def _solver(self, rho: Floats) -> Callable[[Floats], Floats]:
        if not rho.any():
            return lambda target: target
        n = len(self._frozen_at)
        if is_factorised("auto", n, max(lag.mean_row_length for lag in self._lags)):
            self._front = self._front or planned_front([lag.formed() for lag in self._lags])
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


def _decayed(state: Floats, step: Floats) -> Floats:
    """y · exp(step / y), and its derivatives."""
    ratio = np.maximum(step[:, :1] / np.maximum(state[:, :1], 1e-150), -1e3)
    decayed = np.exp(ratio) * ((1 - ratio) * state + step)
    decayed[:, 0] = state[:, 0] * np.exp(ratio[:, 0])
    return decayed
