"""The likelihood's optimiser by itself, on functions whose maxima and poles are known."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq, minimize, rosen, rosen_der, rosen_hess

from sardgeo.core.estimation.likelihood import maximization
from sardgeo.core.estimation.likelihood.maximization import refine, refine_unimodal, surrogate_modes
from sardgeo.core.estimation.likelihood.newton import Mode, find_modes, maximize
from sardgeo.core.estimation.likelihood.objective import Likelihood
from sardgeo.core.logdet.lag_determinant import LagDeterminant
from sardgeo.core.logdet.surrogates import Expansion
from sardgeo.core.logdet.symmetric_determinant import SymmetricDeterminant
from sardgeo.core.operators.lags import Lag

ONE = np.ones(1)


def of_one_variable(value, slope, curve):
    return lambda x: Expansion(value(x[0]), np.array([slope(x[0])]), np.array([[curve(x[0])]]))


def test_newton_climbs_rosenbrocks_valley_whatever_the_units():
    scale = np.array([1e-7, 1e5])

    def function(theta):
        x = theta / scale
        return Expansion(-rosen(x), -rosen_der(x) / scale, -rosen_hess(x) / np.outer(scale, scale))

    found = maximize(function, np.array([-1.2, 1]) * scale, scale / 10)
    assert found.theta == pytest.approx(scale, rel=1e-4)


def test_newton_steps_back_from_where_the_function_is_undefined():
    function = of_one_variable(
        lambda x: 50 * x + np.log(1 - x) if x < 1 else -np.inf,
        lambda x: 50 - 1 / (1 - x),
        lambda x: -1 / (1 - x) ** 2,
    )
    assert maximize(function, 0 * ONE, ONE).theta == pytest.approx([0.98], abs=1e-6)
    assert find_modes(function, [2 * ONE], ONE) == []


def test_each_mode_beside_a_pole_is_found_once_and_the_best_comes_first():
    function = of_one_variable(
        lambda x: np.log(abs(x)) - (x - 1) ** 2 / 2,
        lambda x: 1 / x - x + 1,
        lambda x: -1 / x**2 - 1,
    )
    modes = find_modes(function, np.array([[-3.0], [-0.1], [0.1], [4.0]]), ONE)
    golden = (1 + np.sqrt(5)) / 2
    assert [mode.theta[0] for mode in modes] == pytest.approx([golden, 1 - golden], abs=1e-5)


class Quadratic:
    """In place of the residuals' part: independent normal densities."""

    def __init__(self, centre, sd):
        self.centre, self.sd = np.array(centre, float), np.array(sd, float)

    def profile(self, theta):
        z = (theta - self.centre) / self.sd
        return Expansion(-z @ z / 2, -z / self.sd, -np.diag(self.sd**-2))

    def typical_steps(self, theta):
        return self.sd


def with_eigenvalues(residual_part, eigenvalues):
    """Triangular lags, whose diagonals give the determinant in closed form and place its poles."""
    n = eigenvalues.shape[1]
    above = sparse.diags_array([np.full(n - 1, 0.02)], offsets=[1])
    lags = [Lag(sparse.csr_array(sparse.diags_array(row) + above)) for row in eigenvalues]
    return Likelihood(residual_part, [LagDeterminant(lags, np.ones(len(lags)), "auto")])


def true_llf(residual_part, eigenvalues, theta):
    z = (theta - residual_part.centre) / residual_part.sd
    return np.log(np.abs(1 - theta @ eigenvalues)).sum(axis=-1) - (z**2).sum(axis=-1) / 2


def among_poles(seed):
    """Two lags on 400 units, of which eight put poles near the centre."""
    rng = np.random.default_rng(seed)
    eigenvalues = rng.uniform(-0.2, 0.2, (2, 400))
    eigenvalues[:, :8] = rng.uniform(0.3, 0.7, (2, 8))
    return Quadratic([1, 1], [0.05, 0.05]), eigenvalues


def search(likelihood, starts):
    modes = surrogate_modes(likelihood, [np.array(start, float) for start in starts])
    return refine(likelihood, modes, curvature=True)


