"""A study that release 0.1.0 wrote can be repeated in its folder, and loses nothing by it."""

import json
import shlex
import shutil

import numpy as np
import pyogrio
import pytest
from click.testing import CliRunner

from sardgeo.cli import main
from tests.release.record import FROZEN, STUDIES


def tables(path):
    names = pyogrio.list_layers(path)[:, 0]
    return {name: pyogrio.read_dataframe(path, layer=name) for name in names}


def record(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_the_recorded_command_writes_the_stored_study_again(name, tmp_path, monkeypatch):
    stored, again = FROZEN / name, tmp_path / "study"
    shutil.copytree(stored, again)
    shutil.copy(FROZEN / "units.gpkg", tmp_path)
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
    for column, values in before["units"].select_dtypes(float).items():
        margin = 1e-3 * values.abs().max()
        np.testing.assert_allclose(after["units"][column], values, atol=margin, err_msg=column)
