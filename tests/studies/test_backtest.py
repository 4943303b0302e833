import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sardgeo as sg
from benchmarks import countries
from sardgeo.cli import main
from sardgeo.data.specification import VARIANCES
from sardgeo.studies.backtest.trust import track_record
from tests.maps import TRUTH, H, model_of, on_earth


@pytest.fixture
def later(towns):
    grown = sg.simulate(
        towns, start="b", values="total", params=TRUTH, times=4, topography="height", **H
    )
    return towns.assign(c=grown[4] * towns["km2"])


@pytest.mark.slow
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


@pytest.mark.slow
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
    assert "CSP-MEX" in CliRunner().invoke(main, arguments).stdout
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


def test_the_demographers_rules_and_the_measures_are_those_worked_by_hand(later):
    later["a"] *= np.random.default_rng(0).lognormal(0, 0.2, len(later))
    table = sg.backtest(model_of(later), {4: "c"}, which=["naive"], **H)
    a, b, c = (later[name] for name in "abc")
    rate, mex = np.log(b / a) / 5, b
    for _ in range(4):
        mex = mex * np.exp(rate * np.where(b > a, 1 - mex / (5 * b), 1 - b / (5 * mex)))
    guesses = {"CSP": b, "MEX": mex, "CSP-MEX": b / b.sum() + mex / mex.sum()}
    guesses["LIN/EXP"] = np.where(b > a, b + 4 * (b - a) / 5, b * np.exp(4 * rate))
    for name, guess in guesses.items():
        misses = (guess * c.sum() / guess.sum() - c).abs()
        expected = 100 * np.array(
            [(misses / c).mean(), (misses / c).median(), misses.sum() / c.sum()]
        )
        found = table.set_index("model").loc[name, ["mape", "median_ape", "misplaced"]]
        assert found.to_numpy(float) == pytest.approx(expected)
    fit, row = model_of(later).fit("naive", **H), table[table["local_growth"]].iloc[0]
    future = fit.forecast(4, local_growth=True, level=0.9, total=c.sum())
    held = c.between(future["total_lower"], future["total_upper"])
    widths = 100 * (future["total_upper"] - future["total_lower"]) / c
    for size, units in {
        "1": b.nsmallest(44),
        "5": b.nlargest(44),
        "largest": b.nlargest(2),
    }.items():
        assert row[f"coverage_{size}"] == held[units.index].mean()
        assert row[f"width_{size}"] == pytest.approx(widths[units.index].median())


def test_each_benchmark_has_the_variance_that_suits_the_early_dates(towns):
    # Errors in proportion to the level: unweighted, the densest units set α for all the others.
    rng = np.random.default_rng(0)
    towns["a"] *= rng.lognormal(0, 1.5, len(towns))
    towns["b"] = towns["a"] * rng.lognormal(0.05, 0.04, len(towns))
    towns["c"] = towns["b"] * rng.lognormal(0.05, 0.04, len(towns))
    model, names = model_of(towns), ["income_lag", "alt_income_lag"]
    table = sg.backtest(model, {5: "c"}, which=names).set_index("model").loc[names]
    assert (table["variance"] == "power").all()
    assert (table["ratio"] < 1.05).all()
    unweighted = track_record(sg.fit_benchmarks(model, which=names), {5: "c"}).table
    assert (unweighted.set_index("model")["ratio"][names] > 2).all()
    even = towns.assign(b=towns["a"] + towns["km2"] * rng.uniform(0, 0.1, len(towns)))
    fits = [sg.fit_benchmarks(model_of(even), which=names[0], variance=v) for v in VARIANCES]
    best = min((each[names[0]] for each in fits), key=lambda fit: fit.aicc)
    table = sg.backtest(model_of(even), {5: "c"}, which=names[0]).set_index("model")
    assert table["variance"][names[0]] == best.variance == "constant"