@pytest.mark.parametrize("seed", range(5))
def test_the_highest_maximum_among_poles_is_found_with_its_curvature(seed):
    residual_part, eigenvalues = among_poles(seed)
    likelihood = with_eigenvalues(residual_part, eigenvalues)
    found = search(likelihood, [[0, 0], [1, 1], [1.5, 1.5]])

    grid = np.stack(np.meshgrid(*[np.linspace(0.5, 1.5, 150)] * 2), axis=-1).reshape(-1, 2)
    start = grid[true_llf(residual_part, eigenvalues, grid).argmax()]
    best = minimize(lambda x: -true_llf(residual_part, eigenvalues, x), start, method="Nelder-Mead")
    assert found.converged
    assert found.llf == pytest.approx(-best.fun, abs=1e-3)
    assert found.theta == pytest.approx(best.x, abs=1e-3)
    slopes = eigenvalues / (1 - found.theta @ eigenvalues)
    assert found.curvature == pytest.approx(-slopes @ slopes.T, rel=0.01)
    assert likelihood.evaluations <= 10


def test_a_likelihood_with_one_mode_reaches_the_root_of_its_score():
    n = 600
    path = sparse.csr_array(sparse.diags_array([np.full(n - 1, 0.5)] * 2, offsets=[-1, 1]))
    eigenvalues = np.cos(np.pi * np.arange(1, n + 1) / (n + 1))
    likelihood = Likelihood(Quadratic([1.2], [0.02]), [SymmetricDeterminant(path, "auto")])
    (mode,) = surrogate_modes(likelihood, [0 * ONE])
    found = refine_unimodal(likelihood, mode, thorough=True)
    root = brentq(lambda x: (1.2 - x) / 0.02**2 - np.sum(eigenvalues / (1 - x * eigenvalues)), 0, 1)
    assert found.converged
    assert found.theta == pytest.approx([root], abs=1e-7)


def test_a_mode_that_only_the_surrogate_has_costs_one_evaluation():
    honest, misled = (with_eigenvalues(*among_poles(0)) for _ in range(2))
    modes = surrogate_modes(honest, [np.ones(2)])
    artefact = Mode(np.array([-3.0, 2.0]), modes[0].value + 1000)
    expected = refine(honest, modes, curvature=False)
    assert refine(misled, [artefact, *modes], curvature=False).llf == pytest.approx(expected.llf)
    assert misled.evaluations == honest.evaluations + 1


def test_a_search_that_spends_its_budget_stops_and_says_so(monkeypatch):
    likelihood = with_eigenvalues(*among_poles(0))
    far = [Mode(np.array([-40.0, 0.0]), 0.0)]
    monkeypatch.setattr(maximization, "_is_degenerate", lambda *_: False)
    assert refine(likelihood, far, curvature=False).converged
    assert likelihood.evaluations > 2

    likelihood = with_eigenvalues(*among_poles(0))
    monkeypatch.setattr(maximization, "_MOST_EVALUATIONS", 2)
    assert not refine(likelihood, far, curvature=False).converged
    assert likelihood.evaluations == 2


@pytest.mark.parametrize("n", [100, 400])
@pytest.mark.parametrize(("sign", "degenerate"), [(1, True), (-1, False)])
def test_a_spectrum_beyond_the_poles_is_degenerate_and_strong_diffusion_is_not(n, sign, degenerate):
    eigenvalues = sign * np.random.default_rng(0).lognormal(0, 1.5, (1, n))
    likelihood = with_eigenvalues(Quadratic([20], [0.1]), eigenvalues)
    found = search(likelihood, [[20]])
    assert (found.degenerate, found.converged) == (degenerate, not degenerate)
    assert not degenerate or likelihood.evaluations == 1


class NoSignal:
    """The residuals' part when the lag explains nothing: SSR = 1 + ρ²."""

    def profile(self, theta):
        x = theta[0]
        slope, curve = -100 * x / (1 + x**2), -100 * (1 - x**2) / (1 + x**2) ** 2
        return Expansion(-50 * np.log1p(x**2), np.array([slope]), np.array([[curve]]))

    def typical_steps(self, theta):
        return 0.1 * (1 + np.abs(theta))


def test_a_likelihood_that_is_flat_out_to_infinity_is_degenerate():
    # The maximum, at ρ = 10⁴, is higher than the limit by 5e-7.
    found = search(with_eigenvalues(NoSignal(), np.full((1, 100), -1e4)), [[5e3]])
    assert found.degenerate
    assert not found.converged
