"""The parts of a projection of ages, each against a closed form or brute force."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.ages import gaps_from_leslie, leslie_matrix
from sardgeo.forecasting.cohorts.ageing import Ageing
from sardgeo.forecasting.cohorts.census import Census, grouped, split
from sardgeo.forecasting.cohorts.holding import AgeTotals, held
from sardgeo.forecasting.cohorts.leads import Ground
from sardgeo.forecasting.cohorts.model import Cohorts, spaced
from sardgeo.forecasting.cohorts.rates import rates_between
from sardgeo.forecasting.cohorts.rules import hamilton_perry
from sardgeo.forecasting.cohorts.settings import COHORTS
from sardgeo.forecasting.regions import Regions

FIVES = np.arange(0, 90, 5)


@given(st.integers(0, 1000), st.lists(st.integers(1, 15), min_size=3, max_size=20))
def test_split_groups_keep_their_sums_and_no_year_is_negative(seed, widths):
    rng, firsts = np.random.default_rng(seed), np.r_[0, np.cumsum(widths)]
    people = rng.lognormal(3, 2, (4, 2, len(firsts))) * (rng.random((4, 2, len(firsts))) > 0.2)
    singles = split(people, firsts)
    assert singles.min() >= 0
    np.testing.assert_allclose(grouped(singles, firsts), people, rtol=1e-9, atol=1e-7)


def test_split_follows_a_smooth_pyramid_far_better_than_even_shares():
    singles = grouped(1000 + 500 * np.cos(np.arange(100) / 9), np.arange(86))
    groups = grouped(singles, FIVES)
    even = np.repeat(groups[:-1] / 5, 5)
    assert np.abs(split(groups, FIVES) - singles).max() < np.abs(even - singles[:-1]).max() / 10


def test_ageing_is_a_leslie_matrix_and_its_slopes_are_its_derivatives():
    rng = np.random.default_rng(0)
    people, rates = rng.uniform(50, 100, (1, 61)), rng.normal(0, 0.05, (1, 61))
    ageing = Ageing.of(people)
    matrix = np.eye(61, k=-1)
    matrix[0], matrix[-1, -1] = ageing.parents[0], 1
    expected = np.linalg.matrix_power(np.exp(rates.T) * matrix, 7) @ people[0]
    np.testing.assert_allclose(ageing.run(people, rates, 7)[0], expected)

    step = rng.normal(0, 1e-6, rates.shape)
    change = (ageing.run(people, rates + step, 6.5) - ageing.run(people, rates - step, 6.5)) / 2
    slopes = ageing.slopes(people, rates, 6.5)[1]
    np.testing.assert_allclose(np.tensordot(step.ravel(), slopes, 1), change, rtol=1e-5)


def test_mothers_are_of_the_sex_that_lives_longer_and_not_of_a_tiny_third():
    stable = leslie_matrix(0)[1]
    men, third = stable * np.linspace(1.05, 0.7, 101), 1e-4 * (np.arange(101) > 60)
    assert Ageing.of(np.array([men, third, stable])).parents.sum(axis=1).nonzero()[0] == [2]


@pytest.mark.parametrize("gap", [5, 6, 7, 11])
def test_rates_between_groups_recover_yearly_survival_over_any_gap(gap):
    matrix, stable = leslie_matrix(0.01)
    start = 1e7 * stable[None] * (1 + 0.2 * np.sin(np.arange(101) / 5))
    end = grouped(np.linalg.matrix_power(matrix, gap) @ start[0], tens := np.arange(0, 105, 5))
    rates = rates_between(Ageing.of(start), start, end[None], tens, gap, COHORTS)
    np.testing.assert_allclose(rates[0, 20:85], np.log(np.diag(matrix, -1))[19:84], atol=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(
    "given", [(0.008, 10, 1, 100), (0.02, 5, 5, 80), (-0.01, 6, 5, 85), (0.008, 11, 10, 80)]
)
def test_a_stable_population_follows_its_leslie_matrix(given):
    assert gaps_from_leslie(*given).abs().max() < 0.01


@given(st.integers(0, 1000), st.sampled_from([1, 2]))
def test_holding_meets_the_totals_of_places_and_of_ages_at_once(seed, sexes):
    rng, regions = np.random.default_rng(seed), Regions(np.arange(12) % 3, pd.Index(list("abc")))
    people = rng.lognormal(3, 1, (12, 2, 30)) * (rng.random((12, 2, 30)) > 0.1)
    wanted = rng.lognormal(3, 1, people.shape) * (np.arange(12) > 0)[:, None, None]
    like = AgeTotals(regions, np.array([0, 4, 15, 29]), np.zeros((3, sexes, 4)))
    by_age = AgeTotals(regions, like.firsts, like.sums(wanted))
    found = held(people, rng.uniform(0.3, 2, (2, 30)), wanted.sum(axis=(1, 2)), by_age)
    np.testing.assert_allclose(found.sum(axis=(1, 2)), wanted.sum(axis=(1, 2)))
    np.testing.assert_allclose(by_age.sums(found), by_age.amounts, rtol=1e-7)


def test_an_age_gives_way_to_a_total_as_a_power_of_its_bending():
    people, bending = np.array([[[100.0, 200, 50]]]), np.array([[0.5, 1, 2]])
    logs = np.log(held(people, bending, np.array([420.0])) / people) / bending
    assert logs.min() > 0
    np.testing.assert_allclose(logs, logs.mean(), rtol=1e-6)


def test_hamilton_perry_is_the_textbook_rule():
    first, last = np.random.default_rng(0).uniform(50, 150, (2, 3, 1, 17))
    censuses = [Census(2000, FIVES[:-1], first), Census(2010, FIVES[:-1], last)]
    found = grouped(hamilton_perry(censuses, censuses[1].single_years(), 10), FIVES[:-1])[:, 0]
    first, last = first[:, 0], last[:, 0]
    adults = last[:, :14] * last[:, 2:16] / first[:, :14]
    oldest = last[:, 14:].sum(axis=1) * last[:, 16] / first[:, 14:].sum(axis=1)
    np.testing.assert_allclose(found[:, 2:], np.c_[adults, oldest])
    for group, parents in enumerate([slice(3, 9), slice(4, 10)]):
        ratio = last[:, group] / last[:, parents].sum(axis=1)
        np.testing.assert_allclose(found[:, group], ratio * found[:, parents].sum(axis=1))


@pytest.mark.parametrize(
    ("years", "used"),
    [
        (range(2008, 2021), [2008, 2015, 2020]),
        ([2018, 2020], [2018, 2020]),
        ([1960, 1980, 1990, 2000, 2010, 2020], [2000, 2010, 2020]),
        ([1980, 2020], [1980, 2020]),
    ],
)
def test_the_censuses_that_are_learnt_from(years, used):
    censuses = [Census(year, FIVES, np.empty(0)) for year in years]
    assert [each.year for each in spaced(censuses, COHORTS)] == used


@pytest.mark.parametrize(("fall", "dates", "found"), [(0.015, 3, 0.015), (0, 3, 0), (0.015, 2, 0)])
def test_falling_death_rates_are_carried_on_from_three_dates(fall, dates, found):
    (matrix, people), years = leslie_matrix(0.005), {}
    for year in range(2000, 2041):
        years[year] = np.tile(1e6 * people, (16, 1, 1))
        people = np.r_[matrix[:1], matrix[1:] ** np.exp(-fall * (year - 2000))] @ people
    censuses = [Census(year, np.arange(101), years[year]) for year in (2000, 2010, 2020)[-dates:]]
    ground = Ground(np.mgrid[:4, :4].reshape(2, -1).T.astype(float), np.ones(16))
    cohorts = Cohorts.of(censuses, 2020, years[2020].sum(axis=(1, 2)), ground)
    assert cohorts.fall_in_deaths == pytest.approx(found, abs=0.001)
    old = cohorts.after([20])[0][..., 75:].sum() / years[2040][..., 75:].sum()
    assert (abs(old - 1) < 0.01) if found == fall else (old < 0.9)


def test_births_stay_at_their_last_rate_and_do_not_go_back_to_their_mean():
    (matrix, people), years = leslie_matrix(0.005), {}
    for year in range(2000, 2022):
        years[year] = np.tile(1e6 * people, (16, 1, 1))
        people = np.r_[matrix[:1] * (1 - 0.2 * (year >= 2010)), matrix[1:]] @ people
    censuses = [Census(year, np.arange(101), years[year]) for year in (2000, 2010, 2020)]
    ground = Ground(np.mgrid[:4, :4].reshape(2, -1).T.astype(float), np.ones(16))
    cohorts = Cohorts.of(censuses, 2020, years[2020].sum(axis=(1, 2)), ground)
    assert cohorts.after([1])[0][..., 0].sum() == pytest.approx(years[2021][..., 0].sum(), rel=0.01)
