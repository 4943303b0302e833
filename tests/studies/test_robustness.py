import numpy as np
import pytest

import sardgeo as sg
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
