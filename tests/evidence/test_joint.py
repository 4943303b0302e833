"""Forces judged together, the curves of response, and noise in the start."""

import numpy as np
import pytest

import sardgeo as sg
from benchmarks import explanation
from benchmarks.real_data import units_of
from sardgeo.records.checks.noise import largest_bias
from sardgeo.records.evidence.curve_words import curve_in_words
from sardgeo.records.evidence.verdict import which_to_believe
from sardgeo.records.response import curves_of
from sardgeo.results.base import record_of

REACH = {"h_a": 3, "h_r": 8, "h_m": np.inf}
SETS = {"surroundings": ["gamma_A", "gamma_R"], "own density": ["gamma_D", "gamma_C"]}


def model_with(size=24, **truth):
    frame = explanation.raster(size)
    options = {"start": "start", "end": "end", "tau": 10, "values": "total"}
    given = sg.SARD(frame.assign(end=2 * frame["start"]), **options).evaluate(truth, **REACH)
    frame["end"] = frame["start"] * np.exp(0.1 + 10 * given.decompose()["g_fit"])
    return sg.SARD(frame, **options)


def fit_with(**truth):
    (model,) = explanation.miscounted(model_with(**truth), {"end": 0.01}, 1, seed=0)
    return model.fit("relocation", **REACH)


@pytest.fixture(scope="module")
def humped():
    return fit_with(gamma_A=-0.004, gamma_D=-0.006, gamma_C=0.015)


def test_joint_verdicts_are_walds_tests_whatever_the_signs(humped):
    table = humped.verdict(joint=True)
    assert list(table) == ["verdict", "reason", "p_value"]
    assert table.index.tolist() == [*SETS, "all forces"]
    for name, names in (
        SETS | {"all forces": [*SETS["surroundings"], *SETS["own density"]]}
    ).items():
        assert table["p_value"][name] == humped.wald_test(names).pvalue
    assert (table["verdict"] == "supported").all()
    assert humped.verdict()["verdict"]["gamma_D"] == "not supported"


@pytest.mark.slow
def test_only_the_set_that_acts_is_supported_and_a_placebo_agrees():
    fit = fit_with(gamma_D=-0.004)
    placebo = fit.placebo(19, seed=0)
    for table in (fit.verdict(joint=True), fit.verdict(placebo, joint=True)):
        assert (table["verdict"] == "supported").tolist() == [False, True, True]
    assert "among 19 placebos" in table["reason"]["own density"]
    assert placebo["joint_p_value"]["gamma_A"] > placebo["joint_p_value"]["gamma_C"] == 0.05


def test_a_net_contribution_is_what_both_forces_add(humped):
    net, params = humped.decompose(joint=True, level=0.9), humped.params
    assert list(net.filter(regex="^g_[^_]*$")) == ["g_obs", "g_fit", "g_surroundings", "g_density"]
    data = record_of(humped).data
    model = sg.model.base.Model(data)
    for column, names in zip(("g_surroundings", "g_density"), SETS.values(), strict=True):
        without = model.evaluate(params.drop(names), **REACH).decompose()["g_fit"]
        np.testing.assert_allclose(net[column], net["g_fit"] - without, atol=1e-12)
    parts = humped.decompose(level=0.9)
    assert (net["g_density_upper"] - net["g_density"]).mean() < (
        parts["g_D_upper"] - parts["g_D"]
    ).mean()


def test_the_curve_is_the_equations_and_names_its_peak(humped):
    record = record_of(humped)
    truth = {"gamma_A": -0.004, "gamma_R": 0, "gamma_D": -0.006, "gamma_C": 0.015}
    table = explanation.true_response(humped, humped.params)
    np.testing.assert_allclose(table["effect"], table["truth"], atol=1e-12)
    own, around = curves_of(record)
    assert own.turn == pytest.approx(own.typical * 0.006 / (truth["gamma_C"] - 0.006), rel=0.1)
    assert "growth is fastest at about" in curve_in_words(own, "people")
    assert "people per km², and " in curve_in_words(own, "people")
    assert "faster where all within 8 km is twice as dense" in curve_in_words(around)
    bins = own.bins()
    np.testing.assert_allclose(
        bins["effect"], own.effects(bins["x"].to_numpy(), 0.9)["effect"], atol=7e-4
    )
    assert bins["units"].sum() == 24**2


def test_no_peak_is_named_where_the_data_show_none():
    own, around = curves_of(record_of(fit_with(gamma_D=0.004)))
    assert own.turn is None
    assert "slower in the densest places" in curve_in_words(own)
    assert "not clearly different" in curve_in_words(around)


@pytest.mark.slow
def test_the_bands_hold_the_truth():
    truth = {"gamma_A": -0.008, "gamma_R": 0.005, "gamma_D": 0.003, "gamma_C": 0.008}
    held = explanation.curves((model_with(**truth), REACH, truth), draws=40)
    assert held["min"].min() >= 0.9


def test_the_other_methods_have_joint_verdicts_and_no_curves():
    fit = model_with(12, gamma_D=0.004).fit("ols", h_a=2, h_r=4)
    assert "supported" not in fit.verdict(joint=True)["verdict"].tolist()
    with pytest.raises(sg.SardError, match="method='relocation'"):
        fit.response()


def test_the_bound_on_the_bias_is_the_bias_if_the_start_has_all_the_noise():
    model = explanation.grown_model(explanation.raster(40))
    (model,) = explanation.miscounted(model, {"start": 0.1}, 1, seed=0)
    fit = model.fit("relocation", **REACH)
    bound = largest_bias(record_of(fit))
    assert fit.tvalues["gamma_D"] > 2
    assert (abs(fit.params - bound) < 2 * fit.bse)[SETS["surroundings"] + SETS["own density"]].all()
    assert fit.verdict()["verdict"]["gamma_D"] == "cannot tell"
    assert "supported" not in fit.verdict(joint=True)["verdict"].tolist()
    assert "`earlier`" in fit.diagnostics().set_index("check")["finding"]["Noise in the start"]


@pytest.mark.slow
def test_diffusion_is_supported_where_it_is_real_and_not_for_noise():
    frame, noises = explanation.raster(), explanation.NOISES
    noise = explanation.diffusion_supported(frame, *noises["30% at both dates"], draws=10)
    assert noise["p < 0.05"] > 0.8
    assert noise[["diffusion", "own density", "all forces"]].max() <= 0.1
    real = explanation.diffusion_supported(frame, *noises["real, exact start, 5% at the end"], 10)
    assert real["diffusion"] >= 0.8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("country", "start", "end"), [("sweden", 1995, 2005), ("norway", 2016, 2026)]
)
def test_forces_that_overlap_are_supported_together(data_folder, country, start, end):
    model = sg.SARD(
        units_of(country), start=f"pop_{start}", end=f"pop_{end}", tau=10, values="total"
    )
    fit = model.fit("relocation")
    assert fit.verdict(joint=True)["verdict"]["all forces"] == "supported"
    assert "establishes none" not in which_to_believe({"fit": record_of(fit)}).reason
