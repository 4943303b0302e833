"""A projection's report: what it says, and how it behaves in Chromium."""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import sardgeo as sg
from sardgeo.errors import collect_warnings
from sardgeo.outputs.projections.columns import RELATIVE, map_classes
from sardgeo.outputs.projections.contents import ProjectionContents, changes
from sardgeo.outputs.projections.report import projection_page
from sardgeo.outputs.record import Origin
from sardgeo.projections.projection import plan_of
from tests.browsing import SCREENS, find, middle, number, opened, printed_pages, saved_table
from tests.projections.conftest import DATES, census, fit_of, known, official

AWKWARD = '</script><b>&"$x$'
LOST, YOUNG, BUILT = 7, 11, 20
"""Rows with no last figure, with no first one, and with a development."""
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def towns():
    """Out of order, with gaps and odd names, and with sums too large for single precision."""
    frame = census().sample(frac=1, random_state=0).reset_index(drop=True)
    frame[list(DATES.values())] *= 101
    frame.loc[LOST, "pop_2020"] = frame.loc[YOUNG, "pop_2010"] = np.nan
    frame.loc[BUILT, "name"] = AWKWARD
    frame["strip"] = frame["strip"].where(frame.index != 3)
    return frame.replace({"side": {"west": AWKWARD}})


@pytest.fixture(scope="module")
def plan(towns):
    totals = official(towns, {"low": -0.005, "central": 0.0, AWKWARD: 0.01})
    scheme = known((towns["code"][BUILT], "add", 300_000, 2035, None, "central"))
    with collect_warnings(silent=True):
        return sg.project(
            fit_of(towns), [2030, 2040], totals=totals, by="side", developments=scheme
        )


@pytest.fixture(scope="module")
def folder(plan, tmp_path_factory):
    return sg.write_projection(plan, tmp_path_factory.mktemp("web") / "out", region="strip")


@pytest.fixture(scope="module")
def table(folder, towns):
    """The CSV file, with each place's groups."""
    found = pd.read_csv(folder / "projection.csv", dtype={"id": str})
    return found.join(towns.set_index("code")[["name", "side", "strip"]], on="id")


@pytest.fixture(params=SCREENS)
def page(browser, folder, request):
    with opened(browser, folder / "report.html", request.param) as page:
        yield page


on_a_laptop = pytest.mark.parametrize("page", ["laptop"], indirect=True)


def page_of(plan, **options):
    return projection_page(ProjectionContents(plan, **options), Origin("", {}, [], plan.notes))


def cautions_of(plan):
    found = re.search('id="cautions">(.*?)</p>', page_of(plan))
    return html.unescape(re.sub("<[^>]*>", "", found[1])) if found else ""


def changes_in(table, variant, year):
    totals = table[table["variant"] == variant].pivot(index="id", columns="year", values="total")
    return totals[year] - totals[2020]


def switch(page, **labels):
    for name, label in labels.items():
        page.locator(f"[name={name}]").first.select_option(label=label)


def card(page):
    """The cells of its table, by their rows' names."""
    cells = "(rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    return {first: rest for first, *rest in page.locator("#card tbody tr").evaluate_all(cells)}


def listed(page, title):
    rows = page.locator(f".table:visible:has(h3:text-is('{title}')) tbody tr").all_inner_texts()
    return [row.split("\t") for row in rows]


@pytest.mark.slow
def test_each_caution_is_given_when_it_applies_and_only_then(fit, frame):
    tested = plan_of(sg.project(fit, 2030, totals={2030: frame["pop_2020"].sum()}), "")

    def after(error, coverage):
        scores = {"model": ["projection", "CSP"], "mape": [error, 4.0], "coverage": coverage}
        table = pd.DataFrame(scores).assign(median_ape=1.0, misplaced=1.0).sort_values("mape")
        return replace(tested, trial=replace(tested.trial, table=table), notes=())

    good = after(3.0, 0.85)
    assert cautions_of(good) == cautions_of(after(4.01, 0.85)) == ""
    assert "did better on the past, with a mean error of 4.0% against 4.1%" in cautions_of(
        after(4.1, 0.85)
    )
    assert "held for only 60%" in cautions_of(after(3.0, 0.6))
    assert cautions_of(replace(good, trial=None)) == "It has not been tested on the past. "
    assert cautions_of(replace(good, totals=None)) == "The total is extrapolated, not official. "
    assert cautions_of(replace(good, notes=("a", "b"))) == "There are 2 warnings. "


