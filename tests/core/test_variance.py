import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import logsumexp

from sardgeo.core.estimation.variance import POWER_LIMITS, estimate_powers


@given(st.integers(0, 10**6), st.floats(-3, 5), st.floats(-5, 5), st.floats(-0.95, 0.95))
def test_the_powers_are_as_likely_as_a_general_optimisers(seed, level, area, correlation):
    rng = np.random.default_rng(seed)
    terms = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 300)
    terms -= terms.mean(axis=0)
    resid = np.exp(terms @ [level, area] / 2) * rng.standard_t(3, 300)
    found = estimate_powers(resid, terms)
    count = len(found)

    def cost(powers):
        return logsumexp(np.log(resid**2) - terms[:, :count] @ powers)

    expected = minimize(cost, np.zeros(count), bounds=POWER_LIMITS[:count], tol=1e-13)
    assert cost(found) <= expected.fun + 1e-8
    assert all(
        low <= power <= high for power, (low, high) in zip(found, POWER_LIMITS, strict=False)
    )
