"""What a projection's report says and shows of ages."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import sardgeo as sg
from sardgeo.outputs.projections.pull import finding
from sardgeo.projections.projection import plan_of
from tests.browsing import SCREENS, find, middle, number, opened
from tests.projections.aged import AWKWARD, UNEVEN, aged_plan, ages_of
from tests.projections.test_report import cautions_of, listed, switch

pytestmark = pytest.mark.slow
BANDS = {AWKWARD: (5, 14), "old": (75, None)}
PUPILS = f"{AWKWARD} (5–14)"


@pytest.fixture(scope="module")
def plan(_frame, fit):
    return aged_plan(_frame, fit)[0]


@pytest.fixture(scope="module")
def folder(plan, tmp_path_factory):
    out = tmp_path_factory.mktemp("web") / "out"
    return sg.write_projection(plan, out, region="strip", ages=BANDS)


@pytest.fixture(scope="module")
def groups(folder, _frame):
    table = pd.read_csv(folder / "projection_ages.csv", dtype={"id": str})
    return table.join(_frame.set_index("code")["strip"], on="id")


@pytest.fixture(params=SCREENS)
def page(browser, folder, request):
    with opened(browser, folder / "report.html", request.param) as page:
        yield page


def areas_of_bars(page):
    sizes = "(bars) => bars.map((bar) => bar.width.baseVal.value * bar.height.baseVal.value)"
    return np.array(page.locator("#pyramid .then:not(.key)").evaluate_all(sizes))


def assert_true_to(areas, counts):
    np.testing.assert_allclose(areas / areas.sum(), counts / counts.sum(), rtol=1e-4)


def test_the_first_screen_and_the_tables_count_children_and_the_old(page, groups):
    switch(page, variant="Variant: high", year="2030")
    own = groups.query("variant == 'high'")
    old, everyone = (each.groupby("year")["total"].sum() for each in (own.query("age >= 75"), own))
    shares, growth = old / everyone, old[2030] / old[2020] - 1
    assert page.locator(".ages:visible").all_inner_texts()[1] == (
        f"Old (75 and over): from {old[2020]:,} to {old[2030]:,} by 2030 ({growth:+.1%}), and "
        f"from {shares[2020]:.1%} to {shares[2030]:.1%} of all ages."
    )
    pupils = own.query("5 <= age < 15").pivot_table("total", "strip", "year", "sum")
    changes = [number(row[1].split()[0]) for row in listed(page, "Change by strip")]
    assert changes == (pupils[2030] - pupils[2020]).tolist()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_card_has_the_pyramid_and_the_bands_of_a_place_or_a_group(page, groups, plan):
    switch(page, variant="Variant: high", year="2030")
    own = groups.query("variant == 'high' and year == 2030")
    page.select_option("#area", label="1")
    counts = own.query("strip == 1").groupby(["sex", "age"])["total"].sum()
    assert_true_to(areas_of_bars(page), counts.to_numpy())
    find(page, "Town 0003")
    counts = own.query("id == '0003'").groupby(["sex", "age"])["total"].sum()
    assert_true_to(areas_of_bars(page), counts.to_numpy())
    now = groups.query("id == '0003' and year == 2020 and age == 0")["total"].iloc[0]
    assert page.locator("#pyramid title").first.text_content() == (
        f"Female, 0–4: {now:,} in 2020, {counts.iloc[0]:,} in 2030, high"
    )
    name, _, total, _, interval, _ = page.locator("#bands tbody tr").first.inner_text().split("\t")
    assert (name, number(total)) == (PUPILS, counts.unstack()[[5, 10]].sum(axis=None))
    exact = plan.table(ages=BANDS).query("id == '0003' and variant == 'high' and year == 2030")
    limits = exact[["lower", "upper"]].iloc[0].round().tolist()
    assert list(map(number, interval.split(" to "))) == limits


@pytest.mark.parametrize("page", ["laptop"], indirect=True)
def test_a_band_s_map_has_its_shares_and_all_ages_have_none(page, groups):
    page.locator("[data-band]:visible").last.click()
    switch(page, measure="Share of all ages")
    expect(page.locator("#legend strong")).to_contain_text("Old (75 and over). Share of all ages")
    page.mouse.move(*middle(page))
    code = re.search(r"\((\d+)\)", page.inner_text("#tooltip strong"))[1]
    own = groups[groups["id"] == code].query("variant == 'low' and year == 2040")
    old = own.query("age >= 75")["total"].sum()
    expect(page.locator("#tooltip")).to_contain_text(f"{old / own['total'].sum():.1%} of all ages")
    expect(page.locator("#tooltip")).to_contain_text(f"{old:,} people in 2040")
    switch(page, band="All ages")
    expect(page.locator("[name=measure]")).to_have_value("change")


def test_a_pyramid_without_sexes_has_areas_true_to_uneven_groups(browser, fit, frame, tmp_path):
    sg.write_projection(sg.project(fit, 2030, ages=ages_of(frame, UNEVEN, [None])), tmp_path)
    groups = pd.read_csv(tmp_path / "projection_ages.csv").query("year == 2030")
    with opened(browser, tmp_path / "report.html") as page:
        assert_true_to(areas_of_bars(page), groups.groupby("age")["total"].sum().to_numpy())


def test_on_a_large_map_a_place_has_one_pyramid_and_says_which(
    browser, plan, groups, tmp_path, monkeypatch
):
    monkeypatch.setattr("sardgeo.outputs.projections.areas._MOST_BARS", 1000)
    with opened(browser, sg.write_projection(plan, tmp_path, ages=BANDS) / "report.html") as page:
        switch(page, variant="Variant: high", year="2030")
        for shown in (
            "variant == 'high' and year == 2030",
            "variant == 'low' and year == 2040 and id == '0005'",
        ):
            counts = groups.query(shown).groupby(["sex", "age"])["total"].sum()
            assert_true_to(areas_of_bars(page), counts.to_numpy())
            find(page, "Town 0005")
        expect(page.locator("#about-ages")).to_contain_text("only for 2040, low")


def test_a_test_of_ages_that_is_lacking_or_went_badly_is_a_caution(plan):
    tested = plan_of(plan, "")

    def after(table):
        return cautions_of(replace(tested, trial=replace(tested.trial, table=table)))

    table = tested.trial.table
    errors = table["model"].map({"projection": 9.0, "HP": 8.0})
    said = after(table.assign(age_error=errors, old_coverage=0.5, children_coverage=0.9))
    assert "did better on past ages, with an error of 8.0% against 9.0%" in said
    assert re.findall("for the ages (.*?) held for only (.*?) ", said) == [("75 and over", "50%")]
    assert "Its ages have not been tested" in after(table.drop(columns="age_error"))


def test_the_pull_names_only_ages_that_are_clear_of_chance_and_of_deaths():
    def said(effects, margin):
        pull = pd.DataFrame({"age": [20, 60, 85], "last_age": [24, 64, np.nan], "effect": effects})
        return finding(
            pull.assign(lower=pull["effect"] - margin, upper=pull["effect"] + margin), "A"
        )

    both = said([0.069, -0.01, 0.1], 0.005)
    assert re.findall(r"(\w+) places .*? reached (\S+), .*? grew (\S+)", both) == [
        ("dense", "20–24", "6.9"),
        ("settled", "60–64", "1.0"),
    ]
    assert "60–64" not in said([0.069, -0.01, 0.1], 0.02)
    assert "no age under 70 clearly" in said([0.01, -0.01, 0.1], 0.02)