def test_a_loss_in_an_early_year_is_never_coloured_as_a_gain(fit, frame):
    now = frame["pop_2020"].sum()
    with collect_warnings(silent=True):
        plan = sg.project(fit, [2030, 2040], totals={2030: 0.9 * now, 2040: 3 * now})
    contents = ProjectionContents(plan_of(plan, ""))
    early, late = changes(contents.places)[1][0, 1:]
    assert early.min() < 0 < late.min()
    classes = map_classes(contents.places)[RELATIVE]
    assert classes.of(early[early < 0]).max() < classes.of(late).min()
    assert (classes.edges[0], classes.edges[-1]) == (early.min(), late.max())
    assert "By 2040, 120 places gain" in page_of(contents.plan)


@slow
def test_the_first_screen_says_who_gains_and_loses_in_any_variant_and_year(page, table):
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    expect(page.locator("#verdict")).to_be_in_viewport(ratio=1)
    expect(page.locator("#map")).to_be_in_viewport(ratio=1)
    assert "One place has no projection." in page.inner_text("#cautions")
    pictures = set()
    for variant, year in (("central", 2040), ("low", 2040), ("low", 2030)):
        if pictures:
            switch(page, variant=f"Variant: {variant}", year=str(year))
        change = changes_in(table, variant, year)
        gains, losses = change[change > 0], -change[change < 0]
        assert page.inner_text("#verdict h2:visible") == (
            f"By {year}, {len(gains)} places gain {gains.sum():,} people and {len(losses)} lose "
            f"{losses.sum():,}."
        )
        assert f"Town {losses.idxmax()}\xa0−{losses.max():,}" in page.inner_text(".losses:visible")
        largest = [number(row[1]) for row in listed(page, "The largest gains")]
        assert largest == gains.nlargest(10).tolist()
        assert f"2020 to {year}, {variant}" in page.inner_text("#legend")
        pictures.add(page.evaluate("map.toDataURL()"))
    assert len(pictures) == 3


@slow
@on_a_laptop
def test_a_place_s_card_has_the_figures_of_the_csv_file_and_its_past(page, table, towns, plan):
    chances = plan.table(chance=True).set_index(["id", "variant", "year"])["chance_of_decline"]
    for place in towns.loc[[0, YOUNG, BUILT, len(towns) - 1]].itertuples():
        find(page, f"{place.name} ({place.code})")
        shown, own = card(page), table[(table["id"] == place.code) & (table["year"] > 2020)]
        assert len(shown) == len(DATES) + len(own)
        for year, name in DATES.items():
            level = getattr(place, name)
            assert shown[str(year)][0] == ("no data" if np.isnan(level) else f"{level:,.0f}")
        for row in own.itertuples():
            total, interval, change, chance = shown[f"{row.year}, {row.variant}"]
            assert (total, interval) == (f"{row.total:,}", f"{row.lower:,} to {row.upper:,}")
            assert number(change) == row.total - place.pop_2020
            exact = f"{chances[place.code, row.variant, row.year].round(2):.0%}"
            assert chance == {"0%": "under 1%", "100%": "over 99%"}.get(exact, exact)
        remarks = page.inner_text("#remarks")
        assert ("no figure for 2010" in remarks) == (place.Index == YOUNG)
        assert ("300,000 added to" in remarks) == (place.Index == BUILT)


@slow
@on_a_laptop
def test_a_row_of_a_table_leads_to_a_card_that_says_the_same(page):
    for title in ("The largest losses", "By strip"):
        name, change, share, start, end, interval, chance = listed(page, title)[-2]
        page.locator(f".table:visible:has(h3:text-is('{title}')) tbody a").nth(-2).click()
        expect(page.locator("#fan")).to_be_in_viewport(ratio=0.99)
        expect(page.locator("#chosen")).to_be_in_viewport()
        assert page.text_content("#chosen").endswith(name)
        assert page.inner_text("#outcome") == (
            f"{end} people in 2040 in the variant “central”, a change of {change} ({share}) from "
            f"{start} in 2020. The 90% interval is {interval}, and the chance of decline is "
            f"{chance}."
        )


