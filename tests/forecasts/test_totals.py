import numpy as np
import pandas as pd
import pytest

import sardgeo as sg
from tests.maps import H, model_of

BEST = {"local_growth": True, "level": 0.9}


@pytest.mark.parametrize("name", ["ols", "trajectory", "relocation", "slx"])
def test_forecasts_are_in_the_users_units_and_add_up_to_the_totals(fits, towns, name):
    fit, options = fits[name], {} if name == "slx" else BEST
    free = fit.forecast(8, **options)
    assert free["total_forecast"].to_numpy() == pytest.approx(free["y_forecast"] * towns["km2"])
    total = 1.3 * towns["b"].sum()
    held = fit.forecast(8, total=total, **options)["total_forecast"]
    assert held.to_numpy() == pytest.approx(
        free["total_forecast"] * total / free["total_forecast"].sum(), rel=1e-12
    )
    totals = towns.groupby("side")["b"].sum() * [0.9, 1.4]
    held = fit.forecast(8, total=totals[::-1].to_dict(), by="side", **options)
    assert held.groupby("side")["total_forecast"].sum().to_numpy() == pytest.approx(totals, 1e-12)
    assert held["g_forecast"].to_numpy() == pytest.approx(
        np.log(held["total_forecast"] / towns["b"]) / 8
    )
    regions = fit.forecast_regions(8, "side", **options)
    assert regions["total_forecast"].to_numpy() == pytest.approx(
        free.groupby("side")["total_forecast"].sum()
    )


def test_a_total_of_densities_is_their_sum_over_the_area(towns):
    dense = towns.assign(a=towns["a"] / towns["km2"], b=towns["b"] / towns["km2"])
    future = model_of(dense, values="density").fit("naive", **H).forecast(5, total=towns["b"].sum())
    assert "total_forecast" not in future
    assert future["y_forecast"] @ towns["km2"] == pytest.approx(towns["b"].sum())


@pytest.mark.parametrize("name", ["trajectory", "relocation"])
def test_a_regions_interval_lies_between_independent_and_identical_errors(fits, name):
    units = fits[name].forecast(8, **BEST)
    margins = units["total_forecast"] * np.log(units["total_upper"] / units["total_forecast"])
    sums = fits[name].forecast_regions(8, "strip", **BEST)
    found = sums["total_forecast"] * np.log(sums["total_upper"] / sums["total_forecast"])
    assert (found > (margins**2).groupby(units["strip"]).sum() ** 0.5).all()
    assert (found < margins.groupby(units["strip"]).sum()).all()
    alone = fits[name].forecast_regions(8, "code", **BEST)
    assert alone["total_upper"].to_numpy() == pytest.approx(units["total_upper"])
    known = fits[name].forecast_regions(8, "strip", total=sums["total_end"], **BEST)
    assert known["total_lower"].equals(known["total_upper"])


def test_codes_of_regions_match_as_text_or_as_numbers(fits, towns):
    before = fits["ols"].forecast_regions(5, "strip")["total_end"]
    total = {f"0{code}": value for code, value in before.items()}
    with pytest.warns(sg.SardWarning, match=r"also has 1 region \(99\), not on the map"):
        found = fits["ols"].forecast_regions(5, "strip", total=total | {"99": 1.0})
    assert found["total_forecast"].to_numpy() == pytest.approx(before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "side"}, "`total`, which is missing"),
        ({"total": {"west": 1, "east": 2}}, "Name their column"),
        ({"total": 5, "by": "side"}, "maps each region"),
        ({"total": {"west": 1, "East": 2}, "by": "side"}, r"no figure for 1 region \(east\).*East"),
        ({"total": {"west": 1, "east": np.nan}, "by": "side"}, "total of 'east'"),
        ({"total": pd.Series([1, 2, 3], ["west", "east", "west"]), "by": "side"}, "two figures"),
        ({"total": {"west": 1}, "by": "sides"}, "Did you mean 'side'"),
        ({"total": -1}, "above zero"),
    ],
)
def test_totals_that_cannot_be_used_are_refused(fits, options, message):
    with pytest.raises(sg.SardError, match=message):
        fits["ols"].forecast(5, **options)


def test_a_total_in_other_units_or_for_other_places_is_doubted(fits, towns):
    with pytest.warns(sg.SardWarning, match="in the units of your columns"):
        fits["ols"].forecast(5, total=towns["b"].sum() / 1000)
    towns.loc[7, "b"] = np.nan
    with pytest.warns(sg.SardWarning, match=r"no forecast for 1 unit \(0007\)"):
        model_of(towns).fit("naive", **H).forecast(5, total=towns["b"].sum())
