"""A study that any release wrote opens, keeps its forecast, and can be repeated in its folder."""

import json
import shlex
import shutil
import warnings

import numpy as np
import pyogrio
import pytest
from click.testing import CliRunner

import sardgeo as sg
from sardgeo.cli import main
from tests.release.record import FROZEN, STORED, of_every_release
from tests.release.stored import CASES

FORECASTS = of_every_release("forecasts")
# Of each figure, however small its unit: room for a refit's rounding, and none for a new setting.
OF_A_FORECAST = 1e-5


def tables(path):
    names = pyogrio.list_layers(path)[:, 0]
    return {name: pyogrio.read_dataframe(path, layer=name) for name in names}


def record(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", STORED)
def test_every_fit_of_a_stored_study_opens_with_its_coefficients(name):
    saved, fits = record(FROZEN / name)["models"], sg.load_study(FROZEN / name)
    assert list(fits) == list(saved)
    with warnings.catch_warnings(action="error", category=sg.SardWarning):
        for label, was in saved.items():
            assert fits[label].params.to_dict() == pytest.approx(was["params"], rel=1e-3), label


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=[pytest.mark.slow] * ("command" in case)) for case in CASES]
)
def test_a_stored_study_keeps_its_forecast(case):
    now = CASES[case]()
    for name, table in FORECASTS[case].items():
        for column, values in table.items():
            np.testing.assert_allclose(
                now[name][column], values, rtol=OF_A_FORECAST, err_msg=f"{name}: {column}"
            )


@pytest.mark.slow
@pytest.mark.parametrize("name", STORED)
def test_the_recorded_command_writes_the_stored_study_again(name, tmp_path, monkeypatch):
    stored, again = FROZEN / name, tmp_path / "study"
    shutil.copytree(stored, again)
    shutil.copy(stored.parent / "units.gpkg", tmp_path)
    monkeypatch.chdir(tmp_path)
    old = record(stored)
    result = CliRunner().invoke(main, [*shlex.split(old["command"])[1:], "--overwrite"])
    assert result.exit_code == 0, result.output

    new = record(again)
    for key in ("options", "files", "models"):
        assert not set(old[key]) - set(new[key]), key
    assert not set(old) - set(new)
    assert new["inputs"] == old["inputs"]
    for label, was in old["models"].items():
        now = new["models"][label]
        assert not set(was) - set(now), label
        assert now["converged"] == was["converged"], label
        assert now["llf"] == pytest.approx(was["llf"], abs=1e-3), label

    before, after = tables(stored / "results.gpkg"), tables(again / "results.gpkg")
    for layer, table in before.items():
        assert not set(table.columns) - set(after[layer].columns), layer
    held = before["units"].select_dtypes(float)
    if old["method"] == "relocation":
        # Repeating the command makes a new study, which gets today's blend.
        held = held.drop(columns=held.filter(regex="^(y|g|total)_(forecast|lower|upper)").columns)
    for column, values in held.items():
        margin = 1e-3 * values.abs().max()
        np.testing.assert_allclose(after["units"][column], values, atol=margin, err_msg=column)
