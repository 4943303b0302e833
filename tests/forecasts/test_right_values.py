"""Forecasts that once looked right and were not."""

import json

import numpy as np
import pandas as pd
import pyogrio
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import sardgeo as sg
from sardgeo.cli import main
from sardgeo.errors import collect_warnings
from sardgeo.forecasting.settings import CURRENT
from tests.forecasts.test_blend import BEST, SIDE, country, fit_of
from tests.maps import H, model_of, on_earth

FITS = {
    "relocation": lambda model: model.fit("relocation", h_m=np.inf, **H),
    "trajectory": lambda model: model.fit("trajectory", **H),
    "growth": lambda model: sg.fit_benchmarks(model, which="growth")["growth"],
}


def two_dates(frame, **options):
    return sg.SARD(frame, start="t0", end="t1", tau=10, values="total", **options)


def coverage(fit, frame, **options):
    future = fit.forecast(10, total=frame["t2"].sum(), **(BEST | options))
    return frame["t2"].between(future["total_lower"], future["total_upper"]).mean()


@pytest.fixture
def holed(towns):
    """The largest town of the west, and two others there, lack a covariate."""
    towns["sun"] = np.random.default_rng(0).normal(size=len(towns))
    towns.loc[towns[towns["side"] == "west"]["b"].nlargest(3).index, "sun"] = np.nan
    return towns


@pytest.mark.parametrize("name", FITS)
def test_regions_say_what_their_sums_leave_out(holed, name):
    fit, lost = FITS[name](model_of(holed, covariates="sun")), holed[holed["sun"].isna()]
    west = holed.groupby("side")["b"].sum()["west"]
    share = f"{lost['b'].sum() / west:.0%} of west"
    with pytest.warns(sg.SardWarning, match=f"leave out 3 units .*{share}"):
        sums = fit.forecast_regions(5, "side")
    assert sums["units_left_out"].to_dict() == {"east": 0, "west": 3}
    assert (sums["total_end"] + sums["total_left_out"])["west"] == pytest.approx(west)
    with pytest.warns(sg.SardWarning, match=share):
        ax = sg.plot_forecast(fit, 5, region="west", by="side", ax=Figure().add_subplot())
    assert ax.get_title(loc="left") == "west, less 3 units"


def run(*words):
    result = CliRunner().invoke(main, [str(word) for word in words])
    assert result.exit_code == 0, result.output
    return result


@pytest.fixture
def study(holed, tmp_path):
    on_earth(holed).to_parquet(tmp_path / "units.parquet")
    line = "--start a --end b --tau 5 --values total --id code --covariate sun --region side "
    line += "--method relocation --h-a 15 --h-r 35 --h-m anywhere --no-benchmarks --local-growth"
    run("fit", tmp_path / "units.parquet", *line.split(), "--out", tmp_path / "study")
    return tmp_path / "study"


@pytest.mark.slow
def test_the_report_and_the_command_say_what_their_sums_leave_out(study, holed):
    report = (study / "report.html").read_text(encoding="utf-8")
    assert "The sums leave out 3 units" in report
    assert "(3 of its places)" in report
    result = run("forecast", study, "--horizon", 5, "--out", study.parent / "ahead")
    assert "The sums leave out 3 units" in result.stderr
    whole = pyogrio.read_dataframe(study.parent / "ahead/forecast.gpkg", layer="forecast_total")
    assert (whole["total_end"] + whole["total_left_out"]).item() == pytest.approx(holed["b"].sum())


