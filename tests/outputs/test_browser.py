"""The report in Chromium, on a laptop and on a phone."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import sardgeo as sg
from tests.browsing import SCREENS, find, middle, number, opened, printed_pages, saved_table

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def report(fits, options, tmp_path_factory):
    return sg.write_report(fits, tmp_path_factory.mktemp("web") / "report.html", **options)


@pytest.fixture(params=SCREENS)
def page(browser, report, request):
    with opened(browser, report, request.param) as page:
        yield page


on_a_laptop = pytest.mark.parametrize("page", ["laptop"], indirect=True)


def view(page, canvas="#map"):
    return [float(each) for each in page.get_attribute(canvas, "data-view").split()]


def budget(page):
    rows = (row.split("\t") for row in page.locator("#card tbody tr:not(.alone)").all_inner_texts())
    return {title: [number(cell) for cell in cells] for title, *cells in rows}


def fingers(page, *moves):
    """Touch, move and let go. Each move has a point for each finger."""
    session = page.context.new_cdp_session(page)
    for step, points in enumerate([*moves, []]):
        kind = "touchStart" if step == 0 else "touchMove" if points else "touchEnd"
        touches = [{"x": x, "y": y, "id": k} for k, (x, y) in enumerate(points)]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches})


def test_the_first_screen_is_the_verdict_a_map_and_the_forces(page, awkward):
    screen = page.viewport_size
    assert page.evaluate("document.documentElement.scrollWidth") <= screen["width"]
    expect(page.locator("#verdict")).to_be_in_viewport(ratio=1)
    expect(page.locator("#map")).to_be_in_viewport(ratio=0.9)
    if screen["width"] > 1000:
        expect(page.locator(".forces")).to_be_in_viewport(ratio=1)
    assert len(f"{page.inner_text('#verdict')} {page.inner_text('#findings')}".split()) < 200
    assert page.inner_text("h1") == "Why places grew: 2010 to 2020"
    assert page.inner_text("#verdict #cautions").startswith("The fit fails ")
    assert f"Topography ({awkward})" in page.inner_text("#findings")


def test_a_force_s_reason_unfolds_and_leads_to_its_map(page):
    force = page.locator(".forces li", has_text="Aggregation (15 km)")
    force.locator("summary").click()
    force.get_by_text("Show on the map").first.click()
    assert page.inner_text("#layer option:checked") == "Net contribution of surroundings"
    force.locator(".alone", has_text="Aggregation").get_by_text("Show on the map").click()
    assert page.inner_text("#layer option:checked") == "Contribution of aggregation"
    assert "points of growth" in page.inner_text("#legend")


def test_a_click_on_a_unit_shows_parts_that_add_up_to_its_growth(page, towns):
    page.click("#map")
    name, code = re.fullmatch(r"(.*) \((\d+)\)", page.inner_text("#chosen")).groups()
    unit = towns.set_index("code").loc[code]
    west, south, east, north = towns.total_bounds
    assert unit["name"] == name
    centre = unit.geometry.centroid
    assert np.hypot(centre.x - (west + east) / 2, centre.y - (south + north) / 2) < 0.08
    rows = budget(page)
    observed, _ = rows.pop("Observed growth"), rows.pop("Fitted growth")
    truth = [10 * np.log(unit["inc_2020"] / unit["inc_2010"]), unit["inc_2020"] - unit["inc_2010"]]
    assert observed == pytest.approx(truth, abs=0.006)
    assert {"Common growth", "Surroundings", "Own density", "Unexplained growth"} < set(rows)
    alone = page.locator("#card .alone th").all_inner_texts()
    assert alone == ["Aggregation alone", "Repulsion alone"]
    assert np.sum(list(rows.values()), axis=0) == pytest.approx(truth, abs=0.005 * len(rows))


@on_a_laptop
def test_the_card_follows_the_layer_and_the_tooltip_stays_on_the_page(page, awkward):
    find(page, awkward)
    page.select_option("#layer", label="Density at the end")
    assert "Density at the end: " in page.inner_text("#card")
    page.select_option("#layer", label="Clusters of unexplained growth")
    assert "Density" not in page.inner_text("#card")
    assert re.search("growth: (not significant|high-|low-)", page.inner_text("#card"))
    for button in ("#zoom-whole", "#zoom-in", "#zoom-in"):
        page.click(button)
    size = page.locator("#map").bounding_box()
    for share in (0.05, 0.5, 0.95):
        page.hover("#map", position={"x": share * size["width"], "y": share * size["height"]})
        box = page.locator("#tooltip").bounding_box()
        assert 0 <= box["x"] <= page.viewport_size["width"] - box["width"]
        pointed = page.locator("#map").bounding_box()["x"] + share * size["width"]
        assert not box["x"] < pointed < box["x"] + box["width"]
        assert "Clusters of unexplained growth: " in page.inner_text("#tooltip")
        assert page.evaluate("tooltip.scrollWidth <= tooltip.clientWidth")


def test_search_suggests_says_when_nothing_matches_and_works_twice(page, towns):
    name = towns["name"][40]
    page.fill("#find", name[:3].upper())
    suggested = page.locator("#suggestions li").all_inner_texts()
    assert len(suggested) > 1
    assert all(each.startswith(name[:3]) for each in suggested)
    page.press("#find", "ArrowDown")
    page.press("#find", "Enter")
    assert [page.inner_text("#chosen"), page.inner_text("#within")] == suggested[1].split("\n")
    there = view(page)
    page.click("#zoom-whole")
    assert view(page) != there
    page.press("#find", "Enter")
    assert view(page) == there
    find(page, "Atlantis")
    assert page.inner_text("#found") == "No place matches “Atlantis”."


def test_layers_are_grouped_and_two_models_stand_side_by_side(page):
    assert page.locator("#layer > option").count() == 0
    group = page.locator("#layer optgroup[label='Fitted growth of each model'] option")
    assert group.all_inner_texts() == ["Fitted growth: SARD", "Fitted growth: Spatial Lag"]
    page.select_option("#layer", label="Fitted growth: SARD")
    page.click("#compare")
    assert page.inner_text("#layer-2 option:checked") == "Fitted growth: Spatial Lag"
    page.click("#zoom-in")
    assert view(page, "#map-2") == view(page)
    page.click("#map-2")
    assert page.inner_text("#card").count("Fitted growth: ") == 2
    pictures = page.evaluate("[...document.querySelectorAll('canvas')].map((c) => c.toDataURL())")
    assert pictures[0] != pictures[1]
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


@on_a_laptop
def test_the_keyboard_pans_and_a_resize_keeps_the_zoom(page):
    x, y, _ = view(page)
    scale = number(page.inner_text("#scale").split()[0])
    for key in ("+", "+", "ArrowRight", "ArrowUp"):
        page.press("#map", key)
    moved = view(page)
    assert (moved[0] > x, moved[1] < y, moved[2]) == (True, True, 4)
    assert number(page.inner_text("#scale").split()[0]) < scale
    page.press("#map", "Enter")
    expect(page.locator("#card")).to_be_visible()
    page.set_viewport_size({"width": 700, "height": 500})
    page.wait_for_function("map.width === Math.round(map.clientWidth)")
    assert view(page) == moved


@on_a_laptop
def test_the_wheel_scrolls_the_page_unless_ctrl_is_held(page):
    page.click("#zoom-in")
    page.mouse.move(*middle(page))
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.wait_for_function("map.dataset.view.split(' ')[2] > 2")
    page.keyboard.up("Control")
    zoomed = view(page)
    page.mouse.wheel(0, 200)
    page.wait_for_function("scrollY > 100")
    assert view(page) == zoomed


@pytest.mark.parametrize("page", ["phone"], indirect=True)
def test_two_fingers_zoom_and_one_scrolls_the_page(page):
    x, y = middle(page)
    fingers(page, *([(x - gap, y), (x + gap, y)] for gap in (20, 40, 60, 80)))
    page.wait_for_function("map.dataset.view.split(' ')[2] > 3")
    zoomed = view(page)
    fingers(page, *([(x, y - up)] for up in range(0, 200, 25)))
    page.wait_for_function("scrollY > 100")
    assert view(page) == zoomed


@pytest.mark.parametrize("page", ["phone"], indirect=True)
def test_a_table_scrolled_sideways_keeps_its_row_names(page):
    table = page.locator("#tables .scroll").first
    table.evaluate("(box) => { box.scrollIntoView(); box.scrollLeft = 9999; }")
    assert table.evaluate("(box) => box.scrollLeft") > 200
    expect(table.locator("tbody th").first).to_be_in_viewport(ratio=0.95)
    expect(table.locator("tbody tr").first.locator("td").last).to_be_in_viewport(ratio=0.95)


@on_a_laptop
def test_printing_keeps_each_coefficient_with_its_error(page, fits):
    """Columns break a table as pages do, and the browser can say where each line went."""
    page.emulate_media(media="print")
    lines = """(cell) => {
        const range = document.createRange();
        range.selectNodeContents(cell);
        return [...range.getClientRects()].filter((box) => box.width).map((box) => box.left);
    }"""
    for height in (100, 105, 110):
        look = f"columns: 900px; column-fill: auto; height: {height}px"
        page.add_style_tag(content=f"#estimates .scroll {{ {look} }}")
        cells = page.locator(".comparison tbody").first.locator("td")
        lefts = [each for each in cells.evaluate_all(f"(cells) => cells.map({lines})") if each]
        assert len(lefts) == sum(len(fit.params) for fit in fits.values())
        assert np.ptp(lefts) > 2000
        assert np.ptp(lefts, axis=1).max() < 100


def test_a_chosen_place_is_in_view_and_stays_while_its_text_is_selected(page, towns):
    find(page, towns["code"][40])
    expect(page.locator("#card")).to_be_in_viewport(ratio=0.99)
    card, (x, y) = page.inner_text("#card"), middle(page)
    for point in ((x + 1, y), (x + 90, y + 60), (1, 1)):
        page.mouse.move(*point)
    page.locator("#chosen").click(click_count=3)
    assert (
        page.evaluate("`${getSelection()}`").strip() == f"{towns['name'][40]} ({towns['code'][40]})"
    )
    assert page.inner_text("#card") == card
    page.click("#close-card")
    expect(page.locator("#card")).to_be_hidden()
    assert "#" not in page.url


@on_a_laptop
def test_a_link_opens_on_a_card_with_levels_and_units_that_prints_on_one_page(
    page, towns, fits, awkward
):
    town, ahead = towns.loc[40], fits["SARD"].forecast(10)["total_forecast"][40]
    find(page, town["code"])
    page.click("#copy-link")
    link = page.evaluate("navigator.clipboard.readText()")
    assert link.endswith(f"report.html#place={town['code']}")
    page.click("#close-card")
    page.goto(link)
    page.reload()
    expect(page.locator("#chosen")).to_have_text(f"{town['name']} ({town['code']})")
    now, then = page.locator("#outcome p").all_inner_texts()
    unit = re.escape(awkward)
    levels = re.fullmatch(rf"Total in 2020: (\S+) {unit}, from (\S+) in 2010\.", now.strip())
    level, change = re.fullmatch(rf"Forecast for 2030: (\S+) {unit}, or (\S+)%\.", then).groups()
    truth = [town["inc_2020"], town["inc_2010"], ahead]
    assert [*map(number, (*levels.groups(), level))] == pytest.approx(truth, rel=6e-3)
    assert number(change) == pytest.approx(100 * (ahead / town["inc_2020"] - 1), abs=0.051)
    assert printed_pages(page, "#card", "#map", "#legend", "#cautions") == 1
    expect(page.locator("#estimates")).to_be_visible()

    page.evaluate(f"location.hash = 'place={towns['code'][5]}'")
    expect(page.locator("#outcome")).to_contain_text("left out of the fit: no value in")
    page.evaluate("location.hash = 'place=Atlantis'")
    expect(page.locator("#found")).to_contain_text("“Atlantis”, which this report does not have")


@on_a_laptop
def test_the_table_of_all_places_is_filtered_sorted_and_saved(page, towns, awkward):
    whole = saved_table(page).set_index("Id").loc[towns["code"]]
    assert len(whole) == len(towns)
    assert list(whole["Place"].str.removeprefix("'")) == list(towns["name"])
    assert "'=1+1" in set(whole["Place"])
    fitted = towns["inc_2020"].notna().to_numpy()
    for year in (2010, 2020):
        saved = whole[f"Total in {year} ({awkward})"]
        np.testing.assert_allclose(saved, towns[f"inc_{year}"].where(fitted), rtol=1e-10)
    growth = 10 * np.log(towns["inc_2020"] / towns["inc_2010"])
    np.testing.assert_allclose(whole["Observed growth (% a year)"], growth, rtol=1e-5)

    page.select_option("#filter-region", label=awkward)
    page.locator("#all-places thead").get_by_text("Observed growth (% a year)").click()
    fastest = growth[towns["region"] == awkward].sort_values(ascending=False, kind="stable").index
    assert list(saved_table(page)["Id"]) == list(towns["code"][fastest])
    rows, box = page.locator("#all-places tbody tr"), page.locator("#all-places .scroll")
    while (shown := rows.count()) < len(fastest):
        box.evaluate("(box) => { box.scrollTop = box.scrollHeight; }")
        expect(rows.nth(shown)).to_be_attached()
    assert rows.locator("th").all_inner_texts() == list(towns["name"][fastest])
    page.fill("#filter-name", towns["code"][fastest[3]])
    rows.first.locator("a").click()
    assert towns["code"][fastest[3]] in page.inner_text("#chosen")
    expect(page.locator("#card")).to_be_in_viewport(ratio=0.99)


@pytest.mark.parametrize("page", ["phone"], indirect=True)
def test_the_estimates_keep_their_headings_and_explain_their_rows(page):
    box = page.locator("#estimates .scroll").first
    box.evaluate("(box) => { box.scrollIntoView(); box.scrollTop = 500; }")
    assert box.evaluate("(box) => box.scrollTop") == 500
    expect(box.locator("thead").get_by_text("SARD")).to_be_in_viewport(ratio=0.9)
    rows = dict(each.split("\n") for each in box.locator("tbody th").all_inner_texts())
    assert "Expected negative" in rows["gamma_A"]
    assert "Expected positive" in rows["gamma_R"]
    assert "Lower is better" in rows["AICc"]


@on_a_laptop
def test_the_recipe_is_copied(page):
    page.click("#copy")
    expect(page.locator("#copy")).to_have_text("Copied")
    assert page.evaluate("navigator.clipboard.readText()") == page.inner_text("#repeat pre")


@on_a_laptop
def test_names_stay_text_and_every_picture_loads(page, awkward):
    for name in (awkward, "=1+1"):
        find(page, name)
        shown = page.inner_text("#chosen")
        assert shown.startswith(f"{name} (")
        assert shown in page.locator("#tables tbody th").all_inner_texts()
    assert page.locator("script").count() == 2
    assert page.evaluate("[...document.images].filter((image) => image.naturalWidth).length") == 13


@on_a_laptop
def test_checks_impacts_and_warnings_are_shown(page, fits):
    for said in fits["SARD"].diagnostics()["finding"]:
        assert said in page.inner_text("#checks")
    assert page.inner_text("#checks").count("'inc_2020' are missing") == 1
    cells = page.locator("h3:text('Impacts') + p + div tbody tr").first.locator("td")
    shown = [number(cell) for cell in cells.all_inner_texts()[1:]]
    assert shown == pytest.approx(list(fits["lag"].impacts.iloc[0]), rel=5e-3)
