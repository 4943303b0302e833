"""Every message names the cause, the units and the remedy."""

import numpy as np
import pandas as pd
import pytest
import shapely
from libpysal.graph import Graph

import sardgeo as sg
from tests.maps import H, model_of


def changed(column, value):
    def change(frame):
        frame[column] = frame[column].astype(object) if isinstance(value, str) else frame[column]
        frame.loc[7, column] = value
        return frame

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.set_crs(None, allow_override=True), "no CRS.*set_crs"),
        (lambda f: f.set_crs(4326, allow_override=True), "not on the Earth.*Declare"),
        (lambda f: pd.DataFrame(f), "must be a GeoDataFrame"),
        (lambda f: f.rename(columns={"height": "heigth"}), "no column 'height'.*mean 'heigth'"),
        (changed("a", "1,5"), "holds text, such as '1,5'.*0007.*Convert"),
        (changed("b", -999), "negative.*0007.*NaN"),
        (changed("a", np.inf), "infinite.*0007.*Correct"),
        (changed("code", "0001"), "duplicate ids.*0001.*dissolve"),
        (changed("geometry", shapely.Polygon()), "empty.*0007.*drop"),
        (changed("geometry", None), "empty.*0007.*drop"),
        (changed("geometry", shapely.LineString([(0, 0), (1, 1)])), "LineString.*0007"),
        (lambda f: changed("geometry", f.geometry[2])(f), "duplicate geometries.*000[27].*one row"),
        (lambda f: f.set_geometry(f.centroid), "points.*`area`"),
        (lambda f: f.head(12), "too few units: 12.*at least 30"),
        (lambda f: f.head(0), "too few units: 0"),
        (lambda f: f.assign(height=2.0), "'height' is constant.*leave"),
        (lambda f: f.assign(b=f["a"]), "no change between 'a' and 'b'.*different dates"),
        (lambda f: f.assign(a=0), "'a' is zero everywhere"),
        (lambda f: f.assign(a=f["km2"]), "same everywhere"),
    ],
)
def test_a_bad_frame(towns, change, message):
    with pytest.raises(sg.SardError, match=message):
        model_of(change(towns))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tau": 0}, "tau.*above zero"),
        ({"tau": np.nan}, "tau.*finite"),
        ({"values": "totals"}, "total, density"),
        ({"conventions": "imperial"}, "metric, paper"),
        ({"forces": "AX"}, "letters S"),
        ({"forces": "S", "topography": None}, "needs a surface"),
        ({"topography": ["height", "height"]}, "twice"),
        ({"star_size": 3}, "8 or more"),
        ({"contiguity": np.eye(220)}, "Graph or W"),
    ],
)
def test_a_bad_argument(towns, options, message):
    with pytest.raises(sg.SardError, match=message):
        model_of(towns, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"h_a": 35}, "not below h_r.*smaller"),
        ({"h_a": 1}, "most units have no neighbour.*0000.*larger `h_a`"),
        ({"h_a": 15_000, "h_r": 35_000}, "far beyond the whole map.*metres, use 15"),
        ({"h_a": -1}, "above zero"),
        ({"method": "gmm"}, "Choose from naive"),
        ({"method": "trajectory", "scheme": "gfd"}, "volumes"),
        ({"cov_type": "HC1"}, "classical, robust, conley"),
        ({"cov_type": "robust", "conley_km": 20}, "is for cov_type='conley'"),
        ({"cov_type": "conley", "conley_km": 20_000}, "half the map"),
    ],
)
def test_a_bad_fit(town_model, options, message):
    with pytest.raises(sg.SardError, match=message):
        town_model.fit(**(H | options))


def test_a_conley_distance_alone_chooses_conley_errors(town_model):
    alone = town_model.fit("ols", **H, conley_km=20)
    named = town_model.fit("ols", **H, cov_type="conley", conley_km=20)
    assert alone.bse.equals(named.bse)


def test_areas_in_square_metres(towns):
    with pytest.raises(sg.SardError, match="Convert it to km²"):
        model_of(towns.assign(km2=towns["km2"] * 1e6), area="km2")


