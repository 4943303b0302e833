"""What the report says. How it behaves in a browser is in test_browser.py."""

import html
import re

import numpy as np
import pytest

import sardgeo as sg
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.record import Origin
from sardgeo.outputs.report.captions import CAPTIONS
from sardgeo.outputs.report.figures import Picture, draw_figures
from sardgeo.outputs.report.movers import movers
from sardgeo.outputs.report.page import report_page
from sardgeo.outputs.request import Request
from sardgeo.records.checks import general
from sardgeo.results.base import record_of

DATES = {"start": "inc_2010", "end": "inc_2020", "tau": 10, "values": "total", "id": "code"}


def page_of(fits, **options):
    return report_page(Contents(fits, Request(**options)), [], Origin("", {}, []))


def text_of(page, section="main"):
    pattern = "<main>(.*)</main>" if section == "main" else f'id="{section}">(.*?)</section>'
    return html.unescape(re.sub(r"(\s|<[^>]*>)+", " ", re.search(pattern, page, re.DOTALL)[1]))


@pytest.fixture(scope="module")
def page(fits):
    return page_of(fits)


@pytest.mark.slow
def test_every_picture_has_its_place(people):
    pictures = [Picture(name, *about, f"picture:{name}") for name, about in CAPTIONS.items()]
    page = report_page(Contents(people, Request(horizon=5)), pictures, Origin("", {}, []))
    assert set(re.findall(r"picture:(\w+)", page)) == set(CAPTIONS)


@pytest.mark.slow
def test_the_true_forces_are_put_in_words_and_ranked_by_what_they_moved(people):
    found = movers(Contents(people, Request(unit="people")))
    moved = people.decompose(amounts=True, joint=True).abs().sum() / 2
    amounts = [moved[each.column.replace("g_", "change_", 1)] for each in found]
    assert amounts == sorted(amounts, reverse=True)
    shown = [re.search(r"moved ([\d,]+) people", each.size)[1].replace(",", "") for each in found]
    assert list(map(float, shown)) == pytest.approx(amounts, rel=5e-3)
    assert {each.column: (each.headline, each.verdict) for each in found} == {
        "g_surroundings": ("The surroundings mattered", "Supported"),
        "g_density": ("A place's own density mattered", "Supported"),
        "g_S": ("Places with higher alt_km grew more slowly", "Supported"),
        "g_X[january_c]": ("Growth is allowed to differ with january_c", "Control"),
    }
    assert {each.column: [f.headline for f in each.forces] for each in found if each.curve} == {
        "g_surroundings": [
            "Places near larger towns grew faster",
            "Places in crowded areas grew more slowly",
        ],
        "g_density": ["Denser places grew more slowly", "The very densest places grew more slowly"],
    }
    answer = text_of(page_of(people, unit="people"), "answer")
    assert "depended on the surroundings, a place's own density and topography." in answer
    assert "people per km²" in answer


def test_surroundings_that_matter_only_nearby_are_told_by_that(part):
    reach = {"h_a": 12, "h_r": 42, "h_m": np.inf}
    run = {"start": "inc_2010", "values": "total", "times": 10, **reach}
    end = sg.simulate(part, **run, params={"gamma_A": -0.01, "gamma_R": 0.01})[10] * part.area / 1e6
    frame = part.assign(inc_2020=end * np.random.default_rng(0).lognormal(0, 0.01, len(part)))
    fit = sg.SARD(frame, **DATES, forces="AR").fit("relocation", **reach)
    (net,) = movers(Contents(fit, Request()))
    said = r"Other things equal, growth is (\S+) points a year faster where only the land within 12"
    points = -100 * np.log(2) * fit.params["gamma_A"]
    assert float(re.match(said, net.curve)[1]) == round(points, 2)


