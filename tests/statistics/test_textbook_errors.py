"""Clustered and Bartlett errors, with and without fixed effects, against a dummy regression."""

import numpy as np
import pytest
import statsmodels.api as sm

from tests.statistics.dense import TAU, H, assert_same_covariance, densities, model_of, regressors


@pytest.fixture(scope="module", params=[None, "strip"])
def case(request):
    """A group's effect is a growth rate, so its dummy is multiplied by the level."""
    frame = densities(150)
    frame["strip"] = (frame.centroid.x // 25).astype(int)
    frame["district"] = (frame.centroid.y // 10).astype(int)
    x = regressors(model_of(frame), frame["a"])
    if request.param:
        x = np.hstack([x, np.eye(4)[frame["strip"]][:, 1:] * x[:, [1]]])
    theirs = sm.OLS((frame["b"] - frame["a"]).to_numpy() / TAU, x)
    return frame, model_of(frame, fixed_effects=request.param), theirs


def assert_same_for_the_forces(fit, covariance):
    names = [f"gamma_{force}" for force in "SARD"]
    assert_same_covariance(fit.cov_params().loc[names, names], covariance[2:6, 2:6], 1e-6)


@pytest.mark.parametrize(("ours", "kind"), [("classical", "nonrobust"), ("robust", "HC3")])
def test_classical_and_robust_errors_count_the_effects(case, ours, kind):
    _, model, theirs = case
    fit = model.fit("naive", cov_type=ours, **H)
    assert_same_for_the_forces(fit, theirs.fit(cov_type=kind).cov_params())


def test_clustered_errors_equal_statsmodels(case):
    frame, model, theirs = case
    fit = model.fit("naive", cov_type="cluster", cluster="district", **H)
    expected = theirs.fit(cov_type="cluster", cov_kwds={"groups": frame["district"]}, use_t=True)
    assert_same_for_the_forces(fit, expected.cov_params())
    assert fit.pvalues["gamma_A"] == pytest.approx(expected.pvalues[3], rel=1e-5)


def test_bartlett_errors_weight_each_pair_by_its_distance(case):
    frame, model, theirs = case
    xy = frame.centroid.get_coordinates().to_numpy()
    weights = np.maximum(1 - np.linalg.norm(xy - xy[:, None], axis=2) / 20, 0)
    influence = np.linalg.pinv(theirs.exog) * theirs.fit().resid
    fit = model.fit("naive", cov_type="bartlett", conley_km=20, **H)
    assert_same_for_the_forces(fit, influence @ weights @ influence.T)
