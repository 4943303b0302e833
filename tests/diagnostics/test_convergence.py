import numpy as np
import pandas as pd
import pytest

from sardgeo.diagnostics.convergence import convergence


def test_is_exact_on_a_parabola_matches_by_index_and_skips_undefined_units():
    x = pd.Series(np.random.default_rng(0).normal(size=300))
    contributions = pd.DataFrame({"g_S[river]": 1 - x + x**2, "g_D": 0.0})[::-1]
    x[0], contributions.iloc[0, 0] = -np.inf, np.nan
    curves = dict(list(convergence(x, contributions).groupby("force")))
    grid = curves["S[river]"]["log_density"].to_numpy()
    assert curves["S[river]"]["estimate"].to_numpy() == pytest.approx(1 - grid + grid**2)
    assert (curves["D"][["estimate", "lower", "upper"]] == 0).all(axis=None)


@pytest.mark.slow
def test_bands_hold_a_bent_truth_under_unequal_heavy_tailed_noise():
    random = np.random.default_rng(1)
    x = pd.Series(random.normal(size=800))
    noise = np.exp(-x.to_numpy() / 2)[:, None] * random.standard_t(4, (800, 60))
    curves = convergence(x, pd.DataFrame(noise).add(np.sin(2 * x), axis=0))
    held = np.sin(2 * curves["log_density"]).between(curves["lower"], curves["upper"])
    assert 0.93 < held.mean() < 0.98


def test_gives_no_curve_where_all_units_start_alike():
    assert convergence(pd.Series(np.ones(50)), pd.DataFrame({"g_A": np.arange(50.0)})).empty
