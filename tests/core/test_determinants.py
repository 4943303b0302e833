import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from sardgeo.core.logdet import determinants
from sardgeo.core.logdet.frontal import Front
from sardgeo.core.logdet.krylov import largest_real_eigenvalue
from sardgeo.core.operators.lags import combine
from sardgeo.model.designs import regression
from tests.maps import model_of, spec_of, towns


@given(st.integers(0, 10**6), st.integers(2, 260))
def test_the_front_equals_dense_algebra_beyond_poles_too(seed, n):
    rng = np.random.default_rng(seed)
    matrices = [
        sparse.random_array((n, n), density=min(3 / n, 1), rng=rng, format="csr") for _ in "ab"
    ]
    theta, target = rng.normal(size=2), rng.normal(size=n)
    dense = np.eye(n) - sum(t * m.toarray() for t, m in zip(theta, matrices, strict=True))
    factors, inverse = Front(matrices).factorise(theta), np.linalg.inv(dense)
    assert factors.logdet == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-7)
    for found, expected in (
        (factors.solve(target), inverse @ target),
        (factors.solve(target, transposed=True), inverse.T @ target),
        (factors.shares(), np.column_stack([np.diag(m @ inverse) for m in matrices])),
    ):
        assert found == pytest.approx(expected, abs=1e-6 * np.abs(inverse).max())


@pytest.fixture(scope="module")
def lags(town_model):
    data = town_model._data
    return regression(data, spec_of(town_model, "ols")).lags[0]


RHO = np.array([3.0, -2.0, 4.0, 3.0])


def test_a_probed_determinant_is_within_its_stated_error(lags):
    exact = determinants.LagDeterminant(lags, RHO, "exact").evaluate(RHO)
    probed = determinants.LagDeterminant(lags, RHO, "stochastic").evaluate(RHO)
    missed = np.r_[probed.value - exact.value, probed.gradient - exact.gradient]
    assert probed.valid
    assert np.all(np.abs(missed) < 4 * np.sqrt(np.diag(probed.errors)))
    assert np.sqrt(probed.errors[0, 0]) < 0.02 * abs(exact.value)


def test_the_hessian_from_one_factorisation_is_near_the_dense_one(lags, monkeypatch):
    monkeypatch.setattr(determinants, "_CHEAP_FLOPS", 0)
    dense = np.array([lag.formed().toarray() for lag in lags])
    solved = np.linalg.solve(np.eye(220) - np.tensordot(RHO, dense, 1), dense)
    expected = -np.einsum("jab,kba->jk", solved, solved)
    found = determinants.LagDeterminant(lags, RHO, "auto").hessian(RHO)
    probe_errors = np.sqrt(2 / 32) * np.linalg.norm(solved @ solved, axis=(1, 2))
    assert np.all(np.abs(np.diag(found - expected)) < 3 * probe_errors)
    assert probe_errors[3] < 0.05 * abs(expected[3, 3])


def test_the_largest_eigenvalue_of_a_large_map_equals_the_dense_one():
    model = model_of(towns(600))
    data = model._data
    lags = regression(data, spec_of(model, "ols")).lags[0]
    operator = combine(lags, np.array([3.0, -20.0, 4.0, 0.1]))
    values = np.linalg.eigvals(operator @ np.eye(600))
    expected = values[values.imag == 0].real.max()
    assert largest_real_eigenvalue(operator) == pytest.approx(expected, rel=1e-3)