def test_noise_gets_no_finding_and_no_curve_in_words(part):
    noise = np.random.default_rng(0).lognormal(0, 0.05, len(part))
    model = sg.SARD(part.assign(inc_2020=part["inc_2010"] * noise), **DATES)
    fit = model.fit("relocation", h_a=12, h_r=42, h_m=np.inf)
    assert set(fit.verdict(joint=True)["verdict"]) == {"not supported"}
    answer = text_of(page_of(fit), "answer")
    assert "All forces together: not supported" in answer
    assert "No sign that the surroundings mattered" in answer
    assert "Believe" not in answer
    assert not re.search("Other things equal|depended|They moved", answer)
    assert [ax.lines[0].get_linestyle() for ax in sg.plot_response(fit).axes] == ["--", "--"]


def test_forces_that_hold_only_together_are_not_called_unestablished(part):
    """Within so short a reach, the surroundings are nearly the place itself."""
    reach = {"h_a": 5, "h_m": np.inf}
    run = {"start": "inc_2010", "values": "total", "times": 10, **reach}
    end = sg.simulate(part, **run, params={"gamma_D": -0.004})[10] * part.area / 1e6
    frame = part.assign(inc_2020=end * np.random.default_rng(0).lognormal(0, 0.04, len(part)))
    fit = sg.SARD(frame, **DATES, forces="AD").fit("relocation", **reach)
    assert list(fit.verdict(joint=True)["verdict"] == "supported") == [False, False, True]
    answer = text_of(page_of(fit), "answer")
    assert "The forces together explain growth, but the data cannot tell which" in answer
    assert not re.search("none of the forces|No sign that|Other things equal", answer)


def test_a_large_amount_is_written_in_full(part):
    frame = part.assign(pop_2000=1e4 * part["pop_2000"], pop_2010=1e4 * part["pop_2010"])
    model = sg.SARD(frame, start="pop_2000", end="pop_2010", tau=10, values="total", forces="D")
    page = page_of(model.fit("relocation", h_m=np.inf), horizon=5)
    assert re.search(r"moved? [\d,]+,000,", text_of(page, "answer"))
    assert not re.search(r"\de\d", text_of(page, "answer") + text_of(page, "forecast"))


@pytest.mark.slow
def test_a_study_that_finds_nothing_says_so_once_under_a_title_in_words(part):
    noise = np.random.default_rng(0).normal(-0.1, 0.02, len(part))
    frame = part.assign(before=part["pop_2000"], after=part["pop_2000"] * np.exp(noise))
    model = sg.SARD(frame, start="before", end="after", tau=10, values="total", forces="D")
    fit = model.fit("relocation", h_m=np.inf)
    page = page_of(fit, quantity="jobs")
    assert text_of(page, "answer").count("none of the forces") == 1
    assert "<h1>Jobs, and why places grew over 10 years<" in page
    assert re.search(r"The total jobs of 250 places shrank by [\d.]+% a year", page)
    assert "<h1>A &lt; B<" in page_of(fit, title="A < B")
    with pytest.raises(sg.SardError, match="title=' ' has no words"):
        page_of(fit, title=" ")


def test_stars_alone_never_put_a_force_in_words(fits, page):
    sard, answer = fits["SARD"], text_of(page, "answer")
    assert sard.pvalues["gamma_A"] < 0.001
    assert "Cannot tell whether aggregation mattered" in answer
    assert "grew faster" not in answer
    assert "method='relocation'" in answer
    for reason in sard.verdict()["reason"]:
        assert reason in answer
    assert "Only a placebo can tell" in text_of(page, "estimates")


def test_a_force_against_theory_is_told_as_it_is(part):
    reach = {"h_a": 12, "h_m": np.inf}
    run = {"start": "inc_2010", "values": "total", "times": 10, "params": {"gamma_A": 0.01}}
    end = sg.simulate(part, **run, **reach)[10] * part.area / 1e6
    frame = part.assign(inc_2020=end * np.random.default_rng(0).lognormal(0, 0.005, len(part)))
    fit = sg.SARD(frame, **DATES, forces="A").fit("relocation", **reach)
    (net,) = movers(Contents(fit, Request()))
    assert net.is_supported
    assert "slower where all within 12 km is twice as dense" in net.curve
    (force,) = net.forces
    assert force.headline == "Places near larger towns grew more slowly, against theory"
    assert (force.verdict, force.is_supported) == ("Against theory", False)
    assert fit.verdict()["verdict"].item() == "not supported"