@slow
@on_a_laptop
def test_sums_are_those_of_the_csv_file_and_lack_a_date_that_one_place_lacks(page, table, towns):
    side = towns["side"][YOUNG]
    members = {
        "The whole map": table["id"].notna(),
        side: table["side"] == side,
        "(none)": table["strip"].isna(),
        "1": table["strip"] == 1,
    }
    assert table.query("year == 2020 and variant == 'low'")["total"].sum() > 2**24
    for label, is_member in members.items():
        page.select_option("#area", label=label)
        shown, own = card(page), towns[towns["code"].isin(table["id"][is_member])]
        sums = table[is_member].query("year > 2020").groupby(["year", "variant"])["total"].sum()
        for (year, variant), total in sums.items():
            assert shown[f"{year}, {variant}"][0] == f"{total:,}"
        assert number(shown["2015"][0]) == own["pop_2015"].sum()
        assert (shown["2010"][0] == "no data") == (YOUNG in own.index)
        assert ("as certain" in page.inner_text("#outcome")) == (label in ("The whole map", side))
        assert ("300,000 added" in page.inner_text("#remarks")) == (BUILT in own.index)


@slow
@on_a_laptop
def test_the_chart_draws_the_figures_against_its_axis(page, table, towns):
    find(page, towns["code"][0])
    ticks = page.locator("#fan text.level").all()[:2]
    levels = [number(each.text_content()) for each in ticks]
    heights = [float(each.get_attribute("y")) - 4 for each in ticks]

    def drawn(selector):
        points = page.locator(f"#fan {selector}").first.get_attribute("points").split()
        y = np.array([float(each.split(",")[1]) for each in points])
        return levels[0] + (y - heights[0]) * np.diff(levels) / np.diff(heights)

    own = table[table["id"] == towns["code"][0]].set_index("variant")
    central = own.loc["central"]
    assert drawn("polyline.past") == pytest.approx(towns.loc[0, list(DATES.values())].tolist())
    assert drawn("polyline.ahead") == pytest.approx(central["total"].tolist())
    assert drawn("polyline.other") == pytest.approx(own.loc["low", "total"].tolist())
    assert drawn(".band") == pytest.approx([*central["upper"], *central["lower"][::-1]])


@slow
@on_a_laptop
def test_a_place_has_the_colour_that_the_legend_gives_its_figure(page, table, towns):
    switch(page, year="2030")
    shares = 100 * changes_in(table, "central", 2030) / towns.set_index("code")["pop_2020"]
    colour = """() => {
        const pixel = new OffscreenCanvas(1, 1).getContext("2d");
        pixel.drawImage(map, -Math.round(map.width / 2), -Math.round(map.height / 2));
        return `rgb(${pixel.getImageData(0, 0, 1, 1).data.slice(0, 3).join(", ")})`;
    }"""
    for code in shares.dropna().sort_values().index[[2, 40, 80, -3]]:
        find(page, code)
        for _ in range(6):  # Away from its outline and its name.
            page.click("#zoom-in")
        switch(page, measure="Change in per cent")  # This repaints at once.
        entry = page.locator(f"#legend span:has([style*='{page.evaluate(colour)}'])")
        low, high = map(number, entry.inner_text().split(" to "))
        assert low <= shares[code] < high


@slow
def test_a_chosen_place_is_in_view_and_stays_until_another_is_chosen(page):
    page.click("#map")
    chosen = page.inner_text("#chosen")
    assert chosen.startswith("Town ")
    expect(page.locator("#chosen")).to_be_in_viewport()
    expect(page.locator("#fan")).to_be_in_viewport(ratio=0.99)
    page.click("#zoom-in")
    x, y = middle(page)
    page.mouse.move(x + 100, y + 60)
    page.mouse.down()
    page.mouse.move(x + 50, y + 20, steps=4)
    page.mouse.up()
    page.mouse.move(1, 1)
    switch(page, variant="Variant: low", year="2030", measure="Chance of decline")
    assert page.inner_text("#chosen") == chosen
    assert "in 2030 in the variant “low”" in page.inner_text("#outcome")
    page.press("#map", "Enter")
    assert page.inner_text("#chosen") != chosen


