import libpysal
import numpy as np
import pytest

import sardgeo as sg
from sardgeo.errors import collect_warnings
from tests.maps import H, model_of


def test_each_row_is_that_of_the_fit_by_itself(town_model):
    table = sg.robustness(
        town_model, ["relocation", "ols"], h_a=[12, 15], h_r=35, h_m=np.inf, level=0.9
    )
    fits = table.groupby(["method", "h_a"])
    assert len(fits) == 4
    for (method, h_a), rows in fits:
        fit = town_model.fit(
            method, h_a=h_a, h_r=35, h_m=np.inf if method == "relocation" else None
        )
        expected = fit.tidy(0.1).drop(columns="t")
        assert rows.set_index("parameter")[expected.columns].to_numpy() == pytest.approx(
            expected.to_numpy()
        )
        assert set(rows["aicc"]) == {fit.aicc}


def test_a_panels_periods_are_fitted_alone_at_the_wholes_bandwidths(towns):
    towns["c"] = towns["b"] ** 2 / towns["a"]
    panel = sg.PanelSARD(towns, periods={2000: "a", 2005: "b", 2012: "c"}, values="total")
    table = sg.robustness(panel, "naive", h_r=35)
    assert list(table["period"].unique()) == ["all", "2000-2005", "2005-2012"]
    (h_a,) = set(table["h_a"])
    assert h_a == panel.fit("naive", h_r=35).h_a
    alone = model_of(towns, start="b", end="c", tau=7, topography=None).fit(
        "naive", h_a=h_a, h_r=35
    )
    assert table.query("period == '2005-2012'")["estimate"].to_numpy() == pytest.approx(
        alone.params.to_numpy()
    )


def test_a_fit_that_fails_keeps_a_row(town_model):
    with pytest.warns(sg.SardWarning, match="1 of 2 fits failed"):
        table = sg.robustness(town_model, "naive", h_a=[0.1, 15], h_r=35)
    assert "no neighbour" in table["note"].iloc[0]
    with pytest.raises(sg.SardError, match="h_m is the reach of moves"):
        sg.robustness(town_model, "naive", h_m=50, **H)


def test_the_picture_has_each_interval(town_model):
    table = sg.robustness(town_model, ["naive", "relocation"], h_a=[12, 15], h_r=35, h_m=np.inf)
    figure = sg.plot_robustness(table, ["gamma_A", "gamma_C"])
    lines = figure.axes[2].collections[0].get_segments()
    rows = table.query("method == 'relocation' and parameter == 'gamma_A'")
    assert np.array(lines)[:, :, 0] == pytest.approx(rows[["lower", "upper"]].to_numpy())
    assert not figure.axes[1].collections
    with pytest.raises(sg.SardError, match="Did you mean 'gamma_"):
        sg.plot_robustness(table, "gamma_Z")


KM = {"h_a": 15, "h_r": 35, "h_m": np.inf}


def assert_rows_are_those_of(rows, fit):
    found = rows.set_index("parameter")[["estimate", "std_error"]]
    assert list(found.index) == list(fit.params.index)
    assert found.to_numpy() == pytest.approx(np.c_[fit.params, fit.bse], rel=1e-4)
    assert set(rows["nobs"]) == {fit.nobs}


@pytest.mark.slow
def test_controls_are_added_and_samples_lie_within_the_focus(towns):
    x, y = towns.centroid.x, towns.centroid.y
    towns = towns.assign(x=x, south=y < 80, both=(y < 80) & (x < 50), band=y // 27)
    towns["rain"] = np.sin(y / 9).mask(towns.index == towns.query("both").index[0])
    model = model_of(towns, covariates="x", focus="south")
    controls = {"rain": ["rain"], "bands": {"fixed_effects": "band"}}
    with pytest.warns(sg.SardWarning, match="controls 'rain'.*'rain' are missing for 1 unit"):
        table = sg.robustness(
            model, controls=controls, samples={"West": "side=west"}, tails="normal", **KM
        )
    added = {"none": {}, "rain": {"covariates": ["x", "rain"]}, "bands": controls["bands"]}
    fits = table.groupby(["controls", "sample"])
    assert len(fits) == 6
    for (name, sample), rows in fits:
        options = {"covariates": "x", "focus": {"all": "south", "West": "both"}[sample]}
        with collect_warnings(silent=True):
            fit = model_of(towns, **options | added[name]).fit("relocation", tails="normal", **KM)
        assert_rows_are_those_of(rows, fit)
    labels = [each.get_text() for each in sg.plot_robustness(table).axes[0].get_yticklabels()]
    assert labels[:3] == ["as given, all units", "as given, West", "+ rain, all units"]


@pytest.mark.slow
def test_a_period_alone_has_its_own_values_of_a_covariate_that_changes(towns):
    noise = np.random.default_rng(0).normal(size=(3, len(towns)))
    towns = towns.assign(c=towns["b"] * np.exp(noise[0] / 50), u=noise[1], v=noise[2], before=0)
    towns["after"] = towns["side"] == "west"
    changing = {"x": {2000: "u", 2005: "v"}, "treated": {2000: "before", 2005: "after"}}
    dates = {2000: "a", 2005: "b", 2012: "c"}
    panel = sg.PanelSARD(towns, periods=dates, values="total", covariates=changing)
    table = sg.robustness(panel, **KM)
    for period, options in {
        "2000-2005": {"covariates": {"x": "u"}},
        "2005-2012": {
            "start": "b",
            "end": "c",
            "tau": 7,
            "covariates": {"x": "v", "treated": "after"},
        },
    }.items():
        with collect_warnings(silent=True):
            alone = model_of(towns, topography=None, **options).fit("relocation", **KM)
        rows = table[(table["period"] == period) & (table["parameter"] != "phi")]
        expected = alone.params.drop("phi")
        assert list(rows["parameter"]) == list(expected.index)
        assert rows["estimate"].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-3)


@pytest.mark.slow
def test_controls_keep_a_contiguity_of_ones_own(towns):
    graph = libpysal.graph.Graph.build_knn(towns.set_index("code").centroid, k=4)
    options = {"contiguity": graph, "max_order": 2}
    table = sg.robustness(model_of(towns, **options), "ml", controls={"size": "km2"}, **H)
    with collect_warnings(silent=True):
        fit = model_of(towns, covariates="km2", **options).fit("ml", **H)
    assert_rows_are_those_of(table[table["controls"] == "size"], fit)


def test_a_sample_outside_the_focus_is_refused(towns):
    with pytest.raises(sg.SardError, match="sample 'East'.*None of its units is in the model's"):
        sg.robustness(model_of(towns, focus="side=west"), samples={"East": "side=east"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"controls": ["km2"]}, "`controls` maps a name to each choice"),
        ({"controls": {"none": []}}, "always fitted, and is called 'none'"),
        ({"controls": {"size": "km"}}, "controls 'size'.*Did you mean 'km2'"),
        ({"controls": {"sides": {"effects": "side"}}}, "Choose from covariates, fixed_effects"),
        ({"samples": {"North": "side=north"}}, "sample 'North'.*No unit has 'north'.*`samples`"),
        ({"samples": {"big": np.ones(220, bool)}}, "Put your ndarray in a column"),
        ({"samples": {"West": "side=west"}}, "'naive' cannot take `samples`. Use method='reloc"),
    ],
)
def test_bad_controls_and_samples_are_refused(town_model, options, message):
    with pytest.raises(sg.SardError, match=message):
        sg.robustness(town_model, "naive", **H, **options)
