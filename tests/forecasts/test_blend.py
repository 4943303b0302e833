import geopandas as gpd
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import sardgeo as sg
from benchmarks import forecast
from benchmarks.countries import PLANE
from benchmarks.real_data import TEN_CASES, units_of
from sardgeo.errors import collect_warnings
from sardgeo.forecasting.features import lasting_years
from tests.maps import H, model_of, squares

BEST = {"local_growth": True, "level": 0.9}
SIDE = 30


def country(lasting, noise, dates=3, seed=0, carried=1.0):
    """Ten years apart. Growth has a smooth part, one of the unit's own, and noise by size."""
    rng = np.random.default_rng(seed)
    smooth = gaussian_filter(rng.normal(size=(SIDE, SIDE)), 2).ravel()
    rate = lasting * (smooth / smooth.std() + rng.normal(size=SIDE**2))
    levels = [rng.lognormal(7, 1.2, SIDE**2)]
    for k in range(dates - 1):
        shocks = noise * rng.normal(size=SIDE**2) * np.sqrt(np.median(levels[0]) / levels[0])
        levels.append(levels[-1] * np.exp(10 * (0.01 + carried**k * rate + shocks)))
    columns = {f"t{k}": level for k, level in enumerate(levels)}
    return gpd.GeoDataFrame(columns, geometry=squares(SIDE, 5), crs=PLANE)


def fit_of(frame, **options):
    model = sg.SARD(frame, start="t0", end="t1", tau=10, values="total", **options)
    return model.fit("relocation", h_m=np.inf, **H)


def ratio(fit, frame, last="t1", truth="t2"):
    future = fit.forecast(10, local_growth=True, total=frame[truth].sum())["total_forecast"]
    shares = frame[last] * frame[truth].sum() / frame[last].sum()
    return (future / frame[truth] - 1).abs().mean() / (shares / frame[truth] - 1).abs().mean()


def test_growth_that_lasts_is_carried_on_and_noise_is_not():
    lasting = country(0.006, 0.002)
    assert ratio(fit_of(lasting), lasting) < 0.7
    by_size, even = country(0, 0.004), country(0, 0)
    even[["t1", "t2"]] *= np.random.default_rng(1).lognormal(0, 0.05, (SIDE**2, 2)).cumprod(1)
    for noisy in (by_size, even):
        assert ratio(fit_of(noisy), noisy) < 1.03


def test_large_units_follow_their_own_trend_more_than_small_ones():
    frame = country(0.005, 0.006)
    past, future = np.log(frame["t1"] / frame["t0"]) / 10, fit_of(frame).forecast(5, **BEST)
    order = frame["t0"].argsort().to_numpy()
    small, large = (
        np.polyfit(past[units], future["g_forecast"][units], 1)[0]
        for units in (order[:200], order[-50:])
    )
    assert small < 0.25 < 0.4 < large < 0.8
    widths = np.log(future["total_upper"] / future["total_lower"])
    assert widths[order[:200]].median() > 1.5 * widths[order[-50:]].median()


def test_trends_fade_while_the_total_keeps_its_growth_and_intervals_widen():
    frame = country(0.005, 0.003)
    fit = fit_of(frame)
    futures = {years: fit.forecast(years, **BEST) for years in (1, 10, 50)}
    spreads = {years: years * each["g_forecast"].std() for years, each in futures.items()}
    times = np.arange(0.005, 50, 0.01)
    assert lasting_years(50, 20) == pytest.approx(0.01 * np.sum(0.5 ** (times / 20)))
    assert spreads[50] / spreads[10] == pytest.approx(
        lasting_years(50, 25) / lasting_years(10, 25), rel=0.05
    )
    assert futures[10]["total_forecast"].sum() == pytest.approx(
        frame["t1"].sum() ** 2 / frame["t0"].sum()
    )
    short, middle, long = (np.log(f["y_upper"] / f["y_lower"]) for f in futures.values())
    assert (middle / short).between(10**0.5, 10).all()
    assert (long / middle).between(5**0.5, 5).all()
    quick = fit.forecast(10, local_growth=True, half_life=2)
    assert quick.attrs["half_life"] == 2
    assert quick["g_forecast"].std() < futures[10]["g_forecast"].std() / 2


def test_the_currency_and_the_order_of_rows_change_nothing():
    frame = country(0.005, 0.003)
    other = frame.assign(t0=frame["t0"] * 1e6, t1=frame["t1"] * 1e6).sample(frac=1, random_state=0)
    ours, theirs = (fit_of(each).forecast(10, **BEST).sort_index() for each in (frame, other))
    for name in ("total_forecast", "total_upper"):
        assert theirs[name].to_numpy() / 1e6 == pytest.approx(ours[name], rel=1e-5)


