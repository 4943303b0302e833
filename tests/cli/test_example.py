import shlex

import geopandas as gpd
import pandas as pd
import pytest
from click.testing import CliRunner

import sardgeo as sg
from sardgeo.cli import main
from tests.mirror import serve


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SARDGEO_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def run(*words):
    return CliRunner().invoke(main, words, catch_exceptions=False)


def test_the_sample_is_saved_and_not_replaced_unasked():
    assert "Synthetic" in run("example").stdout
    assert gpd.read_file("sample.gpkg")["inc_2000"].equals(sg.load_example()["inc_2000"])
    assert run("example").exit_code == 1
    assert run("example", "--overwrite").exit_code == 0
    assert run("example", "--out", "sample.txt").exit_code == 2


@pytest.mark.slow
def test_the_ages_are_saved_and_not_replaced_unasked():
    assert "--ages ages.csv" in run("example", "ages").stdout
    saved = pd.read_csv("ages.csv", dtype={"id": str})
    pd.testing.assert_frame_equal(saved, sg.load_example("ages"), check_dtype=False)
    assert run("example", "ages").exit_code == 1
    assert run("example", "ages", "--out", "ages.gpkg").exit_code == 2


@pytest.mark.slow
def test_the_printed_command_runs():
    command = shlex.split(run("example", "--out", "my sample.parquet").stdout.splitlines()[-1])
    assert run(*command[1:], "--method", "ols", "--no-benchmarks").exit_code == 0


@pytest.mark.slow
def test_a_failed_download_writes_nothing(tmp_path, monkeypatch):
    with serve({}) as mirror:
        monkeypatch.setenv("SARDGEO_MIRROR", mirror.url)
        result = run("example", "italy")
    assert result.exit_code == 1
    assert "could not be downloaded" in result.stderr
    assert not (tmp_path / "italy.gpkg").exists()


@pytest.mark.slow
def test_italy_is_saved_with_its_credit(data_folder, italy, monkeypatch):
    with serve(data_folder / "italy" / "upstream.tar.xz") as mirror:
        monkeypatch.setenv("SARDGEO_MIRROR", mirror.url)
        result = run("example", "italy")
    assert "Openpolis" in result.stdout
    assert gpd.read_file("italy.gpkg")[["id", "inc_2019"]].equals(italy[["id", "inc_2019"]])
