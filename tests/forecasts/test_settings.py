"""What the forecast does on maps with known parts. Any other setting must break one of these."""

from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace

import numpy as np
import pytest

from sardgeo.forecasting.regions import Regions
from sardgeo.forecasting.settings import BEFORE_SETTINGS_WERE_STORED, CURRENT, read_settings
from tests.forecasts import worlds
from tests.forecasts.worlds import (
    COUNT,
    GROUPS,
    LARGE,
    MIDDLE,
    NOISE,
    OTHER,
    OWN,
    RANKS,
    SMALL,
    SUN,
    X,
    slope,
    wave,
)


@dataclass(frozen=True)
class Behaviour:
    measure: Callable
    low: float
    high: float
    guards: list[str]
    """The settings that cannot be halved or doubled without breaking it."""

    def holds(self, settings):
        return self.low < self.measure(settings) < self.high


BEHAVIOURS = []


def between(low, high, guards):
    return lambda measure: BEHAVIOURS.append(Behaviour(measure, low, high, guards.split()))


def paths(record, prefix=""):
    if is_dataclass(record):
        members = {each.name: getattr(record, each.name) for each in fields(record)}
    elif isinstance(record, tuple):
        members = dict(enumerate(record))
    else:
        return [prefix[:-1]]
    return [path for key, value in members.items() for path in paths(value, f"{prefix}{key}.")]


def changed(record, path):
    """With that one setting halved and doubled, switched, or moved from zero or infinity."""
    if not path:
        if isinstance(record, bool):
            return [not record]
        return {0: [0.3], np.inf: [5.0]}.get(record, [record / 2, record * 2])
    key, _, rest = path.partition(".")
    if isinstance(record, tuple):
        k = int(key)
        return [(*record[:k], each, *record[k + 1 :]) for each in changed(record[k], rest)]
    return [replace(record, **{key: each}) for each in changed(getattr(record, key), rest)]


def parts_carried(settings, units):
    """Of two dates: the shares of the covariate's effect, each wave, the own trend and noise."""
    parts = 0.5 * np.column_stack([SUN, wave(10), wave(25), wave(100), OWN, NOISE[0]])
    columns = np.column_stack([parts, RANKS, np.ones(COUNT)])
    return np.linalg.lstsq(columns[units], worlds.two_dates().growth(settings)[units])[0]


def luck_carried(settings, units):
    world = worlds.in_groups()
    fitted = 100 * world.fit.estimate.groups.values[GROUPS]
    return slope(world.growth(settings, local_growth=False), fitted, units)


def reversal_learnt(settings, world):
    """The share of a unit's last trend that is dropped for what its past shows."""
    untaught = replace(settings, learning=replace(settings.learning, doubt=1e9))
    return 1 - slope(world.growth(settings), OWN) / slope(world.growth(untaught), OWN)


@between(0.38, 0.65, "memories.0.weights.forces memories.1.weights.forces")
def a_village_keeps_over_half_of_what_the_equation_explains(settings):
    return parts_carried(settings, SMALL)[0]


@between(0.78, 1.1, "memories.0.weights.nearby memories.1.weights.nearby")
def a_village_keeps_most_of_its_wide_regions_trend(settings):
    return parts_carried(settings, SMALL)[3]


@between(0.36, 0.41, "features.reaches.0")
def a_village_keeps_a_third_of_a_pattern_ten_units_long(settings):
    return parts_carried(settings, SMALL)[1]


@between(0.513, 0.545, "features.reaches.1 features.reaches.2")
def a_village_keeps_half_of_a_pattern_25_units_long(settings):
    return parts_carried(settings, SMALL)[2]


@between(0.078, 0.15, "memories.0.weights.miss memories.1.weights.miss")
def a_village_keeps_a_tenth_of_its_own_luck(settings):
    return parts_carried(settings, SMALL)[5]


