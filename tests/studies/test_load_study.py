import json
import shutil
import sqlite3
import warnings
from contextlib import closing

import numpy as np
import pandas as pd
import pyogrio
import pytest
from click.testing import CliRunner

import sardgeo as sg
from sardgeo.cli import main
from tests.release.record import FROZEN, STUDIES

FIRST_RELEASE = FROZEN / "95cedef"
DATES = "--start pop_2010 --end pop_2020 --tau 10 --values total --id code --name name"


@pytest.fixture(scope="module")
def units():
    """With columns whose names are those of results, or differ from them in case alone."""
    sample = sg.load_example().query("region in ['Valdessia', 'Westholt']").reset_index(drop=True)
    return sample.rename(columns={"alt_km": "fitted", "january_c": "G_OBS"})


@pytest.fixture(scope="module")
def folder(units, tmp_path_factory):
    place = tmp_path_factory.mktemp("saved")
    units.to_parquet(place / "units.parquet")
    words = f"{DATES} --topography fitted --covariate G_OBS --fixed-effects region --h-r 30"
    words += " --method relocation --h-a 8 --h-a 12 --h-m 20 --h-m anywhere --level 0.9"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sardgeo.studies.study.OTHER_METHODS", ("ols",))
        arguments = [
            "fit",
            str(place / "units.parquet"),
            *words.split(),
            "--out",
            str(place / "study"),
        ]
        result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 0, result.output
    (place / "units.parquet").unlink()
    return place / "study"


@pytest.mark.slow
def test_a_loaded_study_gives_the_originals_forecast_and_intervals(folder, units):
    options = {
        "topography": "fitted",
        "covariates": "G_OBS",
        "fixed_effects": "region",
        "id": "code",
    }
    model = sg.SARD(units, start="pop_2010", end="pop_2020", tau=10, values="total", **options)
    original = model.fit("relocation", h_a=[8, 12], h_r=30, h_m=[20, np.inf])
    with warnings.catch_warnings(action="error", category=sg.SardWarning):
        fits = dict(sg.load_study(folder))
    assert list(fits)[:2] == ["relocation", "ols"]
    loaded, columns = fits["relocation"], ["total_forecast", "total_lower", "total_upper"]
    ours, theirs = (
        fit.forecast(15, local_growth=True, level=0.9)[columns] for fit in (loaded, original)
    )
    assert ours.to_numpy() == pytest.approx(theirs.to_numpy(), rel=1e-10)
    pd.testing.assert_frame_equal(loaded.search, original.search, check_dtype=False)
    pd.testing.assert_frame_equal(loaded.verdict(), original.verdict())
    assert loaded.scenario(5, covariates={"G_OBS": 5})["y_difference"].abs().max() > 0
    assert list(loaded.to_frame()["G_OBS"]) == list(units["G_OBS"])
    assert fits["durbin"].search["cutoff"].nunique() > 1
    saved = json.loads((folder / "run.json").read_text(encoding="utf-8"))["models"]
    assert {name: fit.aicc for name, fit in fits.items()} == pytest.approx(
        {k: v["aicc"] for k, v in saved.items()}
    )


@pytest.mark.slow
def test_edited_units_are_noticed(folder, tmp_path):
    shutil.copytree(folder, tmp_path / "study")
    path = tmp_path / "study" / "results.gpkg"
    layer = pyogrio.read_dataframe(path, layer="units")
    layer["pop_2020"] = layer["pop_2020"] + 50
    pyogrio.write_dataframe(layer, path, layer="units")
    with pytest.warns(sg.SardWarning, match="does not give the saved coefficients back.*edited"):
        sg.load_study(tmp_path / "study")["relocation"]


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES[FIRST_RELEASE.name])
def test_a_study_of_the_first_release_loads(name):
    options = json.loads((FIRST_RELEASE / name / "run.json").read_text(encoding="utf-8"))["options"]
    stored = pyogrio.read_dataframe(FIRST_RELEASE / name / "results.gpkg", layer="units")
    with warnings.catch_warnings(action="error", category=sg.SardWarning):
        fit, *_ = sg.load_study(FIRST_RELEASE / name).values()
    years = options["horizon"] or options["tau"] or 20
    forecast = fit.forecast(years, local_growth=options["local_growth"], level=options["level"])
    for column in {"y_forecast", "y_lower", "y_upper"} & set(stored):
        assert forecast[column].to_numpy() == pytest.approx(stored[column].to_numpy(), rel=1e-3)
    assert fit.label in fit.summary()


def test_what_is_not_a_study_is_refused(tmp_path):
    with pytest.raises(sg.SardError, match="has no run.json"):
        sg.load_study(tmp_path)
    shutil.copytree(FIRST_RELEASE / "panel", study := tmp_path / "study")
    with pytest.raises(KeyError, match="Did you mean 'trajectory'"):
        sg.load_study(study / "run.json")["trajectoy"]
    with closing(sqlite3.connect(study / "results.gpkg")) as database, database:
        database.execute("UPDATE about SET value = '2' WHERE key = 'format_version'")
    with pytest.raises(sg.SardError, match="later sardgeo"):
        sg.load_study(study)
    (study / "results.gpkg").write_text("notes")
    with pytest.raises(sg.SardError, match="not the GeoPackage of a study"):
        sg.load_study(study)
    (study / "run.json").write_text("[]")
    with pytest.raises(sg.SardError, match="not the run.json"):
        sg.load_study(study)
