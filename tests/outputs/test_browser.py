"""The report in Chromium, on a laptop and on a phone."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import sardgeo as sg
from tests.browsing import SCREENS, find, middle, number, opened

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def report(fits, options, tmp_path_factory):
    return sg.write_report(fits, tmp_path_factory.mktemp("web") / "report.html", **options)


@pytest.fixture(params=SCREENS)
def page(browser, report, request):
    with opened(browser, report, request.param) as page:
        yield page


def view(page, canvas="#map"):
    return [float(each) for each in page.get_attribute(canvas, "data-view").split()]


def tooltip(page):
    rows = (
        row.split("\t") for row in page.locator("#tooltip tbody tr:not(.alone)").all_inner_texts()
    )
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
    assert "inc_2010 to inc_2020" in page.inner_text("h1")
    assert f"Topography ({awkward})" in page.inner_text("#findings")


def test_a_force_s_reason_unfolds_and_leads_to_its_map(page):
    force = page.locator(".forces li", has_text="Aggregation (15 km)")
    force.locator("summary").click()
    force.get_by_text("Show on the map").first.click()
    assert page.inner_text("#layer option:checked") == "Net contribution of surroundings"
    force.locator(".alone", has_text="Aggregation").get_by_text("Show on the map").click()
    assert page.inner_text("#layer option:checked") == "Contribution of aggregation"
    assert "points of growth" in page.inner_text("#legend")


def test_pointing_at_a_unit_shows_parts_that_add_up_to_its_growth(page, towns):
    page.click("#map")
    name, code = re.fullmatch(r"(.*) \((\d+)\)", page.inner_text("#tooltip strong")).groups()
    unit = towns.set_index("code").loc[code]
    west, south, east, north = towns.total_bounds
    assert unit["name"] == name
    centre = unit.geometry.centroid
    assert np.hypot(centre.x - (west + east) / 2, centre.y - (south + north) / 2) < 0.08
    rows = tooltip(page)
    observed, _ = rows.pop("Observed growth"), rows.pop("Fitted growth")
    truth = [10 * np.log(unit["inc_2020"] / unit["inc_2010"]), unit["inc_2020"] - unit["inc_2010"]]
    assert observed == pytest.approx(truth, abs=0.006)
    assert {"Common growth", "Surroundings", "Own density", "Unexplained growth"} < set(rows)
    alone = page.locator("#tooltip .alone th").all_inner_texts()
    assert alone == ["Aggregation alone", "Repulsion alone"]
    assert np.sum(list(rows.values()), axis=0) == pytest.approx(truth, abs=0.005 * len(rows))


def test_the_tooltip_stays_on_the_page_and_follows_the_layer(page, awkward):
    find(page, awkward)
    page.select_option("#layer", label="Density at the end")
    assert "Density at the end: " in page.inner_text("#tooltip")
    page.select_option("#layer", label="Clusters of unexplained growth")
    assert "Density" not in page.inner_text("#tooltip")
    assert re.search("growth: (not significant|high-|low-)", page.inner_text("#tooltip"))
    for button in ("#zoom-whole", "#zoom-in", "#zoom-in"):
        page.click(button)
    size = page.locator("#map").bounding_box()
    for share in (0.05, 0.5, 0.95):
        page.click("#map", position={"x": share * size["width"], "y": share * size["height"]})
        box = page.locator("#tooltip").bounding_box()
        assert 0 <= box["x"] <= page.viewport_size["width"] - box["width"]
        pointed = page.locator("#map").bounding_box()["x"] + share * size["width"]
        assert size["width"] < 400 or not box["x"] < pointed < box["x"] + box["width"]
        assert page.evaluate("tooltip.scrollWidth <= tooltip.clientWidth")


def test_search_suggests_says_when_nothing_matches_and_works_twice(page, towns):
    name = towns["name"][40]
    page.fill("#find", name[:3].upper())
    suggested = page.locator("#suggestions li").all_inner_texts()
    assert len(suggested) > 1
    assert all(each.startswith(name[:3]) for each in suggested)
    page.press("#find", "ArrowDown")
    page.press("#find", "Enter")
    assert page.inner_text("#tooltip strong") == suggested[1]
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
    assert page.inner_text("#tooltip").count("Fitted growth: ") == 2
    pictures = page.evaluate("[...document.querySelectorAll('canvas')].map((c) => c.toDataURL())")
    assert pictures[0] != pictures[1]
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def test_the_keyboard_pans_and_a_resize_keeps_the_zoom(page):
    x, y, _ = view(page)
    scale = number(page.inner_text("#scale").split()[0])
    for key in ("+", "+", "ArrowRight", "ArrowUp"):
        page.press("#map", key)
    moved = view(page)
    assert (moved[0] > x, moved[1] < y, moved[2]) == (True, True, 4)
    assert number(page.inner_text("#scale").split()[0]) < scale
    expect(page.locator("#tooltip")).to_be_visible()
    page.set_viewport_size({"width": 700, "height": 500})
    page.wait_for_function("map.width === Math.round(map.clientWidth)")
    assert view(page) == moved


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


@pytest.mark.parametrize("page", ["laptop"], indirect=True)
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


def test_the_recipe_is_copied(page):
    page.click("#copy")
    expect(page.locator("#copy")).to_have_text("Copied")
    assert page.evaluate("navigator.clipboard.readText()") == page.inner_text("#repeat pre")


@pytest.mark.parametrize("page", ["laptop"], indirect=True)
def test_names_stay_text_and_every_picture_loads(page, awkward):
    for name in (awkward, "=1+1"):
        find(page, name)
        shown = page.inner_text("#tooltip strong")
        assert shown.startswith(f"{name} (")
        assert shown in page.locator("#tables tbody th").all_inner_texts()
    assert page.locator("script").count() == 2
    assert page.evaluate("[...document.images].filter((image) => image.naturalWidth).length") == 13


@pytest.mark.parametrize("page", ["laptop"], indirect=True)
def test_checks_impacts_and_warnings_are_shown(page, fits):
    for said in fits["SARD"].diagnostics()["finding"]:
        assert said in page.inner_text("#checks")
    assert page.inner_text("#checks").count("'inc_2020' are missing") == 1
    cells = page.locator("h3:text('Impacts') + p + div tbody tr").first.locator("td")
    shown = [number(cell) for cell in cells.all_inner_texts()[1:]]
    assert shown == pytest.approx(list(fits["lag"].impacts.iloc[0]), rel=5e-3)