@between(0.45, 0.69, "memories.0.weights.own memories.1.weights.own")
def a_city_keeps_most_of_its_own_trend(settings):
    return parts_carried(settings, LARGE)[4]


@between(0.23, 0.28, "features.noise")
def a_town_keeps_less_of_its_own_trend(settings):
    return parts_carried(settings, MIDDLE)[4]


@between(0.52, 0.77, "memories.0.weights.size memories.1.weights.size")
def the_largest_units_gain_on_the_smallest(settings):
    return parts_carried(settings, RANKS > 0)[6]


@between(0.75, 1.4, "features.size_power")
def that_gain_is_as_steep_among_small_units_as_among_large(settings):
    return parts_carried(settings, RANKS < 0.3)[6] / parts_carried(settings, RANKS > 0.7)[6]


@between(0.11, 0.18, "features.outlier")
def a_citys_one_off_jump_is_mostly_dropped(settings):
    growth = worlds.with_a_jump().growth(settings)
    return (growth[RANKS.argmax()] - np.median(growth)) / 10


@between(0.19, 0.28, "features.most_lasting")
def trends_that_neighbours_do_not_share_are_doubted(settings):
    return slope(worlds.unrelated().growth(settings), OWN, MIDDLE)


@between(6.9, 8.3, "features.least_lasting")
def a_city_is_not_certain_even_where_all_misses_look_like_noise(settings):
    margins = worlds.without_own_trends().margins
    return np.median(
        margins(replace(settings, spread=replace(settings.spread, per_regional=0)))[LARGE]
    )


@between(0.071, 0.13, "features.by_neighbours")
def units_thirty_times_as_wide_are_smoothed_alike(settings):
    return slope(worlds.city_and_outback().growth(settings), NOISE[0], (X > 68) & (RANKS < 0.6))


@between(0.45, 0.63, "half_life")
def after_fifty_years_leads_have_grown_half_as_fast(settings):
    growth = worlds.two_dates().growth
    return growth(settings, 50).std() / growth(settings).std()


@between(4, 5.01, "ceiling")
def no_unit_gains_without_limit(settings):
    changes = 10 * worlds.unrelated().growth(replace(settings, half_life=1e6), 1000)
    return np.exp(changes.max() - np.median(changes))


@between(-0.1, 0.3, "small_group")
def groups_of_twenty_keep_little_of_their_luck(settings):
    return luck_carried(settings, GROUPS < 15)


@between(0.99, 1.01, "small_group")
def groups_of_fifty_keep_the_rates_that_were_fitted(settings):
    return luck_carried(settings, GROUPS >= 15)


@between(0.058, 0.066, "memories.1.half_life")
def an_old_regional_pattern_still_counts_a_little(settings):
    return slope(worlds.censuses().growth(settings), 1.5 * wave(100))


@between(-0.15, 0.1, "features.refit")
def a_covariate_that_stopped_mattering_is_dropped(settings):
    return slope(worlds.censuses().growth(settings), 0.3 * SUN)


@between(0.2, 0.23, "memories.0.half_life features.unsteadiness features.periods")
def a_towns_new_trend_is_picked_up_in_four_years(settings):
    return slope(worlds.yearly().growth(settings), 0.5 * OTHER, MIDDLE)


@between(0.17, 0.26, "learning.years learning.doubt")
def a_yearly_series_learns_that_its_trends_reverse(settings):
    return reversal_learnt(settings, worlds.reversing())


@between(0.052, 0.062, "learning.periods learning.half_life")
def five_censuses_learn_less_of_that(settings):
    return reversal_learnt(settings, worlds.reversing_censuses())


@between(5.9, 6.3, "learning.doubt_of_widths")
def a_panel_learns_that_it_has_calmed(settings):
    return np.median(worlds.calming().margins(settings))


@between(10.2, 11.4, "memories.0.years")
def a_yearly_series_errs_as_its_last_decade_did(settings):
    settings = replace(settings, learning=replace(settings.learning, doubt_of_widths=1e9))
    return np.median(worlds.reversing().margins(settings))