def test_a_panel_rolls_its_origin_and_no_later_date_reaches_a_fit(later):
    later["d"] = later["c"] * np.random.default_rng(0).lognormal(0.03, 0.01, len(later))
    options, dates = {"values": "total", "id": "code"}, {0: "a", 5: "b", 9: "c"}
    panel = sg.PanelSARD(later, periods=dates | {12: "d"}, **options)
    table = sg.backtest(panel, which=["naive"], **H)
    steps = table[["origin", "years"]].drop_duplicates().to_numpy().tolist()
    assert steps == [[5, 4], [5, 7], [9, 3]]
    alone = sg.backtest(sg.PanelSARD(later, periods=dates, **options), {3: "d"}, which="naive", **H)
    assert table[table["origin"] == 9]["mape"].tolist() == alone["mape"].tolist()
    with pytest.raises(sg.SardError, match="`later` must map"):
        sg.backtest(model_of(later), **H)


@pytest.mark.slow
def test_relocation_searches_bandwidths_of_its_own(later):
    model = model_of(later)
    table = sg.backtest(model, {4: "c"}, which=["naive", "relocation"])
    alone = track_record({"relocation": model.fit("relocation")}, {4: "c"}).table
    found, expected = (each[each["model"] == "relocation"]["mape"] for each in (table, alone))
    assert found.tolist() == pytest.approx(expected.tolist())


def test_a_track_record_says_whether_the_forecast_earned_trust(later):
    later["d"] = later["b"] * np.random.default_rng(0).lognormal(0, 0.01, len(later))
    fits = {"trajectory": model_of(later).fit("trajectory", **H)}
    good, bad = (track_record(fits, {4: name}) for name in "cd")
    assert (good.trusted, bad.trusted) == (True, False)
    assert "did not earn trust: keeping every unit's share" in bad.headline
    error = good.table[good.table["local_growth"]]["mape"].item()
    assert f"mean error was {error:.3g}%" in good.detail


def test_a_track_record_says_how_far_the_free_total_missed(later):
    fit = model_of(later).fit("trajectory", **H)
    later["d"] = fit.forecast(4, local_growth=True)["total_forecast"] / 1.1
    found = track_record({"trajectory": model_of(later).fit("trajectory", **H)}, {4: "d"})
    assert "and not the total" in found.headline
    assert "own total was 10.0% too high, and with it the mean error was 10%" in found.own_total
    assert "100% of them held" in found.too_wide


def test_by_holds_every_forecast_to_the_regions_true_totals(later):
    later["c"] *= np.where(later["side"] == "east", 1.3, 1)
    model, sums = model_of(later), later.groupby("side")[["b", "c"]].transform("sum")
    table = sg.backtest(model, {4: "c"}, which="naive", by="side", **H)
    future = model.fit("naive", **H).forecast(
        4, local_growth=True, total=later.groupby("side")["c"].sum(), by="side"
    )
    guesses = [later["b"] * sums["c"] / sums["b"], future["total_forecast"]]
    found = [
        table[rows]["mape"].item() for rows in (table["model"] == "CSP", table["local_growth"])
    ]
    assert found == pytest.approx([100 * (each / later["c"] - 1).abs().mean() for each in guesses])
    with pytest.raises(sg.SardError, match="Leave one of them out"):
        sg.backtest(model, {4: "c"}, by="side", match_total=False)
    with pytest.raises(sg.SardError, match="Did you mean 'side'"):
        sg.backtest(model, {4: "c"}, by="sides")


@pytest.mark.slow
def test_the_command_sums_up_a_panels_origins(later, tmp_path):
    later["d"] = later["c"] * np.random.default_rng(0).lognormal(0.03, 0.01, len(later))
    on_earth(later).to_parquet(tmp_path / "units.parquet")
    line = "--period 0=a --period 5=b --period 9=c --period 12=d --values total --by side "
    line += "--h-a 15 --h-r 35 --model naive"
    words = ["backtest", tmp_path / "units.parquet", *line.split(), "--out", tmp_path / "t.csv"]
    printed = CliRunner().invoke(main, list(map(str, words))).stdout.splitlines()
    assert printed[0] == "Means over 3 tests, from 5, 9, and 3 to 7 years ahead"
    (shares,) = (each.split() for each in printed if each.startswith(("CSP ", "uniform growth ")))
    rows = pd.read_csv(tmp_path / "t.csv").query("model == 'CSP'")
    assert (len(rows), float(shares[1])) == (3, pytest.approx(rows["mape"].mean(), abs=5e-4))