def test_empty_units_stay_and_start_from_their_last_level(towns):
    towns.loc[3, "a"], towns.loc[5, "b"], towns.loc[8, ["a", "b"]] = 0.0, 0.0, 0.0
    fit = model_of(towns).fit("relocation", h_m=np.inf, **H)
    future = fit.forecast(5, total=1.05 * towns["b"].sum(), **BEST).filter(like="total_")
    assert np.isfinite(future).all(axis=None)
    assert (future.loc[[5, 8]] == 0).all(axis=None)
    assert future["total_forecast"][3] == pytest.approx(1.05 * towns["b"][3], rel=0.1)


def test_covariates_and_groups_keep_their_values():
    frame = country(0, 0.001)
    frame["sun"] = np.random.default_rng(2).normal(size=SIDE**2)
    frame["row"] = np.arange(SIDE**2) % 3
    frame["t1"] *= np.exp(10 * (0.01 * frame["sun"] + 0.005 * frame["row"]))
    fit = fit_of(frame, covariates="sun", fixed_effects="row")
    for local, least in ((False, 0.95), (True, 0.45)):
        growth = fit.forecast(5, local_growth=local)["g_forecast"]
        columns = np.column_stack([0.01 * frame["sun"], 0.005 * frame["row"], np.ones(SIDE**2)])
        assert np.all(np.linalg.lstsq(columns, growth)[0][:2] > least)


def test_a_panel_learns_whether_its_trends_last():
    def slope(carried):
        frame = country(0.006, 0.001, dates=4, carried=carried)
        model = sg.PanelSARD(frame, periods={10 * k: f"t{k}" for k in range(4)}, values="total")
        future = model.fit("relocation", h_m=np.inf, **H).forecast(10, **BEST)
        past = np.log(frame["t3"] / frame["t0"]) / 30
        return np.polyfit(past, future["g_forecast"], 1)[0]

    assert slope(1.0) > 0.65
    assert slope(0.0) < 0.3


@pytest.mark.parametrize("method", ["trajectory", "relocation"])
def test_a_large_unit_that_leaves_its_history_is_named(towns, method):
    model, bandwidths = model_of(towns), H | ({"h_m": np.inf} if method == "relocation" else {})
    fit = model.fit(method, **bandwidths)
    with collect_warnings(silent=True) as notes:
        fit.forecast(10, local_growth=True)
        fit.forecast(10, local_growth=True, total=2 * towns["b"].sum())
    assert not notes
    strong = fit.params + 0.05 * (fit.params.index == "gamma_D") * (
        1 if "h_m" in bandwidths else 200
    )
    with collect_warnings(silent=True) as notes:
        future = model.evaluate(strong, method=method, **bandwidths).forecast(10)
    drained = future[towns["b"] > 0.01 * towns["b"].sum()].nsmallest(1, "g_forecast").iloc[0]
    assert drained["total_forecast"] < 0.8 * drained["b"]
    assert any("own history" in note and f"{drained['code']}: " in note for note in notes)


@pytest.mark.slow
def test_manhattans_drain_is_named(data_folder):
    dates = {"start": "pop_1988", "end": "pop_2018", "tau": 30}
    model = sg.SARD(units_of("us"), **dates, values="total", id="id", name="name")
    with pytest.warns(sg.SardWarning, match="own history.*New York, NY"):
        model.fit("trajectory", h_a=80, h_r=160).forecast(10)


@pytest.mark.slow
@pytest.mark.parametrize("case", [TEN_CASES[0], TEN_CASES[2], TEN_CASES[-1]], ids=str)
def test_real_forecasts_beat_the_best_blend_of_rules(data_folder, case):
    found = forecast.case_scores(forecast.Sample.fixed(case))
    assert found["ratio"] < found["CSP-MEX"] < 1
    assert 0.8 < found["coverage"] < 0.985
    assert found["beyond at 50"] == 0


def test_data_that_the_equation_made_exactly_are_forecast_without_fault():
    frame = country(0, 0)
    frame["t1"] = (
        sg.simulate(
            frame,
            start="t0",
            values="total",
            params={"phi": 0.01, "gamma_D": 0.004},
            times=10,
            h_m=np.inf,
        )[10]
        * 25
    )
    future = fit_of(frame, forces="D").forecast(10, total=frame["t1"].sum(), **BEST)
    assert (future["total_upper"] / future["total_lower"]).between(1, 1.001).all()
    assert np.corrcoef(future["g_forecast"], np.log(frame["t1"]))[0, 1] < -0.99


def test_a_panel_with_gaps_forecasts_every_unit_of_its_last_period():
    frame = country(0.005, 0.002, dates=4)
    frame.loc[3, "t0"], frame.loc[4, "t1"], frame.loc[5, "t3"], frame.loc[6, "t2"] = [
        np.nan
    ] * 3 + [0]
    model = sg.PanelSARD(frame, periods={10 * k: f"t{k}" for k in range(4)}, values="total")
    fit = model.fit("relocation", h_m=np.inf, **H)
    future = fit.forecast(10, **BEST)
    assert future.index[future["total_upper"].isna()].tolist() == [5]
    assert future["total_forecast"][6] == pytest.approx(1.1 * frame["t3"][6], rel=0.15)
