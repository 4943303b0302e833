import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial import KDTree

from sardgeo.core.logdet import determinants
from sardgeo.core.logdet.frontal import Front
from sardgeo.core.logdet.krylov import largest_real_eigenvalue
from sardgeo.core.logdet.lag_determinant import LagDeterminant
from sardgeo.core.logdet.symmetric_determinant import SymmetricDeterminant
from sardgeo.core.operators.lags import Lag, combine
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
    exact = LagDeterminant(lags, RHO, "exact").evaluate(RHO)
    probed = LagDeterminant(lags, RHO, "stochastic").evaluate(RHO)
    missed = np.r_[probed.value - exact.value, probed.gradient - exact.gradient]
    assert probed.valid
    assert np.all(np.abs(missed) < 4 * np.sqrt(np.diag(probed.errors)))
    assert np.sqrt(probed.errors[0, 0]) < 0.02 * abs(exact.value)


def test_the_hessian_from_one_factorisation_is_near_the_dense_one(lags, monkeypatch):
    monkeypatch.setattr(determinants, "_CHEAP_FLOPS", 0)
    dense = np.array([lag.formed().toarray() for lag in lags])
    solved = np.linalg.solve(np.eye(220) - np.tensordot(RHO, dense, 1), dense)
    expected = -np.einsum("jab,kba->jk", solved, solved)
    found = LagDeterminant(lags, RHO, "auto").hessian(RHO)
    probe_errors = np.sqrt(2 / 32) * np.linalg.norm(solved @ solved, axis=(1, 2))
    assert np.all(np.abs(np.diag(found - expected)) < 3 * probe_errors)
    assert probe_errors[3] < 0.05 * abs(expected[3, 3])


@pytest.mark.slow
def test_the_largest_eigenvalue_of_a_large_map_equals_the_dense_one():
    model = model_of(towns(600))
    data = model._data
    lags = regression(data, spec_of(model, "ols")).lags[0]
    operator = combine(lags, np.array([3.0, -20.0, 4.0, 0.1]))
    values = np.linalg.eigvals(operator @ np.eye(600))
    expected = values[values.imag == 0].real.max()
    assert largest_real_eigenvalue(operator) == pytest.approx(expected, rel=1e-3)


@pytest.fixture
def dear(monkeypatch):
    """Every factorisation counts as dear, as those of a country do."""
    monkeypatch.setattr(determinants, "_CHEAP_FLOPS", 0)


@pytest.mark.parametrize("single", [False, True])
def test_a_front_that_slides_far_equals_dense_algebra(single):
    rng, n = np.random.default_rng(0), 900
    places = np.sort(rng.beta(2, 2, n))
    dense = rng.normal(size=(n, n)) * (np.abs(places - places[:, None]) < 0.03) / 12
    factors = Front([sparse.csr_array(dense)]).factorise(np.ones(1), single=single)
    tolerance = 1e-4 if single else 1e-10
    assert factors.logdet == pytest.approx(np.linalg.slogdet(np.eye(n) - dense)[1], abs=tolerance)
    expected = np.diag(dense @ np.linalg.inv(np.eye(n) - dense))
    assert factors.shares()[:, 0] == pytest.approx(expected, abs=tolerance)


def test_single_precision_gives_way_to_double_beside_a_pole(dear):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(200, 200))
    matrix += matrix.T
    eigenvalues = np.linalg.eigvalsh(matrix)
    rho = np.array([(1 - 1e-7) / eigenvalues[-1]])
    found = LagDeterminant([Lag(sparse.csr_array(matrix))], rho, "auto").evaluate(rho)
    assert found.value == pytest.approx(np.log(1 - rho * eigenvalues).sum(), abs=1e-6)


def test_an_economical_symmetric_determinant_equals_that_from_eigenvalues(dear):
    links = sparse.random_array((500, 500), density=0.01, rng=np.random.default_rng(0))
    matrix = sparse.csr_array(links + links.T)
    eigenvalues = np.linalg.eigvalsh(matrix.toarray())
    lam = np.array([0.9 / eigenvalues[-1]])
    determinant = SymmetricDeterminant(matrix, "auto", economical=True)
    found, slopes = determinant.evaluate(lam), eigenvalues / (1 - lam * eigenvalues)
    assert found.value == pytest.approx(np.log(1 - lam * eigenvalues).sum(), abs=1e-4)
    assert found.gradient == pytest.approx([-slopes.sum()], rel=1e-5)
    assert determinant.hessian(lam)[0, 0] == pytest.approx(-slopes @ slopes, rel=0.01)


def test_each_surrogates_value_is_that_of_its_expansion(lags):
    determinant = LagDeterminant(lags, RHO, "auto")
    for surrogate in (determinant.surrogate, determinant.local_surrogate(RHO)):
        assert surrogate.value(1.1 * RHO) == pytest.approx(surrogate(1.1 * RHO).value)


@pytest.mark.slow
def test_a_map_with_a_dense_plain_and_a_long_tail_is_swept_along_the_plain():
    """Swept from the tail, the front fans out to both ends of the plain at once."""
    rng = np.random.default_rng(0)
    plain, tail = rng.random((3000, 2)) * [60, 12], rng.random((600, 2)) * [12, -90] + [24, 0]
    xy = np.r_[plain, tail, [[500, 500]]]
    tree = KDTree(xy)
    links = sparse.csr_array(tree.sparse_distance_matrix(tree, 5))
    front = Front([links])
    widest_slice = 5 * 12 * len(plain) / (60 * 12)
    assert front.flops < 2 * len(xy) * (1.5 * widest_slice + 128) ** 2
    expected = np.linalg.slogdet(np.eye(len(xy)) - 1e-3 * links.toarray())[1]
    assert front.logdet(np.array([1e-3])) == pytest.approx(expected, abs=1e-8)
