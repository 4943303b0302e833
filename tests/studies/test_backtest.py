import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sardgeo as sg
from benchmarks import countries
from sardgeo.cli import main
from tests.maps import TRUTH, H, model_of, on_earth


@pytest.fixture
def later(towns):
    grown = sg.simulate(
        towns, start="b", values="total", params=TRUTH, times=4, topography="height", **H
    )
    return towns.assign(c=grown[4] * towns["km2"])


def test_the_true_model_wins_and_the_rules_of_thumb_are_scored_by_hand(later):
    table = sg.backtest(model_of(later), {4: "c"}, **H)
    assert (len(table), table["model"][0]) == (2 * 7 + 6 + 6, "trajectory")
    a, b, c = (later[name] for name in "abc")
    for name, guess in {"uniform growth": b, "own trend": b * (b / a) ** 0.8}.items():
        expected = 100 * (guess * c.sum() / guess.sum() / c - 1).abs().mean()
        assert table.set_index("model")["mape"][name] == pytest.approx(expected)


def test_no_later_date_reaches_the_fit(later):
    model = model_of(later)
    forecast = (
        model_of(later.drop(columns="c")).fit("trajectory", **H).forecast(4, local_growth=True)
    )
    expected = 100 * (forecast["y_forecast"] * later["km2"] / later["c"] - 1).abs().mean()
    table = sg.backtest(model, {4: "c"}, which=["trajectory"], match_total=False, **H)
    assert table[table["local_growth"]]["mape"].item() == pytest.approx(expected)
    with pytest.raises(sg.SardError, match="one of the dates fitted"):
        sg.backtest(model, {4: "b"}, **H)
    with pytest.raises(sg.SardError, match="not the calendar year"):
        sg.backtest(model, {2019: "c"}, **H)


def test_the_command_prints_and_saves_the_ranking(later, tmp_path):
    on_earth(later).to_parquet(tmp_path / "units.parquet")
    line = "--start a --end b --tau 5 --values total --later 4=c --h-a 15 --h-r 35 --model iv"
    arguments = [
        "backtest",
        str(tmp_path / "units.parquet"),
        *line.split(),
        "--out",
        str(tmp_path / "t.csv"),
    ]
    assert "uniform growth" in CliRunner().invoke(main, arguments).stdout
    assert pd.read_csv(tmp_path / "t.csv")["rank"].is_monotonic_increasing
    assert "--overwrite" in CliRunner().invoke(main, arguments).stderr


@pytest.mark.slow
def test_check_resolution_foretells_the_real_bias():
    model = countries.model_of(countries.country(1, 900, cell_size=1))

    def biases(method):
        fit = model.fit(method, **countries.BANDWIDTHS)
        foretold = 100 * sg.check_resolution(fit)["relative_bias"][countries.GAMMAS]
        return foretold.to_numpy(), np.array(list(countries.errors(fit).values()))

    foretold, real = biases("trajectory")
    assert foretold == pytest.approx(real, abs=4)
    # It starts from the biased estimates, so a large bias is foretold only in sign and rough size.
    foretold, real = biases("naive")
    large = np.abs(real) > 20
    assert large.any()
    assert np.all((foretold / real)[large] > 0.5)
    assert np.all((foretold / real)[large] < 2)