@between(24.8, 32, "memories.1.years")
def a_century_of_censuses_errs_by_its_lasting_trends(settings):
    settings = replace(settings, learning=replace(settings.learning, doubt_of_widths=1e9))
    return np.median(worlds.censuses().margins(settings))


@between(1, 1.3, "total.memory total.recent")
def a_total_that_stopped_growing_two_years_ago_is_slowed(settings):
    outlook = worlds.yearly().outlook(settings, 1)
    return 100 * np.log(outlook.levels.sum() / outlook.start.sum())


@between(0.92, 1.2, "total.half_life")
def a_total_that_stopped_growing_returns_towards_its_mean_rate(settings):
    outlook = worlds.censuses().outlook(settings, 20)
    return 100 * np.log(outlook.levels.sum() / outlook.start.sum()) / 20


@between(3.7, 6, "total.error")
def a_total_from_two_dates_is_uncertain(settings):
    outlook = worlds.in_groups().outlook(settings, 10, errors=True).by(Regions.whole(COUNT))
    return 100 * np.log(outlook.interval(0.9)[1] / outlook.central).item()


@between(2.4, 3.9, "spread.widening")
def margins_grow_more_slowly_than_the_horizon(settings):
    margins = worlds.two_dates().margins
    return np.median(margins(settings, 20) / margins(settings, 5))


@between(3.1, 4.2, "spread.noise_widening")
def a_villages_margins_first_grow_as_the_root_of_time(settings):
    margins = worlds.two_dates().margins
    return np.median((margins(settings, 10) / margins(settings, 1))[SMALL])


@between(2, 2.8, "spread.freedom")
def tails_are_heavy(settings):
    margins = worlds.two_dates().margins
    return np.median(margins(settings, level=0.99) / margins(settings))


@between(22, 29, "spread.per_variance")
def a_village_errs_by_about_its_past_noise(settings):
    return np.median(worlds.two_dates().margins(settings)[SMALL])


@between(5, 6.8, "spread.per_miss")
def a_city_that_jumped_has_wider_margins(settings):
    margins = worlds.with_a_jump().margins(settings)
    return margins[RANKS.argmax()] / np.median(margins[LARGE])


@between(0.094, 0.14, "spread.near_share spread.near_widths")
def units_three_widths_apart_err_together(settings):
    return worlds.unrelated().correlation(settings, 3)


@between(0.16, 0.23, "spread.per_regional spread.far_widths")
def units_of_one_region_err_together(settings):
    return worlds.without_own_trends().correlation(settings, 25)


@between(0.34, 0.58, "local.half_life")
def the_papers_local_growth_fades_within_a_decade(settings):
    return slope(worlds.two_dates("trajectory").growth(settings, 10), 0.5 * wave(100))


@between(0.56, 0.76, "local.widths")
def the_papers_local_growth_smooths_over_ten_units(settings):
    growth = worlds.two_dates("trajectory").growth(settings)
    return slope(growth, wave(25), SMALL) / slope(growth, wave(100), SMALL)


@pytest.mark.slow
@pytest.mark.parametrize("behaviour", BEHAVIOURS, ids=lambda each: each.measure.__name__)
def test_behaviour(behaviour):
    assert behaviour.low < behaviour.measure(CURRENT) < behaviour.high


@pytest.mark.slow
@pytest.mark.parametrize("path", paths(CURRENT))
def test_a_changed_setting_breaks_a_behaviour(path):
    guards = [each for each in BEHAVIOURS if path in each.guards]
    for settings in changed(CURRENT, path):
        assert not all(each.holds(settings) for each in guards)


@pytest.mark.parametrize("settings", [CURRENT, BEFORE_SETTINGS_WERE_STORED])
def test_settings_come_back_as_they_were_stored(settings):
    assert read_settings(settings.stored()) == settings
