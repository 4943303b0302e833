import numpy as np
import pytest

import sardgeo as sg
from benchmarks import no_forces
from sardgeo.records.evidence.verdict import (
    LAG_NOTE,
    force_verdicts,
    table_note,
    which_to_believe,
)
from sardgeo.results.base import record_of
from tests.maps import TRUTH, H, model_of, on_earth


def records(**fits):
    return {name: record_of(fit) for name, fit in fits.items()}


@pytest.mark.slow
def test_every_true_force_of_the_sample_is_supported(incomes, populations):
    for fit, count in (
        (incomes().fit("trajectory", h_a=15, h_r=45), 4),
        (populations.fit("relocation", h_a=12, h_r=42, h_m=np.inf), 5),
        (populations.fit("relocation"), 5),
    ):
        assert fit.verdict()["verdict"].tolist() == ["supported"] * count


@pytest.mark.slow
def test_ml_finds_forces_in_veneto_with_none_and_the_verdict_supports_none(data_folder):
    found = no_forces.findings("ml", 3, regions=["Veneto"])
    assert found["significant"].any()
    assert not found["supported"].any()


@pytest.mark.slow
@pytest.mark.parametrize("provincial", [False, True])
@pytest.mark.parametrize("method", ["relocation", "trajectory"])
def test_p_values_hold_in_real_regions_with_no_forces(data_folder, method, provincial):
    found = no_forces.findings(method, 12, provincial=provincial).mean()
    assert found["converged"] == 1
    assert found["significant"] <= 0.08


def test_a_lagged_method_needs_a_placebo_of_enough_draws_that_agrees(town_model):
    fit = town_model.fit("iv", **H)
    significant = fit.pvalues[fit.verdict().index] < 0.05
    assert significant.any()
    agrees = fit.placebo(1).assign(p_value=0.01, draws=99)
    for placebo, expected in (
        (None, "cannot tell"),
        (agrees.assign(draws=18), "cannot tell"),
        (agrees.assign(p_value=0.06), "not supported"),
    ):
        assert set(fit.verdict(placebo)["verdict"][significant]) == {expected}
    assert "method='relocation'" in fit.verdict()["reason"][significant].iloc[0]
    assert set(fit.verdict(agrees)["verdict"][~significant]) <= {"not supported"}


def test_an_effect_against_theory_does_not_support_the_force(towns):
    found = force_verdicts(
        record_of(model_of(towns.assign(height=-towns["height"])).fit("trajectory", **H))
    )
    surface = next(each for each in found if each.label == "S")
    assert (surface.verdict, surface.has_effect) == ("not supported", True)
    assert "opposite" in surface.reason


def test_given_coefficients_prove_nothing(town_model):
    given = town_model.evaluate(TRUTH, method="trajectory", **H)
    assert set(given.verdict()["verdict"]) == {"cannot tell"}
    assert which_to_believe(records(given=given)).name is None


def test_the_fit_to_believe_is_the_one_whose_equation_made_the_data(town_model):
    fits = {name: town_model.fit(name, **H) for name in ("ols", "trajectory")}
    fits["relocation"] = town_model.fit("relocation", **H, h_m=np.inf)
    for first in fits:
        found = which_to_believe(records(**({first: fits[first]} | fits)))
        assert found.name == "trajectory"
        assert found.option == (None if first == "trajectory" else "--method trajectory")


def test_a_method_that_fails_alone_names_the_options_to_use(still):
    fit = model_of(on_earth(still), conventions="paper").fit("ols", **H)
    found = which_to_believe(records(ols=fit))
    assert (found.name, found.option) == (None, "--method relocation --conventions metric")


def test_only_tables_with_lags_carry_the_note(town_model):
    naive, ols = (town_model.fit(name, **H) for name in ("naive", "ols"))
    lag = sg.fit_benchmarks(town_model, which=["lag"], cutoffs=20, engine="sparse")["lag"]
    assert table_note(records(naive=naive, lag=lag)) is None
    assert table_note(records(naive=naive, ols=ols)) == LAG_NOTE
    assert LAG_NOTE in " ".join(ols.summary().split())
    assert force_verdicts(record_of(lag)) == []
