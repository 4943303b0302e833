"""Mass that appears from zero, or vanishes, is not growth of the total."""

import numpy as np
import pytest

import sardgeo as sg
from sardgeo.records.decomposition import growth_misses
from sardgeo.results.base import record_of
from tests.maps import H, model_of

REACHES = H | {"h_m": np.inf}


@pytest.fixture
def growing(towns):
    """By 1% a year and then by 3%, with a little noise."""
    shocks = np.random.default_rng(0).lognormal(0, 0.01, (2, len(towns)))
    towns["b"] = towns["a"] * np.exp(0.05) * shocks[0]
    return towns.assign(c=towns["b"] * np.exp(0.15) * shocks[1])


@pytest.mark.parametrize(
    ("date", "other", "word"), [("a", "b", "appeared"), ("b", "a", "vanished")]
)
def test_a_zero_in_the_largest_unit_leaves_the_growth_of_the_rest(growing, date, other, word):
    largest = growing["a"].idxmax()
    growing.loc[largest, date], rest = 0, growing.drop(largest)
    with pytest.warns(sg.SardWarning, match=f"{growing[other][largest]:.4g} that {word}"):
        fit = model_of(growing).fit("relocation", **REACHES)
    assert fit.params["phi"] == pytest.approx(np.log(rest["b"].sum() / rest["a"].sum()) / 5)
    ahead = fit.forecast(10)["total_forecast"].drop(largest).sum()
    assert np.log(ahead / rest["b"].sum()) == pytest.approx(0.1, abs=0.004)
    record = record_of(fit)
    _, uniform = growth_misses(record.data, record.data.observed_growth, record.fitted_growth)
    missed = np.log(rest["b"] / rest["a"]) / 5 - fit.params["phi"]
    assert uniform == pytest.approx(missed.abs().mean())


def test_the_size_of_a_newcomer_moves_neither_phi_nor_its_error(growing):
    growing.loc[7, "a"] = 0
    small, large = (
        model_of(growing.assign(b=growing["b"].mask(growing.index == 7, size))).fit(
            "relocation", **REACHES
        )
        for size in (1.0, growing["b"].sum())
    )
    assert large.params.to_dict() == pytest.approx(small.params.to_dict())
    assert large.bse.to_dict() == pytest.approx(small.bse.to_dict())


def test_a_zero_at_an_inner_date_leaves_both_periods_right(growing):
    growing.loc[growing["a"].nlargest(3).index, "b"] = 0
    model = sg.PanelSARD(growing, periods={0: "a", 5: "b", 10: "c"}, values="total")
    fit = model.fit("relocation", **REACHES)
    assert fit.params[["phi", "time[10]"]].tolist() == pytest.approx([0.01, 0.02], abs=0.001)
    assert fit.structural["phi"] == pytest.approx(0.02, abs=0.001)


def test_cells_that_light_up_and_go_dark_leave_the_growth_of_those_that_stay_lit(growing):
    chance = np.random.default_rng(1).random(len(growing))
    lights = growing.assign(a=growing["a"] * (chance > 0.3), b=growing["b"] * (chance < 0.9))
    with pytest.warns(sg.SardWarning, match="that appeared and .* that vanished.*night lights"):
        fit = model_of(lights).fit("relocation", **REACHES)
    assert abs(fit.params["phi"] - 0.01) < min(3 * fit.bse["phi"], 0.001)


@pytest.mark.slow
@pytest.mark.parametrize("date", ["inc_2008", "inc_2014"])
def test_lazio_with_a_zero_for_latina(italy, date):
    lazio = italy[italy["region"] == "Lazio"]
    rest = lazio["name"] != "Latina"
    frame = lazio.assign(**{date: lazio[date] * rest})
    model = sg.SARD(frame, start="inc_2008", end="inc_2014", tau=6, values="total")
    ahead = model.fit("relocation", h_a=15, h_r=50, h_m=np.inf).forecast(10)["total_forecast"]
    first, last = lazio.loc[rest, ["inc_2008", "inc_2014"]].sum()
    assert ahead[rest].sum() / last == pytest.approx((last / first) ** (10 / 6), abs=0.002)