def test_contiguity_with_other_ids(towns):
    with pytest.raises(sg.SardError, match="lacks 220 units"):
        model_of(towns, contiguity=Graph.build_contiguity(towns))


def test_a_misspelt_coefficient(town_model):
    with pytest.raises(sg.SardError, match="Did you mean 'gamma_A'"):
        town_model.evaluate({"gama_A": 1}, **H)


@pytest.mark.parametrize(
    ("free", "message"), [(1e5, "A fit of 220 .* Merge"), (1e6, "bandwidth.*smaller")]
)
def test_a_job_too_big_for_memory_is_refused(towns, monkeypatch, free, message):
    model = model_of(towns)
    monkeypatch.setattr("sardgeo.runtime.memory.available_bytes", lambda: free)
    with pytest.raises(sg.SardError, match=message):
        model.fit("naive", h_a=15, h_r=90)


def test_a_bandwidth_that_misses_some_units_warns(town_model):
    with pytest.warns(
        sg.SardWarning, match=r"Within h_a = 7 km there is no neighbour for \d+ units"
    ):
        fit = town_model.fit("naive", h_a=7, h_r=35)
    assert any("no neighbour" in note for note in fit.notes)


def test_an_invalid_polygon_is_repaired_for_the_computation_alone(towns):
    x, y = shapely.get_coordinates(towns.centroid[7])[0]
    towns.loc[7, "geometry"] = shapely.Polygon(
        [(x - 2, y - 2), (x + 2, y + 2), (x + 2, y - 2), (x - 2, y + 1)]
    )
    with pytest.warns(sg.SardWarning, match="0007.*repaired"):
        model = model_of(towns)
    frame = model.fit("naive", **H).to_frame()
    assert not frame.is_valid[7]
    assert np.isfinite(frame["resid"]).all()


def test_missing_values_are_left_out_listed_and_kept_in_the_output(towns):
    towns.loc[7, "b"], towns.loc[9, "height"] = np.nan, np.nan
    with pytest.warns(sg.SardWarning, match="missing for 2 units .0007, 0009"):
        fit = model_of(towns).fit("ols", **H)
    assert fit.excluded.to_dict() == {7: "no value in b", 9: "no value in height"}
    assert fit.to_frame()["resid"].isna().to_numpy().nonzero()[0].tolist() == [7, 9]
    assert fit.params.equals(model_of(towns.dropna()).fit("ols", **H).params)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ml", "trajectory"])
def test_zeros_are_valid_and_their_growth_is_empty(towns, method):
    towns.loc[[7, 8], "a"], towns.loc[8, "b"] = 0, 0
    fit = model_of(towns).fit(method, **H)
    with pytest.warns(sg.SardWarning, match="undefined for 2 units"):
        frame = fit.to_frame()
    assert fit.nobs == 220
    assert frame["g_obs"].isna().sum() == 2
    assert np.isfinite(fit.forecast(5, local_growth=True, level=0.9)["y_upper"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ml", "trajectory"])
def test_dropped_rows_that_make_an_island_and_empty_rings(town_model, towns, method):
    towns.loc[towns["code"].isin(town_model.rings[0].neighbors["0100"]), "a"] = np.nan
    fit = model_of(towns, max_order=40).fit(method, **H)
    assert np.isfinite(fit.resid[100])
    assert np.isnan(fit.local_moran(1)["moran_1"][100])
    assert np.isnan(fit.correlogram(40, permutations=0)["I"][40])


def test_an_input_column_with_a_results_name_is_kept(towns):
    fit = model_of(towns.assign(resid="mine")).fit("naive", **H)
    with pytest.warns(sg.SardWarning, match="kept as 'resid_input'"):
        assert (fit.to_frame()["resid_input"] == "mine").all()


@pytest.mark.parametrize(("first", "second"), [("y2019", "y2014"), ("inc_2008", "inc_2019")])
def test_years_in_the_names_that_belie_tau_warn(towns, first, second):
    with pytest.warns(sg.SardWarning, match="By their names.*given as 5"):
        model_of(towns.rename(columns={"a": first, "b": second}), start=first, end=second)
