"""The outlook's algebra and its draws, and a forecaster that the package has never heard of."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import sparse, stats

import sardgeo as sg
from sardgeo.forecasting.forecasters.base import Forecaster
from sardgeo.forecasting.forecasters.choice import forecaster_of
from sardgeo.forecasting.forecasters.rules import RULES
from sardgeo.forecasting.outlook import Outlook
from sardgeo.forecasting.regions import Regions
from sardgeo.forecasting.tables import unit_table
from sardgeo.forecasting.totals import Totals
from sardgeo.forecasting.uncertainty import NORMAL, Source, Student, shared_nearby, unshared
from sardgeo.outputs.maps.fan_chart import draw_forecast
from sardgeo.results.base import record_of
from tests.maps import model_of

YEARS = np.array([3.0, 12.0])


@pytest.mark.parametrize("counts", [(3, 5), (5, 3), (1, 40), (4, 1)])
def test_intervals_given_totals_equal_those_of_the_dense_covariance(counts):
    rng, count = np.random.default_rng(0), 60
    patterns = [
        shared_nearby(rng.uniform(0, 100, (count, 2)), 40, rng.uniform(1, 2, count)),
        sparse.csr_array(rng.normal(size=(count, 2))),
        unshared(rng.uniform(0, 1, count)),
    ]
    amounts = rng.lognormal(0, 2, count)
    held, summed = (Regions(np.arange(count) * 7 % 61 % k, pd.RangeIndex(k)) for k in counts)
    centring = np.eye(count) - held.shares(amounts).toarray()[held.codes]
    covariance = centring @ sum((each @ each.T).toarray() for each in patterns) @ centring.T
    sources = [Source([each]) for each in patterns]
    outlook = Outlook(YEARS[:1], amounts, amounts[None], sources, held=held)
    shares = summed.shares(amounts).toarray()
    for each, mix in ((outlook, np.eye(count)), (outlook.by(summed), shares)):
        margins = np.log(each.interval(0.9)[1] / each.central)[0] / stats.norm.isf(0.05)
        assert margins**2 == pytest.approx(np.diag(mix @ covariance @ mix.T), abs=1e-10)


def shares_outside(outlook, level, draws=2000):
    """Below and above, by horizon and by unit or region."""
    futures, (lower, upper) = outlook.sample(draws, seed=1), outlook.interval(level)
    return np.array([(futures < lower).mean(axis=0), (futures > upper).mean(axis=0)])


@pytest.mark.slow
@pytest.mark.parametrize("is_held", [False, True])
@pytest.mark.parametrize("name", ["trajectory", "relocation"])
def test_quantiles_of_sampled_futures_match_the_intervals(fits, name, is_held):
    record = record_of(fits[name])
    outlook = forecaster_of(record, True).outlook(YEARS, errors=True)
    if is_held:
        sides = Regions.of(record.data, "side")
        totals = np.outer([1.1, 1.3], sides.sums(outlook.start))
        outlook = outlook.held_to(Totals(sides, totals))
        assert outlook.by(sides).sample(20) == pytest.approx(np.tile(totals, (20, 1, 1)))
    for each in (outlook, outlook.by(Regions.of(record.data, "strip"))):
        outside = shares_outside(each, 0.9)
        # 2,000 draws give each share a standard error of 0.005.
        assert outside == pytest.approx(np.full(outside.shape, 0.05), abs=0.022)
        assert outside.mean() == pytest.approx(0.05, abs=0.008)


@pytest.mark.parametrize(("hurst", "expected"), [(0.5, 0.5), (1.0, 1.0)])
def test_a_future_is_one_path_through_the_horizons(hurst, expected):
    """A sum of yearly noise after 3 and 12 years correlates by the root of 3/12."""
    source = Source.growing(unshared(np.full(400, 0.01)), YEARS**hurst, NORMAL, hurst)
    futures = np.log(Outlook(YEARS, np.ones(400), np.ones((2, 400)), [source]).sample(50))
    found = np.corrcoef(futures[:, 0].ravel(), futures[:, 1].ravel())[0, 1]
    assert found == pytest.approx(expected, abs=0.02)


def test_the_seed_decides_the_futures(fits):
    outlook = forecaster_of(record_of(fits["relocation"]), True).outlook(YEARS, errors=True)
    assert np.array_equal(outlook.sample(3, seed=5), outlook.sample(9, seed=5)[:3])
    assert not np.allclose(outlook.sample(3, seed=5), outlook.sample(3, seed=6))


@dataclass(frozen=True, eq=False)
class Eastward(Forecaster):
    """The east grows by 2% a year and the west not at all, give or take a point."""

    has_errors = True

    def outlook(self, years, *, errors=False):
        is_east = (self.data.frame["side"] == "east").to_numpy()[self.data.rows]
        levels = self.start * np.exp(0.02 * np.outer(years, is_east))
        source = Source.growing(unshared(np.full(len(is_east), 0.01)), years, Student(5))
        return Outlook(years, self.start, levels, [source] * errors)


def test_a_new_forecaster_is_backtested_held_sampled_and_drawn(towns, monkeypatch):
    noise = 0.01 * np.random.default_rng(0).standard_t(5, len(towns))
    towns["c"] = towns["b"] * np.exp(10 * (0.02 * (towns["side"] == "east") + noise))
    model = model_of(towns)
    monkeypatch.setitem(RULES, "eastward", Eastward)
    best = sg.backtest(model, {10: "c"}, which=[]).iloc[0]
    assert best["model"] == "eastward"
    assert best["coverage"] == pytest.approx(0.9, abs=0.05)

    forecaster = Eastward(model._data)
    official = {"east": 1.5 * towns["b"].sum(), "west": towns["b"].sum()}
    table = unit_table(forecaster, 10, 0.9, official, "side")
    assert table.groupby("side")["total_forecast"].sum().to_dict() == pytest.approx(official)

    totals = Totals.of(model._data, official, "side")
    held = forecaster.after(10, errors=True).held_to(totals)
    assert shares_outside(held, 0.8, draws=500).mean() == pytest.approx(0.1, abs=0.015)

    members = model._data.rows == 7
    ax = draw_forecast(forecaster, 10, members, "Seven", 0.9, totals, Figure().add_subplot())
    assert ax.lines[1].get_ydata()[-1] == pytest.approx(table["total_forecast"][7])
    band = ax.collections[0].get_paths()[0].vertices
    assert band[:, 1].max() == pytest.approx(table["total_upper"][7])
