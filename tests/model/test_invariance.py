"""What must not change a conclusion."""

import pickle

import numpy as np
import pandas as pd
import pytest
from geopandas.testing import assert_geodataframe_equal
from libpysal.graph import Graph

import sardgeo as sg
from tests.maps import H, model_of, on_earth

METHODS = ["iv", "ml", "trajectory"]


def assert_same(fit, other, units=1.0):
    assert other.params.to_numpy() == pytest.approx((fit.params * units).to_numpy(), rel=2e-3)
    assert other.tvalues.to_numpy() == pytest.approx(fit.tvalues.to_numpy(), rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_row_order_and_index(town_model, towns, method):
    shuffled = towns.sample(frac=1, random_state=0)
    fit, other = (
        town_model.fit(method, **H),
        model_of(shuffled.set_axis(["x"] * 220)).fit(method, **H),
    )
    assert_same(fit, other)
    expected, found = (
        each.to_frame().set_index("code").drop(columns="geometry") for each in (fit, other)
    )
    pd.testing.assert_frame_equal(found, expected.loc[shuffled["code"]])


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("crs", [4326, 3857])
def test_crs(towns, method, crs):
    frame = on_earth(towns)
    assert_same(model_of(frame).fit(method, **H), model_of(frame.to_crs(crs)).fit(method, **H))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rate", [1e-6, 1e9])
def test_currency(town_model, towns, method, rate):
    fit = town_model.fit(method, **H)
    other = model_of(towns.assign(a=towns["a"] * rate, b=towns["b"] * rate)).fit(method, **H)
    names = fit.params.index
    assert_same(
        fit, other, np.select([names == "alpha", names.str.contains("_[AR]$")], [rate, 1 / rate], 1)
    )
    assert other.decompose().to_numpy() == pytest.approx(fit.decompose().to_numpy(), abs=2e-5)
    limits = [each.forecast(5, local_growth=True, level=0.9)["y_upper"] for each in (fit, other)]
    assert (limits[1] / rate).to_numpy() == pytest.approx(limits[0].to_numpy(), rel=1e-3)


def test_totals_and_densities(town_model, towns):
    dense = towns.assign(a=towns["a"] / towns["km2"], b=towns["b"] / towns["km2"])
    assert_same(town_model.fit("ols", **H), model_of(dense, values="density").fit("ols", **H))


@pytest.mark.slow
def test_the_callers_objects_are_untouched_and_may_change_later(towns):
    towns.loc[3, "b"] = np.nan
    before = towns.copy()
    weights = Graph.build_contiguity(towns.set_index("code"), rook=False).to_W()
    model = model_of(towns, contiguity=weights)
    fit = model.fit(**H)
    fit.forecast(3), fit.correlogram(2), sg.fit_benchmarks(model, cutoffs=15, engine="sparse")
    assert_geodataframe_equal(towns, before)
    assert weights.transform == "O"
    towns["a"] = 0.0
    assert fit.to_frame()["a"].equals(before["a"])


@pytest.mark.slow
def test_own_contiguity_is_matched_by_id_and_not_by_position(town_model, towns):
    graph = Graph.build_contiguity(towns.set_index("code").iloc[::-1], rook=False)
    assert_same(town_model.fit(**H), model_of(towns, contiguity=graph).fit(**H))


def test_given_coefficients_are_matched_by_name_and_not_by_position(town_model):
    params = town_model.fit("ols", **H).params
    assert town_model.evaluate(params[::-1], **H).llf == town_model.evaluate(params, **H).llf


@pytest.mark.slow
def test_results_are_immutable_and_picklable(town_model):
    fit = town_model.fit(**H)
    with pytest.raises(AttributeError):
        fit.h_a = 1
    params, resid, growth = fit.params, fit.resid, fit.decompose()
    params[:], resid[:], growth.iloc[:] = 0, 0, 0
    again = pickle.loads(pickle.dumps(fit))
    assert again.summary() == fit.summary()
    assert_geodataframe_equal(again.to_frame(), fit.to_frame())
    assert fit.params.all()
    assert fit.resid.all()
    assert fit.decompose().all(axis=None)
