import json
import re
import subprocess

import libpysal
import pandas as pd
import pytest
from click.testing import CliRunner

import sardgeo as sg
from sardgeo.cli import main
from sardgeo.errors import collect_warnings

KM = {"h_m": "anywhere"}


def model_of(frame, start="pop_2010", end="pop_2020", **options):
    return sg.SARD(frame, start=start, end=end, tau=10, values="total", **{"forces": "C"} | options)


@pytest.fixture(autouse=True)
def quiet():
    with collect_warnings(silent=True):
        yield


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("sardgeo.outputs.folder.draw_figures", lambda *_: [])


@pytest.mark.slow
def test_fits_of_other_periods_and_options_come_back(part, tmp_path, program):
    units = part.rename(columns={"pop_2000": 2000}).set_index("code")
    units = units.assign(zone=[k % 25 for k in range(250)], near=[k < 120 for k in range(250)])
    later = model_of(units, covariates="january_c")
    fits = {
        "2010–2020": later.fit("relocation", **KM),
        "2000–2010": model_of(units, 2000, "pop_2010").fit("relocation", cluster="zone", **KM),
        "near": model_of(units, focus="near").fit("relocation", variance="constant", **KM),
        "growth": sg.fit_benchmarks(later, which="growth", conley_km=20)["growth"],
    }
    folder = sg.write_study(fits, tmp_path / "study", unit="people")
    loaded = sg.load_study(folder)
    assert list(loaded) == list(fits)
    for name, fit in fits.items():
        pd.testing.assert_frame_equal(loaded[name].tidy(), fit.tidy(), rtol=1e-8)
        assert loaded[name].options == fit.options
    run = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    assert {"report.html", "table.tex", "figures/growth.png"} < set(run["files"])
    for pdf in [name for name in run["files"] if name.endswith(".pdf")] or ["absent.pdf"]:
        fonts = subprocess.check_output([program("pdffonts"), folder / pdf], text=True)
        assert set(re.findall("Type 3|TrueType", fonts)) == {"TrueType"}
    words = ["forecast", str(folder), "--horizon", "5", "--out", str(tmp_path / "ahead")]
    result = CliRunner().invoke(main, words)
    assert result.exit_code == 0, result.output


@pytest.mark.slow
@pytest.mark.usefixtures("no_figures")
def test_designs_come_back_with_their_groups_names_and_order(part, tmp_path):
    k = part.index.to_series()
    units = part.assign(zone=k % 20, hit=k % 7 == 0, never=0)
    units["size"] = pd.qcut(part["pop_2000"], 3, ["small", "medium", "large"])
    units["third"] = (k % 3).astype("Int64").mask(k == 3)
    units["odd"] = (k % 2 == 1).astype("boolean").mask(k == 4)
    dates = {year: f"pop_{year}" for year in (2000, 2005, 2010, 2020)}
    designs = {
        "groups": {"varying": {"gamma_C": "size"}, "fixed_effects": ["zone:period", "odd"]},
        "gaps": {"covariates": "alt_km", "varying": {"gamma_C": "third", "alt_km": "odd"}},
        "event": {"covariates": "hit", "varying": {"hit": "period"}, "reference": 2010},
        "changing": {"covariates": {"hit": {2000: "never", 2005: "hit", 2010: "hit"}}},
    }
    fits = {
        name: sg.PanelSARD(units, periods=dates, values="total", forces="C", **options).fit(
            "relocation", tails="student" if name == "gaps" else "normal", cluster="zone", **KM
        )
        for name, options in designs.items()
    }
    loaded = sg.load_study(sg.write_study(fits, tmp_path / "study"))
    for name, fit in fits.items():
        pd.testing.assert_frame_equal(loaded[name].tidy(), fit.tidy(), rtol=1e-8)
        assert loaded[name].options == fit.options


@pytest.mark.slow
@pytest.mark.usefixtures("no_figures")
def test_a_study_that_would_not_come_back_replaces_nothing(part, tmp_path):
    def growth(frame, column):
        return sg.fit_benchmarks(model_of(frame, covariates=column), which="growth")["growth"]

    first = growth(part, "alt_km")
    folder = sg.write_study(first, tmp_path / "study")
    (folder / "mine.txt").write_text("notes")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    for column, message in {"alt_km": "other estimates", "new": "no column 'new'"}.items():
        other = growth(part.assign(**{column: part["january_c"]}), column)
        with pytest.raises(sg.SardError, match=f"'b' cannot be saved.*{message}.*one frame"):
            sg.write_study({"a": first, "b": other}, folder)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before
    assert list(sg.load_study(sg.write_study({"again": first}, folder))) == ["again"]
    assert (folder / "mine.txt").read_text() == "notes"


@pytest.mark.slow
def test_what_a_study_cannot_hold_is_refused(part, tmp_path):
    model, own = model_of(part, forces=""), libpysal.graph.Graph.build_contiguity(part)
    fit = model.fit("naive")
    for fits, message in [
        (model.evaluate({"phi": 0.01}), "needs estimated coefficients"),
        (model_of(part, forces="", contiguity=own).fit("naive"), "`contiguity` of your own"),
        ([fit, model_of(part[:100], forces="").fit("naive")], "other units than the first"),
    ]:
        with pytest.raises(sg.SardError, match=message):
            sg.write_study(fits, tmp_path / "study")
    with pytest.raises(sg.SardError, match="folder's path"):
        sg.write_study(fit, None)
    assert not list(tmp_path.iterdir())
    (tmp_path / "table.tex").write_text("mine")
    with pytest.raises(sg.SardError, match="table.tex, which no study wrote"):
        sg.write_study(fit, tmp_path)
