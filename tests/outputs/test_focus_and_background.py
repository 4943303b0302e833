"""The outputs of a fit that has a focus, instruments or a background."""

import geopandas as gpd
import numpy as np
import pytest

import sardgeo as sg
from sardgeo.errors import collect_warnings
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.folder import write_folder
from sardgeo.outputs.record import Origin
from sardgeo.outputs.request import Request
from tests.outputs.test_report import text_of

BACKGROUND = 20


@pytest.fixture(scope="module")
def units(part):
    frame = part.assign(west=part.centroid.x < part.centroid.x.quantile(0.7), km2=part.area / 1e6)
    frame["half"] = frame.index % 2
    empty = frame[frame["west"]].nsmallest(5, "pop_2010").index
    frame.loc[empty, ["pop_2000", "pop_2010", "pop_2020"]] = 0
    return frame


@pytest.fixture(scope="module")
def fit(units):
    dates = {"start": "pop_2010", "end": "pop_2020", "tau": 10, "values": "total", "area": "km2"}
    with collect_warnings(silent=True):
        model = sg.SARD(units, **dates, focus="west", earlier="pop_2000", background=BACKGROUND)
        return model.fit("relocation", h_a=12, h_r=42, h_m="anywhere")


def test_the_curves_are_drawn_as_tabulated_down_to_zero(fit):
    figure, curves = sg.plot_response(fit, level=0.8), fit.response(level=0.8)
    for ax, (_, curve) in zip(figure.axes, curves.groupby("curve"), strict=True):
        np.testing.assert_allclose(ax.lines[0].get_xydata(), curve[["x", "effect"]] * [1, 100])
        band = ax.collections[0].get_paths()[0].vertices[:, 1]
        assert band.max() == pytest.approx(100 * curve["upper"].max())
    own = figure.axes[0]
    assert own.get_xlim()[0] < own.lines[0].get_xdata()[0] == pytest.approx(0, abs=1e-9)
    assert np.isfinite(own.transData.transform(own.lines[0].get_xydata())).all()


@pytest.mark.slow
def test_every_file_says_so_and_no_level_has_the_background(fit, units, tmp_path):
    with collect_warnings(silent=True):
        contents = Contents(fit, Request(region="half", horizon=5, unit="people"))
        write_folder(
            contents, folder := tmp_path / "a", Origin("", {}, []), ["csv"], overwrite=False
        )
    page, inside = (folder / "report.html").read_text(encoding="utf-8"), units[units["west"]]
    tables = {
        name: gpd.read_file(folder / "results.gpkg", layer=name)
        for name in ("units", "regions", "convergence", "forecast_total", "about")
    }
    about = tables["about"].set_index("key")["value"]["setting"]
    latex = " ".join((folder / "table.tex").read_text(encoding="utf-8").split())
    for text in (page, about):
        assert f"the other {len(units) - len(inside)} places count only" in text
        assert "An earlier date (pop_2000) serves as an instrument" in text
        assert f"A background of {BACKGROUND} per km²" in text
    assert "The results are for the focus" in latex
    assert all(f"<dt>{term}</dt>" in page for term in ("Focus", "Instrument", "Background"))
    assert "The whole focus" in text_of(page, "forecast")
    np.testing.assert_allclose(
        tables["units"]["y_end"], inside["pop_2020"] / inside["km2"], atol=1e-9
    )
    sums = inside.groupby("half")[["pop_2010", "pop_2020"]].sum()
    np.testing.assert_allclose(tables["regions"][["total_start", "total_end"]], sums)
    assert tables["forecast_total"]["total_end"].item() == pytest.approx(sums["pop_2020"].sum())
    densest = (inside["pop_2010"] / inside["km2"]).max()
    assert np.exp(tables["convergence"]["log_density"].max()) <= densest * (1 + 1e-9)
    assert {"response.png", "net_contributions.png"} < {f.name for f in folder.glob("figures/*")}
    assert "g_surroundings" in (folder / "results.csv").read_text(encoding="utf-8-sig")