@pytest.mark.slow
def test_a_study_forecasts_by_the_settings_that_it_stores(study):
    def forecast(change):
        record = json.loads(text)
        change(record["forecast_settings"])
        (study / "run.json").write_text(json.dumps(record), encoding="utf-8")
        return sg.load_study(study)["relocation"].forecast(5, local_growth=True)

    text = (study / "run.json").read_text(encoding="utf-8")
    assert json.loads(text)["forecast_settings"] == CURRENT.stored()
    saved = pyogrio.read_dataframe(study / "results.gpkg", layer="units")["total_forecast"]
    assert forecast(dict)["total_forecast"].to_numpy() == pytest.approx(saved, nan_ok=True)
    assert forecast(lambda stored: stored.update(half_life=3)).attrs["half_life"] == 3
    with pytest.warns(sg.SardWarning, match=r"not know the study's setting \S+novelty"):
        forecast(lambda stored: stored.update(novelty=1))
    with pytest.raises(sg.SardError, match=r"'wide' for forecast_settings.spread.freedom"):
        forecast(lambda stored: stored["spread"].update(freedom="wide"))
    with pytest.raises(sg.SardError, match=r"has 0 for forecast_settings.ceiling"):
        forecast(lambda stored: stored.update(ceiling=0))


@pytest.mark.parametrize("date", ["t0", "t1"])
def test_mass_from_nothing_or_to_nothing_is_not_the_growth_of_the_rest(date):
    frame = country(0.002, 0.001, dates=4)
    periods, largest = {10 * k: f"t{k}" for k in range(3)}, frame["t0"].nlargest(10).index
    totals = []
    for each in (frame.drop(largest), frame.assign(**{date: frame[date].drop(largest)}).fillna(0)):
        model = sg.PanelSARD(each, periods=periods, values="total")
        future = (
            FITS["relocation"](model).forecast(10, local_growth=True).drop(largest, errors="ignore")
        )
        scores = sg.backtest(model, {10: "t3"}, which=[], match_total=False).set_index("model")
        totals.append([future["total_forecast"].sum(), scores["mape"]["CSP"]])
    assert totals[1][0] == pytest.approx(totals[0][0], rel=0.005)
    assert totals[1][1] == pytest.approx(totals[0][1], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["relocation", "trajectory"])
def test_intervals_hold_on_figures_so_rounded_that_most_are_unchanged(name):
    frame = country(0.003, 0.002)
    frame[["t0", "t1"]] = (frame[["t0", "t1"]] / 1000).round() * 1000
    frame = frame[frame["t0"] > 0]
    assert (frame["t0"] == frame["t1"]).mean() > 0.7
    assert coverage(FITS[name](two_dates(frame)), frame) > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("name", FITS)
def test_a_jump_of_a_unit_alone_in_its_group_is_not_its_trend(name):
    frame = country(0.001, 0.002)
    small = (frame["t0"] - frame["t0"].median()).abs().idxmin()
    frame.loc[small, "t1"] *= 1.5
    frame["half"] = np.arange(SIDE**2) % 2
    frame["group"] = frame["half"].mask(frame.index == small, 2)
    with_others, alone = (
        FITS[name](two_dates(frame, fixed_effects=column)).forecast(20)["total_forecast"][small]
        for column in ("half", "group")
    )
    assert alone == pytest.approx(with_others, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("local_growth", [False, True])
@pytest.mark.parametrize("name", ["relocation", "trajectory"])
def test_groups_of_three_with_no_rate_of_their_own_leave_coverage_as_it_was(name, local_growth):
    frame = country(0.001, 0.004)
    frame["group"] = np.random.default_rng(1).permutation(SIDE**2) // 3
    plain, grouped = (
        coverage(FITS[name](two_dates(frame, fixed_effects=each)), frame, local_growth=local_growth)
        for each in (None, "group")
    )
    assert grouped == pytest.approx(plain, abs=0.03)


def test_small_groups_keep_rates_that_are_clearly_their_own():
    frame = country(0, 0.0005)
    frame["group"] = np.random.default_rng(1).permutation(SIDE**2) // 5
    rates = pd.Series(np.random.default_rng(2).normal(0, 0.01, SIDE**2))[frame["group"]].to_numpy()
    frame["t1"] *= np.exp(10 * rates)
    with collect_warnings(silent=True):
        growth = fit_of(frame, fixed_effects="group").forecast(10)["g_forecast"]
    assert np.polyfit(rates, growth, 1)[0] == pytest.approx(1, abs=0.03)
