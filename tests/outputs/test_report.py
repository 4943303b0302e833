import html
import re

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import sardgeo as sg
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.record import Origin
from sardgeo.outputs.report.findings import findings
from sardgeo.outputs.report.page import report_page
from sardgeo.outputs.request import Request

DATES = {"start": "inc_2010", "end": "inc_2020", "tau": 10, "values": "total", "id": "code"}


@pytest.fixture(scope="module")
def report(fits, options, tmp_path_factory):
    return sg.write_report(fits, tmp_path_factory.mktemp("web") / "report.html", **options)


@pytest.fixture(scope="module")
def browser(program):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"))


@pytest.fixture
def page(browser, report):
    """The open report. A test fails if it logs anything or asks for another file."""
    page, logged, requested = browser.new_page(offline=True), [], []
    page.on("console", lambda message: logged.append(message.text))
    page.on("pageerror", logged.append)
    page.on("request", lambda request: requested.append(request.url))
    page.goto(report.as_uri())
    page.wait_for_selector("#map[data-ready]")
    yield page
    page.close()
    assert logged == []
    assert [url for url in requested if not url.startswith("data:")] == [report.as_uri()]


def finding(fit, subject):
    (found,) = (each for each in findings(Contents(fit, Request())) if subject in each.headline)
    return found


def text_of(fit):
    page = report_page(Contents(fit, Request()), [], Origin("", {}, []))
    return html.unescape(re.sub("<[^>]*>", " ", page))


@pytest.mark.slow
def test_pointing_at_a_unit_shows_its_name_and_growth(page, towns):
    page.hover("#map")
    name, code = re.fullmatch(r"(.*) \((\d+)\)", page.inner_text("#tooltip strong")).groups()
    unit = towns.set_index("code").loc[code]
    west, south, east, north = towns.total_bounds
    assert unit["name"] == name
    middle = unit.geometry.centroid
    assert np.hypot(middle.x - (west + east) / 2, middle.y - (south + north) / 2) < 0.05
    title, value, _ = page.locator("#tooltip tr").first.locator("td").all_inner_texts()
    assert title == "Observed growth"
    assert float(value) == pytest.approx(10 * np.log(unit["inc_2020"] / unit["inc_2010"]), abs=0.01)


@pytest.mark.slow
def test_the_map_zooms_and_changes_its_layer(page):
    scale, legend = page.inner_text("#scale"), page.inner_text("#legend")
    page.click("#zoom-in")
    page.click("#zoom-in")
    page.select_option("#layer", label="Contribution of aggregation")
    assert float(page.inner_text("#scale").split()[0]) < float(scale.split()[0])
    assert "% a year" in legend
    assert "points of growth" in page.inner_text("#legend")
    assert page.evaluate("[...document.images].filter((image) => image.naturalWidth).length") == 9


@pytest.mark.slow
def test_names_stay_text(page, awkward):
    for name in (awkward, "=1+1"):
        page.fill("#find", name)
        page.press("#find", "Enter")
        assert page.inner_text("#tooltip strong").startswith(f"{name} (")
        assert name in page.locator("#tables tbody th").all_inner_texts()
    assert f"Topography ({awkward})" in page.inner_text("#findings")
    assert page.locator("script").count() == 2


@pytest.mark.slow
def test_checks_impacts_and_warnings_are_shown(page, fits):
    for said in fits["SARD"].diagnostics()["finding"]:
        assert said in page.inner_text("#checks")
    assert page.inner_text("#checks").count("'inc_2020' are missing") == 1
    cells = page.locator("h3:text('Impacts') + p + div tbody tr").first.locator("td")
    shown = [float(cell.replace("−", "-")) for cell in cells.all_inner_texts()[1:]]
    assert shown == pytest.approx(list(fits["lag"].impacts.iloc[0]), rel=5e-3)


@pytest.mark.slow
def test_the_recipe_repeats_the_fit(page, fits, towns):
    names = {"units": towns}
    exec(page.inner_text("#repeat pre"), names)
    assert names["fit"].params.equals(fits["SARD"].params)


def test_a_benchmark_has_a_report_of_its_own(fits, towns, tmp_path):
    page = sg.write_report(fits["lag"], tmp_path / "a.html").read_text(encoding="utf-8")
    names = {"units": towns}
    exec(html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1]), names)
    np.testing.assert_allclose(names["fit"].params, fits["lag"].params)


def test_the_true_forces_of_the_sample_are_put_in_words(fits):
    assert (
        "drawn to denser places within 15 km" in finding(fits, "Aggregation is significant").detail
    )
    assert (
        "away from crowded areas within 45 km" in finding(fits, "Repulsion is significant").detail
    )
    assert finding(fits, "Topography (river) is not significant").caution
    assert not finding(fits, "tracks local growth better").caution


def test_classical_errors_that_fail_the_check_get_robust_ones_beside_them(towns):
    model = sg.SARD(towns, **DATES, forces="D")
    classical, robust = (model.fit("naive", cov_type=kind) for kind in ("classical", "robust"))
    row = re.search(
        r"Classical and robust.*?gamma_D +(\S+) +(\S+) +(\S+)", text_of(classical), re.S
    )
    expected = [classical.params["gamma_D"], classical.bse["gamma_D"], robust.bse["gamma_D"]]
    assert [float(cell) for cell in row.groups()] == pytest.approx(expected, rel=5e-3)
    assert "with robust errors" in finding(classical, "Diffusion").detail
    assert "Classical and robust" not in text_of(robust)


@pytest.mark.parametrize(
    ("conventions", "treatment"), [("metric", "take it as zero"), ("paper", "use it as it is")]
)
def test_the_report_says_what_was_done_about_negative_diffusion(towns, conventions, treatment):
    backwards = DATES | {"start": "inc_2020", "end": "inc_2010"}
    fit = sg.SARD(towns, **backwards, forces="D", conventions=conventions).fit("naive")
    found = finding(fit, "Diffusion is significant, with the opposite sign")
    assert found.caution
    assert treatment in found.detail


def test_given_coefficients_are_not_called_significant_nor_a_bad_run_good(towns):
    fit = sg.SARD(towns, **DATES, forces="D").evaluate(
        {"phi": 0.1, "gamma_D": 0.3}, method="trajectory"
    )
    assert finding(fit, "Diffusion could not be tested").caution
    assert "Distrust" in finding(fit, "tracks local growth worse").detail
    assert "significant," not in text_of(fit)


def test_a_force_that_acts_in_five_units_alone_is_doubted(towns):
    model = DATES | {"forces": "D", "values": "density"}
    noise = np.random.default_rng(0).normal(0, 1e-3, len(towns))
    frame = towns.assign(inc_2020=1.1 * towns["inc_2010"] + noise)
    pull = sg.SARD(frame, **model).fit("naive").to_frame()["x_D"].nlargest(5)
    frame.loc[pull.index, "inc_2020"] += pull
    fit = sg.SARD(frame, **model).fit("naive")
    assert "rests on a few units" in finding(fit, "Diffusion is significant").detail
