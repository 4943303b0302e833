"""Quick versions of the recovery, coverage and forecast benchmarks."""

import pytest

from benchmarks import countries, coverage, forecast_rivals, recovery

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("units", "limit"), [(1500, 6), (4000, 3)])
def test_trajectory_recovers_the_grid_solvers_truth(units, limit):
    fit = countries.model_of(countries.country(101, units)).fit(
        "trajectory", **countries.BANDWIDTHS
    )
    assert max(map(abs, countries.errors(fit).values())) < limit


def test_trajectory_recovers_the_torus_over_a_long_interval():
    assert max(map(abs, recovery.torus_errors().values())) < 2


def test_conley_intervals_hold_where_classical_ones_do_not():
    found = coverage.coverage(coverage.CASES["no S or A"], [101], draws=30, units=700, cell_size=1)
    assert found.loc["conley"].mean() >= 0.9
    assert found.loc["conley", ["gamma_S", "gamma_A"]].mean() >= 0.9
    assert found.loc["classical"].mean() < 0.8


@pytest.mark.parametrize(("country", "limit"), [("italy", 0.92), ("france", 1)])
def test_the_forecast_beats_uniform_growth(data_folder, country, limit):
    table = forecast_rivals.scores(country, ["trajectory"])
    ours = table[(table["model"] == "trajectory") & table["local_growth"]]
    assert ours["ratio"].max() < limit
    assert ours["coverage"].between(0.85, 0.96).all()
