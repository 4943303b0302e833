import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats
from scipy.optimize import minimize

import sardgeo as sg
from benchmarks import countries, relocation
from benchmarks.countries import BANDWIDTHS, PLANE, RELOCATION_TRUTH
from benchmarks.real_data import TEN_CASES, fixed_bandwidths
from tests.maps import H, model_of

REACHES = H | {"h_m": np.inf}
TRUTH = {
    "phi": 0.01,
    "gamma_S": 0.01,
    "gamma_A": -0.02,
    "gamma_R": 0.01,
    "gamma_D": 0.005,
    "gamma_C": 0.01,
}


def grown(frame, start="a", years=5, params=TRUTH, **options):
    arguments = {"values": "total", "topography": "height", **REACHES, **options}
    return (
        sg.simulate(frame, start=start, params=params, times=years, **arguments)[years]
        * frame["km2"]
    )


@pytest.fixture
def moved(towns):
    shocks = 0.01 * np.random.default_rng(0).standard_t(4, 220) * (towns["a"] / 30) ** -0.25
    return towns.assign(b=grown(towns) * np.exp(shocks))


@pytest.mark.slow
@pytest.mark.parametrize("h_m", [50, np.inf])
@pytest.mark.parametrize("seed", [101, 102])
def test_the_truth_of_a_fine_grid_is_recovered_and_its_reach_is_found(seed, h_m):
    model = countries.model_of(countries.relocating_country(seed, h_m=h_m), covariates="sun")
    fit = model.fit("relocation", h_m=[50, np.inf], **BANDWIDTHS)
    assert fit.h_m == h_m
    assert np.abs(list(countries.errors(fit, RELOCATION_TRUTH).values())).max() < 5
    assert (model.fit("relocation", **BANDWIDTHS).h_m < np.inf) == (h_m < np.inf)


def test_it_maximises_students_likelihood(moved):
    fit = model_of(moved).fit("relocation", **REACHES)
    gammas, sizes = list(TRUTH)[1:], np.log(moved["a"]) - np.log(moved["a"]).mean()

    def missed(values):
        return np.log(moved["b"] / grown(moved, params=dict(zip(gammas, values, strict=True)))) / 5

    best, steps = fit.params[gammas].to_numpy(), fit.bse[gammas].to_numpy()
    resid = missed(best).to_numpy()
    slopes = np.column_stack([missed(best + step) - resid for step in np.diag(steps)])

    def cost(x):
        errors = resid + slopes @ x[:5] - 0.01 - x[5] / 1000
        return -stats.t.logpdf(errors, 4, scale=0.002 * np.exp(x[6] + x[7] * sizes / 2)).sum()

    found = minimize(cost, np.zeros(8))
    assert np.abs(found.x[:5]).max() < 0.1
    assert fit.llf == pytest.approx(-found.fun - np.log(moved["b"] / moved["km2"]).sum(), abs=0.01)
    assert fit.variance_powers["size"] == pytest.approx(found.x[7], abs=0.01)
    assert fit.aicc == pytest.approx(-2 * fit.llf + 2 * 8 * 220 / (220 - 8 - 1))


@pytest.mark.parametrize("factor", [0.001, 1.37, 1e6])
def test_scaling_the_end_changes_phi_alone(moved, factor):
    plain, scaled = (
        model_of(moved.assign(b=k * moved["b"])).fit("relocation", **REACHES) for k in (1, factor)
    )
    assert scaled.params["phi"] - plain.params["phi"] == pytest.approx(np.log(factor) / 5)
    assert scaled.params[1:].to_numpy() == pytest.approx(plain.params[1:].to_numpy(), rel=1e-8)
    assert scaled.bse.to_numpy() == pytest.approx(plain.bse.to_numpy(), rel=1e-7)


def test_the_fitted_total_is_the_observed_one_and_amounts_add_up(moved):
    fit = model_of(moved).fit("relocation", **REACHES)
    units, sides = fit.decompose(amounts=True), fit.decompose(by="side", amounts=True)
    assert (moved["a"] * np.exp(5 * units["g_fit"])).sum() == pytest.approx(
        moved["b"].sum(), rel=1e-12
    )
    without = grown(moved, params=fit.structural.drop("gamma_C"))
    assert units["change_C"].to_numpy() == pytest.approx(
        grown(moved, params=fit.structural) - without
    )
    assert sides["change_C"].to_numpy() == pytest.approx(
        units["change_C"].groupby(moved["side"]).sum()
    )
    assert sides["change_C"].sum() == pytest.approx(0, abs=1e-9)
    missed = units["g_obs"] - units["g_fit"]
    assert fit.rsquared_growth == pytest.approx(1 - (missed**2).mean() / units["g_obs"].var(ddof=0))


def test_an_empty_unit_is_out_of_the_likelihood_and_stays_in_the_output(towns):
    towns.loc[3, "a"] = 0
    towns["b"] = grown(towns)
    towns.loc[3, "b"], towns.loc[9, "b"] = 40.0, 0.0
    with pytest.warns(sg.SardWarning, match="zero at a date for 2 units .0003, 0009"):
        fit = model_of(towns).fit("relocation", **REACHES)
    assert (fit.nobs, len(fit.excluded)) == (218, 0)
    # Unit 9's starting mass still counted in the kernels, or these would be off.
    assert fit.params[1:].to_numpy() == pytest.approx(list(TRUTH.values())[1:], rel=1e-6)
    forecast = fit.forecast(1)["y_forecast"] * towns["km2"]
    assert (forecast[3], forecast[9]) == (pytest.approx(40, rel=0.1), 0)
    assert fit.to_frame()["resid"].notna().all()
    assert fit.bootstrap(5).notna().all(axis=None)


