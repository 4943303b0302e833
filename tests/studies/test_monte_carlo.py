from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sardgeo import SardError, load_example, monte_carlo
from sardgeo.studies.experiments import on_torus
from sardgeo.studies.monte_carlo import Plan, run_experiment

GAMMAS = ["gamma_A", "gamma_R", "gamma_D"]


@pytest.fixture(scope="module")
def small():
    return on_torus(n=[144, 400], tau=0.1)


def relative_errors(table):
    rows = table[table["parameter"].str.startswith("gamma")]
    return (rows["bias"] / rows["truth"]).abs()


@pytest.mark.slow
def test_the_papers_finest_case_is_recovered_within_five_percent():
    table = monte_carlo(n=2500, tau=0.1, methods=["ols", "iv", "ml"])
    assert len(relative_errors(table)) == 9
    assert relative_errors(table).max() < 0.05


@pytest.mark.slow
def test_the_table_reports_the_fit_of_each_case(small):
    study = run_experiment(small, Plan(["naive", "ols"]))
    case = small.cases[1]
    fit = small.model(case.start, case.end, 0.1).fit("ols", h_a=0.15, h_r=0.4)
    rows = study.estimates.query("n == 400 and method == 'ols'").set_index("parameter")
    assert list(study.estimates)[:7] == ["n", "tau", "method", "parameter", "truth", "mean", "bias"]
    assert rows["truth"][GAMMAS].tolist() == [-0.00175, 0.0025, 0.00525]
    assert rows["mean"].to_dict() == pytest.approx(fit.structural.to_dict())
    assert rows["se"].to_dict() == pytest.approx(fit.structural_bse.to_dict())
    assert rows["rmse"].tolist() == pytest.approx((fit.structural - rows["truth"]).abs().tolist())
    assert rows["aicc"].tolist() == pytest.approx([fit.aicc] * 5)
    assert len(study.correlograms.groupby(["n", "method"])) == 4


def test_the_spatial_error_can_be_fitted_on_the_smallest_torus(small):
    study = run_experiment(replace(small, cases=small.cases[:1]), Plan("ml"))
    assert (study.estimates["converged"] == 1).all()
    # Rings 1 to 3 hold 48 of the 143 other cells, and a fourth would pass the half.
    assert study.rings.dropna(subset="coefficient")["order"].tolist() == [1, 2, 3]


@pytest.mark.slow
def test_the_bootstrap_error_is_near_the_spread_over_replications(small):
    case = replace(small, cases=small.cases[1:])
    table = run_experiment(
        case, Plan("naive", noise=0.05, replications=40, bootstrap=300)
    ).estimates
    assert (table["bootstrap_se"] / table["sd"]).between(0.5, 2).all()


def test_replications_split_the_error_into_bias_and_spread(small):
    table = run_experiment(small, Plan("naive", noise=0.01, replications=4, bootstrap=30)).estimates
    assert (table["replications"] == 4).all()
    assert (table[["sd", "bootstrap_se"]] > 0).all(axis=None)
    assert np.allclose(table["rmse"] ** 2, table["bias"] ** 2 + table["sd"] ** 2 * 3 / 4, atol=0)


@pytest.mark.slow
def test_results_depend_on_the_seed_and_not_on_workers_or_other_cases(small):
    plan = Plan(["ols"], noise=0.01, start_noise=0.001, replications=3, seed=5)
    serial = run_experiment(small, plan).estimates
    pd.testing.assert_frame_equal(
        run_experiment(small, plan, n_jobs=2).estimates, serial, check_exact=True
    )
    alone = monte_carlo(144, 0.1, ["ols"], noise=0.01, start_noise=0.001, replications=3, seed=5)
    pd.testing.assert_frame_equal(alone, serial[:5], check_exact=True)
    other = run_experiment(small, Plan(["ols"], 0.01, 0.001, 3, seed=6)).estimates
    assert (other["mean"] != serial["mean"]).all()


@pytest.mark.slow
def test_on_the_samples_polygons_the_trajectory_fit_finds_the_truth():
    table = monte_carlo(
        gdf=load_example(),
        start="inc_2010",
        values="total",
        topography="alt_km",
        params={"phi": 0.01, "gamma_S": 0.6, "gamma_A": -0.2, "gamma_R": 1, "gamma_D": 0.3},
        h_a=15,
        h_r=45,
        tau=10,
        methods=["trajectory"],
    )
    assert len(relative_errors(table)) == 4
    assert relative_errors(table).max() < 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 1000}, "square number .* such as 1024"),
        ({"n": 9}, "64 or more"),
        ({"tau": [0.1, 0]}, "tau must be above zero"),
        ({"tau": []}, "tau is empty"),
        ({"methods": ["gmm"]}, "Choose from naive"),
        ({"methods": []}, "Choose from naive"),
        ({"replications": 5}, "every replication is the same"),
        ({"noise": 5}, "0.01 is 1%"),
        ({"start": "income"}, "your own polygons"),
        ({"gdf": "polygons", "n": 144}, "leave it out"),
        ({"gdf": "polygons", "start": "income", "tau": 1}, "needs values and params"),
        ({"params": {"phi": 0.1}}, "no force"),
        ({"params": {"gamma_D": -1}}, "ill-posed"),
    ],
)
def test_a_study_that_makes_no_sense_is_refused(arguments, message):
    with pytest.raises(SardError, match=message):
        monte_carlo(**arguments)
