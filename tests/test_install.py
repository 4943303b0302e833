"""The package works away from the checkout."""

import json
import os
import subprocess
import sys

import pyogrio
import pytest

from tests.conftest import ROOT

pytestmark = pytest.mark.slow
ITALY = (
    "--start inc_2008 --end inc_2019 --tau 11 --values total --area km2 --topography alt_km "
    "--id id --h-a 10 --h-r 45 --method naive --no-benchmarks --out study"
)


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_wheel_has_the_sample_and_fits_italy(data_folder, tmp_path):
    python("-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    python(
        "-m", "pip", "install", "--no-deps", "--target", tmp_path / "site", *tmp_path.glob("*.whl")
    )
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    found = python("-c", "import sardgeo as sg; print(len(sg.load_example()), sg.__file__)", **away)
    assert found.startswith(f"1200 {tmp_path}")
    python(
        tmp_path / "site/bin/sardgeo",
        "fit",
        data_folder / "italy/italy.parquet",
        *ITALY.split(),
        **away,
    )
    assert pyogrio.read_info(tmp_path / "study/results.gpkg", "units")["features"] == 7787
    assert json.loads((tmp_path / "study/run.json").read_text())["nobs"] == 7787


def test_help_loads_no_heavy_library():
    script = "import sys; from sardgeo.cli import main; main(['--help'], standalone_mode=False)"
    script += "; print(*sys.modules)"
    assert not {"numpy", "pandas", "scipy"} & set(python("-c", script).split())