def test_forces_that_cancel_are_sized_together(part):
    run = {"start": "inc_2010", "values": "total", "times": 10, "h_m": np.inf}
    start, km2 = part["inc_2010"], part.area / 1e6
    end = sg.simulate(part, **run, params={"gamma_D": -0.006, "gamma_C": 0.012})[10] * km2
    frame = part.assign(inc_2020=end * np.random.default_rng(0).lognormal(0, 0.002, len(part)))
    fit = sg.SARD(frame, **DATES, forces="DC").fit("relocation", h_m=np.inf)
    answer = text_of(page_of(fit), "answer")
    shown = re.search(r"Own density moved (\S+),", answer)[1]
    moved = (end - start * end.sum() / start.sum()).abs().sum() / 2
    assert float(shown.replace(",", "")) == pytest.approx(moved, rel=0.03)
    assert "growth is fastest at about" in answer


def test_all_the_forces_are_sized_together(part):
    reach = {"h_a": 12, "h_m": np.inf}
    run = {"start": "inc_2010", "values": "total", "times": 10, **reach}
    start, km2 = part["inc_2010"], part.area / 1e6
    end = sg.simulate(part, **run, params={"gamma_A": -0.01, "gamma_D": 0.008})[10] * km2
    frame = part.assign(inc_2020=end * np.random.default_rng(0).lognormal(0, 0.002, len(part)))
    answer = text_of(page_of(sg.SARD(frame, **DATES, forces="AD").fit("relocation", **reach)))
    shown = re.search(r"They moved (\S+), as the parts below offset each other", answer)[1]
    moved = (end - start * end.sum() / start.sum()).abs().sum() / 2
    assert float(shown.replace(",", "")) == pytest.approx(moved, rel=0.03)


def test_relocation_is_not_credited_to_the_paper(people, page):
    own, note = page_of(people), "are sardgeo's extension"
    assert note in text_of(own, "repeat")
    assert note in text_of(own, "estimates")
    assert "extension" in sg.compare([people]).to_latex()
    assert "The model is that of" not in own
    assert note not in text_of(page)


@pytest.mark.slow
def test_the_test_of_a_forecast_says_what_it_left_out(people):
    free, held = (page_of(people, later={10: "pop_2020"}, horizon=10, total=t) for t in (None, 5e6))
    for section in ("answer", "forecast"):
        assert "the pattern over the map, and not the total" in text_of(held, section)
        assert "own total was" in text_of(free, section)
        assert "own total was" not in text_of(held, section)
    assert "The median place is forecast to grow" in text_of(free, "forecast")


def test_a_test_that_barely_passes_does_not_claim_equal_variance(people, monkeypatch):
    monkeypatch.setattr(general.stats.chi2, "sf", lambda *_: 0.032)
    check = next(general.of_the_errors(record_of(people)))
    assert re.search("(may change|changes little) with the level", check.finding)


def test_failed_checks_read_as_bad_news_and_only_the_checks_judge_the_errors(fits, page):
    failed = [each for each in Contents(fits, Request()).checks if not each.ok]
    answer = text_of(page, "answer")
    assert f"fails {len(failed)} check" in answer
    assert max(failed, key=lambda each: each.decisive).failure in answer
    assert not any(each.name in answer for each in failed)
    assert "Moran" not in answer


def test_a_check_that_cannot_fail_is_not_shown_as_passed(people):
    assert "Not applicable Fitted total" in text_of(page_of(people), "checks")


@pytest.mark.slow
def test_measures_of_fit_that_disagree_are_explained(towns):
    model = sg.SARD(towns, **DATES, forces="D")
    both = {"plain": model.fit("naive"), "weighted": model.fit("naive", variance="power")}
    said = text_of(page_of(both), "estimates")
    assert "weighted has the lowest AICc, and plain the lowest MSE. They disagree because" in said


def test_no_name_has_two_values(fits, page):
    estimates = text_of(page, "estimates")
    assert estimates.count("gamma_A") == 1
    shown = re.search(r"Rate of aggregation (\S+)", estimates)[1].replace("−", "-")
    assert float(shown) == pytest.approx(fits["SARD"].structural["gamma_A"], rel=5e-3)


