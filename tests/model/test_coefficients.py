"""Coefficients are records, so a user's column may be called like any name of ours."""

import html
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sardgeo as sg
from sardgeo.core.equation.coefficients import Coefficient, Kind, of_covariate, read_coefficient
from sardgeo.results.base import record_of
from tests.maps import H, model_of

PLAIN = ["sun", "rain", "wind", "snow", "fog", "hail"]
LIKE_OURS = ["A", "x]", "rho", "y", "time[1]:b", "Diffusion"]
BENCHMARKS = ["durbin", "s_income_lag", "growth_durbin"]


@pytest.fixture(scope="module")
def twins(_towns):
    """The same fits twice, which differ in the names of their columns alone."""
    values = np.random.default_rng(0).normal(size=(len(PLAIN) + 1, len(_towns)))
    found = []
    for names, surface in ((PLAIN, "river"), (LIKE_OURS, "D]")):
        frame = _towns.assign(**dict(zip([*names, surface], values, strict=True)))
        model = model_of(frame, covariates=names, topography=["height", surface])
        fits = {"ols": model.fit("ols", **H), "moves": model.fit("relocation", h_m=np.inf, **H)}
        found.append(fits | sg.fit_benchmarks(model, which=BENCHMARKS, cutoffs=15, engine="sparse"))
    return found


@given(st.text(alphabet="[]:_AXy\n", max_size=6))
def test_a_name_and_a_label_are_read_back_whatever_the_column(column):
    for each in (of_covariate(column), Coefficient(Kind.FORCE, "S", column)):
        assert read_coefficient(each.name) == read_coefficient(each.label, as_label=True) == each
        assert read_coefficient(each.lag.name) == each.lag


def test_only_our_own_names_are_read():
    assert read_coefficient("gamma_A:South") == Coefficient(Kind.FORCE, "A", group="South")
    assert read_coefficient("time[2010]") == Coefficient(Kind.TIME, group="2010")
    others = ["", "gamma_Z", "gamma_Aa", "gamma_A[x]", "beta", "beta_A", "rhodes", "phi[x]", "time"]
    assert [read_coefficient(name) for name in others] == [None] * len(others)


def test_every_fit_knows_what_its_coefficients_are(twins):
    for fit in twins[1].values():
        records = record_of(fit).coefficients
        assert [each.name for each in records.values()] == list(fit.params.index)
        assert [each.column for each in records.values() if each.is_covariate] == LIKE_OURS


@pytest.mark.slow
def test_columns_named_like_ours_change_no_number(twins):
    plain, odd = twins
    np.testing.assert_array_equal(sg.compare(plain).table, sg.compare(odd).table)
    for name in plain:
        one, other = plain[name], odd[name]
        assert list(one.diagnostics()["ok"]) == list(other.diagnostics()["ok"])
        assert len(one.influential_units()) == len(other.influential_units())
        np.testing.assert_array_equal(*(fit.forecast(5)["y_forecast"] for fit in (one, other)))
    for name in ("durbin", "growth_durbin"):
        np.testing.assert_array_equal(plain[name].impacts, odd[name].impacts)
    assert list(odd["durbin"].impacts.index[:4]) == ["y", "S[height]", "S[D]]", "A"]
    assert "beta[y]" in odd["durbin"].impacts.index
    runs = [
        sg.simulate(
            record_of(fit).data.frame,
            start="b",
            values="total",
            params=fit.structural,
            topography=list(record_of(fit).data.heights),
            times=5,
            **H,
        )
        for fit in (plain["ols"], odd["ols"])
    ]
    np.testing.assert_array_equal(*runs)


@pytest.mark.slow
def test_columns_named_like_ours_keep_their_own_titles_and_cells(twins, tmp_path):
    frame = twins[1]["moves"].to_frame()
    titles = [sg.plot_map(frame, name).get_title() for name in ("g_A", "g_X[A]", "g_X[x]]")]
    assert titles == [f"Contribution of {name}" for name in ("aggregation", "A", "x]")]

    def budgets(fits):
        page = sg.write_report(fits["moves"], tmp_path / f"{id(fits)}.html").read_text("utf-8")
        tables = re.findall(r"<table.*?</table>", html.unescape(page), re.DOTALL)
        return "".join(table for table in tables if ">Common growth" in table)

    plain, odd = map(budgets, twins)
    assert ">Diffusion. Expected positive" in odd
    assert ">Diffusion (covariate)<" in odd
    assert re.findall("<td>(.*?)</td>", plain) == re.findall("<td>(.*?)</td>", odd)