def test_each_period_of_a_panel_has_a_growth_rate_of_its_own(towns):
    states = sg.simulate(
        towns,
        start="a",
        values="total",
        params=TRUTH,
        times=[5, 12],
        topography="height",
        **REACHES,
    )
    towns["b"], towns["c"] = states[5] * towns["km2"], states[12] * towns["km2"] * np.exp(7 * 0.02)
    options = {"periods": {0: "a", 5: "b", 12: "c"}, "values": "total", "topography": "height"}
    fit = sg.PanelSARD(towns, **options).fit("relocation", **REACHES)
    assert fit.params.to_dict() == pytest.approx(TRUTH | {"time[12]": 0.02}, rel=1e-3)
    assert fit.structural["phi"] == pytest.approx(0.01 + 0.02 * 7 / 12)
    assert fit.rsquared_growth == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["raster", "points"])
def test_rasters_and_points_are_fitted(kind):
    y, x = np.mgrid[0.5:70, 0.5:70]
    start = 0.1 + np.exp(np.sin(x / 6) * np.cos(y / 8) * 2)
    heights = {"hill": np.sin(x / 15), "river": np.cos(y / 9)}
    truth = {k: v for k, v in TRUTH.items() if k != "gamma_S"} | {
        "gamma_S[hill]": 0.01,
        "gamma_S[river]": -0.005,
    }
    reaches = {"h_a": 8, "h_r": 20, "h_m": 25}
    (end,) = sg.simulate_grid(
        start, params=truth, times=5, cell_size=1, topography=heights, **reaches
    )
    jitter = np.random.default_rng(0).normal(0, 0.01 * (kind == "points"), (2, 4900))
    columns = {name: each.ravel() for name, each in {"a": start, "b": end, **heights}.items()}
    points = shapely.points(x.ravel() + jitter[0], y.ravel() + jitter[1])
    frame = gpd.GeoDataFrame(columns | {"km2": 1.0}, geometry=points, crs=PLANE)
    model = model_of(frame, values="density", area="km2", topography=list(heights), id=None)
    assert model.fit("relocation", **reaches).params.to_dict() == pytest.approx(truth, rel=0.05)


@pytest.mark.slow
def test_everything_that_a_fit_can_do(moved):
    fit = pickle.loads(
        pickle.dumps(model_of(moved, name="side").fit("relocation", h_m=30, cov_type="robust", **H))
    )
    table = fit.decompose(level=0.95)
    assert (table["g_C_lower"] < table["g_C_upper"]).all()
    assert set(fit.convergence()["force"]) >= {"A", "C"}
    assert len(fit.correlogram(3, permutations=39)) == 3
    assert (fit.bootstrap(200).std() / fit.bse).between(0.5, 2).all()
    ahead = sg.simulate(
        moved,
        start="b",
        values="total",
        params=fit.structural,
        times=5,
        topography="height",
        h_m=30,
        **H,
    )
    assert fit.simulate(5).to_numpy() == pytest.approx(ahead.to_numpy(), rel=1e-10)
    changed = fit.scenario(5, params={"gamma_D": -0.01})
    assert changed["y_difference"] @ moved["km2"] == pytest.approx(0, abs=1e-8)
    assert sg.check_resolution(fit)["relative_bias"].abs().median() < 0.1
    assert sg.compare([fit]).table.loc[["h_m", "rsquared_growth"]].notna().all(axis=None)


def test_c_and_the_reach_of_moves_belong_to_relocation(towns):
    with pytest.raises(sg.SardError, match="'ml' has no force C .crowding.*'relocation'"):
        model_of(towns, forces="AC").fit(**H)
    with pytest.raises(sg.SardError, match="h_m is the reach of moves"):
        model_of(towns).fit("ols", **REACHES)
    with pytest.raises(sg.SardError, match="gamma_C, of crowding.*h_m"):
        grown(towns, h_m=None)
    assert model_of(towns, forces="SARD").fit("relocation", **REACHES).forces == tuple("SARD")
    assert model_of(towns).fit("relocation", **REACHES).forces == tuple("SARDC")


def test_a_list_of_bandwidths_is_searched_beside_a_given_one(town_model):
    fit = town_model.fit("naive", h_a=[10, 15], h_r=35)
    assert list(fit.search["h_a"]) == [10, 15]


@pytest.mark.slow
def test_the_ten_real_cases_are_explained(data_folder):
    fits = [
        (model := case.model()).fit("relocation", **fixed_bandwidths(model)) for case in TEN_CASES
    ]
    assert all(fit.converged for fit in fits)
    assert np.mean([fit.rsquared_growth for fit in fits]) >= 0.12


@pytest.mark.slow
def test_the_us_with_covariates_and_state_effects(data_folder):
    table = relocation.united_states()
    assert table.loc["covariates and states", "with forces"] >= 0.41
    assert (table["with forces"] > table["without"] + 0.05).all()


@pytest.mark.slow
def test_merging_italys_units_hardly_moves_the_forces(data_folder):
    table = relocation.merged_italy()
    assert pd.Series(table["merged"] - table["municipalities"]).abs().max() <= 0.15