@pytest.mark.slow
def test_classical_errors_that_fail_the_check_get_robust_ones_beside_them(towns):
    model = sg.SARD(towns, **DATES, forces="D")
    classical, robust = (model.fit("naive", cov_type=kind) for kind in ("classical", "robust"))
    said = text_of(page_of(classical))
    row = re.search(r"Classical and robust.*?gamma_D (\S+) (\S+) (\S+)", said)
    expected = [classical.params["gamma_D"], classical.bse["gamma_D"], robust.bse["gamma_D"]]
    assert [float(cell) for cell in row.groups()] == pytest.approx(expected, rel=5e-3)
    assert "Classical and robust" not in text_of(page_of(robust))


@pytest.mark.parametrize(
    ("conventions", "treatment"), [("metric", "take it as zero"), ("paper", "use it as it is")]
)
def test_the_report_says_what_was_done_about_negative_diffusion(part, conventions, treatment):
    noise = np.random.default_rng(0).normal(0, 1e-4, len(part))
    frame = part.assign(inc_2020=part["inc_2010"] * (1 + noise))
    model = sg.SARD(frame, **DATES, forces="D", conventions=conventions)
    page = page_of(model.evaluate({"gamma_D": -1e-4}))
    assert treatment in text_of(page, "checks")
    assert "should not be relied on" in text_of(page, "answer")


@pytest.mark.slow
def test_figures_are_the_same_from_several_processes(part):
    fit = sg.SARD(part, **DATES, forces="D", name="name").fit("naive")
    one, two = (draw_figures(Contents(fit, Request(n_jobs=n, horizon=5))) for n in (1, 2))
    assert one == two
    assert len(one) == 13


def test_a_population_s_benchmark_is_not_named_after_income(part):
    model = sg.SARD(part, start="pop_2000", end="pop_2010", tau=10, values="total")
    fits = sg.fit_benchmarks(model, which=["income_lag"])
    assert fits["income_lag"].label == "Income lag"
    for text in (page_of(fits), str(sg.compare(fits))):
        assert "Income" not in text
        assert "Initial" in text


@pytest.mark.slow
@pytest.mark.parametrize("method", ["naive", "relocation"])
@pytest.mark.parametrize("more", [{}, {"covariates": ["january_c"], "fixed_effects": "region"}])
def test_a_model_without_forces_has_every_output(part, method, more, tmp_path):
    fit = sg.SARD(part, **DATES, forces="", **more).fit(method)
    page = sg.write_report(fit, tmp_path / "a.html", horizon=5).read_text(encoding="utf-8")
    assert ("differ with region" in text_of(page, "answer")) == bool(more)
    assert ("Contribution of group effects" in page) == bool(more)
    assert sg.write_geopackage(fit, tmp_path / "a.gpkg", region="region").exists()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit, path: sg.write_report(fit, path, regoin="region"), "Did you mean 'region'"),
        (lambda fit, path: sg.write_report(fit.to_frame(), path), "Give a fit"),
        (lambda fit, path: sg.write_report(fit, path, total=1e6), "Give its horizon"),
        (lambda fit, path: sg.write_report(fit, path, horizon=[5, 9], total=1), "of its own"),
        (lambda fit, path: sg.write_report(fit, path, horizon="soon"), "horizon"),
        (lambda fit, path: sg.write_report(fit, path, later={5: "pop_2010"}), "dates fitted"),
        (lambda fit, path: sg.write_report(fit, path, placebo=0), "placebo"),
        (lambda fit, path: sg.plot_search("a table"), "needs a search"),
        (lambda fit, path: sg.plot_convergence([fit]), "needs a fit"),
        (lambda fit, path: sg.plot_response(fit.response()), "needs a fit"),
        (lambda fit, path: sg.plot_response(fit, level=95), "level"),
        (lambda fit, path: sg.plot_correlogram(3), "needs a fit"),
    ],
)
def test_a_wrong_call_is_refused(people, tmp_path, call, message):
    with pytest.raises(sg.SardError, match=message):
        call(people, tmp_path / "a.html")
    assert not list(tmp_path.iterdir())
