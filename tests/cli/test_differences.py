"""The command's options for coefficients that vary, and the study that they leave."""

import numpy as np
import pandas as pd
import pytest

import sardgeo as sg
from tests.cli.running import run
from tests.maps import on_earth, towns

pytestmark = pytest.mark.slow

DATES = {year: f"y_{year}" for year in (2000, 2001, 2002, 2003)}
LINE = "fit units.gpkg --id code --values total --period y_* --forces D --h-m anywhere --out study"


@pytest.fixture
def units(tmp_path, monkeypatch):
    frame, rng = on_earth(towns(80)), np.random.default_rng(0)
    for year, name in DATES.items():
        frame[name] = frame["a"] * rng.lognormal(0.01 * (year - 2000), 0.01, 80)
        frame[f"rain_{year}"] = rng.normal(size=80)
    monkeypatch.chdir(tmp_path)
    frame.to_file("units.gpkg")
    return frame


def test_the_command_fits_what_python_does_and_draws_it(units, tmp_path):
    printed = run(
        f"{LINE} --method relocation --no-benchmarks --covariate rain_* --varying rain=period "
        "--varying gamma_D=side --fixed-effects side:period --reference 2002 --tails normal"
    )
    expected = sg.PanelSARD(
        units,
        periods=DATES,
        values="total",
        forces="D",
        covariates={"rain": {year: f"rain_{year}" for year in DATES}},
        varying={"rain": "period", "gamma_D": "side"},
        fixed_effects="side:period",
        reference=2002,
    ).fit("relocation", h_m=np.inf, tails="normal")
    assert {"beta[rain]:2003", "gamma_D:west"} <= set(expected.params.index)
    pd.testing.assert_series_equal(
        sg.load_study("study")["relocation"].params, expected.params, rtol=1e-6
    )
    assert "No difference by side is established. The test of equality gives p" in printed.stdout
    assert "by period" not in printed.stdout
    assert "Coefficients by period or group" in (tmp_path / "study" / "report.html").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--method relocation --varying gamma_D", "neither NAME=period nor NAME=COLUMN"),
        ("--method iv --varying gamma_D=side", "--varying needs --method relocation"),
        ("--method relocation --covariate snow_*", "snow_*"),
    ],
)
def test_a_slip_is_named(units, words, message):
    assert message in run(f"{LINE} {words}", status=2).output