@slow
@on_a_laptop
def test_a_development_shows_in_its_own_variant_and_a_lost_place_says_so(page, towns):
    find(page, towns["code"][BUILT])
    assert "300,000 added" in page.inner_text("#remarks")
    switch(page, variant="Variant: low")
    assert page.inner_text("#remarks") == ""
    find(page, towns["code"][LOST])
    assert "no figure for 2020, so it has no projection" in page.inner_text("#outcome")
    expect(page.locator("#fan")).to_be_hidden()


@slow
def test_a_user_s_words_stay_text(browser, plan, towns, tmp_path):
    (report := tmp_path / "report.html").write_text(page_of(plan_of(plan, ""), unit=AWKWARD))
    with opened(browser, report) as page:
        switch(page, variant=f"Variant: {AWKWARD}")
        find(page, towns["code"][BUILT])
        for part in ("#chosen", "#outcome", "#fan", "#legend", "#verdict h2:visible", "#sums"):
            assert AWKWARD in page.text_content(part)
        assert (page.locator("script").count(), page.locator("b").count()) == (2, 0)


@slow
def test_without_javascript_it_has_the_answer_a_map_and_the_tables(browser, folder):
    with opened(browser, folder / "report.html", ready="h1", java_script_enabled=False) as page:
        assert page.inner_text("#verdict h2:visible").startswith("By 2040, ")
        expect(page.locator("#explore img")).to_be_in_viewport()
        assert page.get_attribute("#explore img", "alt").endswith("2020 to 2040 (central)")
        assert len(listed(page, "By side")) == 2
        assert page.locator("select:visible, input:visible, canvas:visible").count() == 0


@slow
def test_above_the_map_s_limit_the_sums_keep_their_charts(
    browser, plan, table, tmp_path, monkeypatch
):
    monkeypatch.setattr("sardgeo.outputs.projections.areas.MOST_UNITS", 100)
    (report := tmp_path / "report.html").write_text(page_of(plan_of(plan, "")))
    with opened(browser, report, ready="#fan polyline.ahead") as page:
        expect(page.locator("#explore img")).to_be_in_viewport()
        assert page.locator("canvas, #places a").count() == 0
        page.locator("#sums a:visible", has_text="east").click()
        total = table.query("side == 'east' and variant == 'central' and year == 2040")["total"]
        assert page.inner_text("#outcome strong") == f"{total.sum():,} people in 2040"


@slow
@on_a_laptop
def test_it_prints_the_chosen_variant_and_place_without_the_controls(page, towns):
    switch(page, variant="Variant: low")
    find(page, towns["code"][0])
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 1016})  # A4 within its margins.
    page.evaluate("scrollTo(0, 0)")
    assert page.locator("select:visible, input:visible, button:visible").count() == 0
    for part in ("#verdict", "#map", "#legend", "#fan"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    assert "“low”" in page.inner_text("#places")
    assert page.evaluate("document.documentElement.scrollWidth") <= 688


@slow
@on_a_laptop
def test_a_link_keeps_its_variant_and_year_and_so_do_the_print_and_the_saved_table(
    page, table, towns
):
    switch(page, variant=f"Variant: {AWKWARD}", year="2030")
    for name in ("side: east", towns["code"][0]):
        find(page, name)
        card = page.text_content("#chosen"), page.inner_text("#outcome")
        page.reload()
        expect(page.locator("#chosen")).to_have_text(card[0])
        assert page.inner_text("#outcome") == card[1]
    assert printed_pages(page, "#fan", "#map", "#cautions") == 1

    page.select_option("#filter-region", label="east")
    saved = saved_table(page).set_index("Id")
    assert set(saved.index) == set(towns["code"][towns["side"] == "east"])
    own = table.query("side == 'east' and variant == @AWKWARD and year == 2030").set_index("id")
    limits = [f"{side} limit of the 90% interval" for side in ("Lower", "Upper")]
    figures = saved.loc[own.index, [f"2030, {AWKWARD} (people)", *limits]]
    np.testing.assert_array_equal(figures, own[["total", "lower", "upper"]])


def test_it_takes_a_title_or_a_quantity(plan):
    record = plan_of(plan, "")
    assert "<h1>Projection of homes from 2020 to 2040<" in page_of(record, quantity="homes")
    assert "<h1>A &amp; B<" in page_of(record, quantity="homes", title="A & B")
