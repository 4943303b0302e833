"""Figures so coarsely rounded that many units seem not to change."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import sardgeo as sg
from benchmarks.real_data import fixed_bandwidths
from sardgeo.core.estimation.log_growth import llf_of_uniform_growth
from sardgeo.data.rounding import rounding_steps, rounding_variance
from sardgeo.model.base import workspace_of
from sardgeo.records.evidence.placebo import WithoutForces
from sardgeo.results.base import record_of

PEOPLE = {"start": "pop_2010", "end": "pop_2020", "tau": 10, "values": "total", "id": "code"}
REACHES = {"h_a": 12, "h_r": 42, "h_m": np.inf}
COLUMNS = ["pop_2010", "pop_2020"]


@pytest.fixture(scope="module")
def exact():
    return sg.load_example().iloc[::3].reset_index(drop=True)


def rounded(frame, step):
    return frame.assign(**{name: (frame[name] / step).round() * step for name in COLUMNS})


def data_of(frame, **options):
    return workspace_of(sg.SARD(frame, **PEOPLE | options), "the test").data


def steps_of(frame):
    """On the input's rows, in people."""
    data = data_of(frame)
    return data.table({"step": rounding_steps(data)})["step"] * frame["pop_2010"]


def test_a_few_ties_are_left_alone(exact):
    frame = rounded(exact, 20)
    assert 0.02 < (frame["pop_2010"] == frame["pop_2020"]).mean() < 0.15
    data = data_of(frame)
    assert not rounding_variance(data).any()
    assert not data.notes


@pytest.mark.parametrize("step", [200, 500, 1000])
@pytest.mark.parametrize("deflator", [1, 0.93])
def test_the_step_is_found_and_the_ties_are_named(exact, step, deflator):
    frame = rounded(exact, step).query("pop_2010 > 0 and pop_2020 > 0")
    tied = frame.query("pop_2010 == pop_2020")["code"]
    how = "are unchanged" if deflator == 1 else "change by exactly -7.00%"
    words = f"{len(tied) / len(frame):.0%} of the units .* {how}: {len(tied)} units .{tied.iloc[0]}"
    with pytest.warns(sg.SardWarning, match=words):
        found = steps_of(frame.assign(pop_2020=frame["pop_2020"] * deflator))
    assert np.isclose(found[tied.index], step).mean() > 0.9
    assert found.min() == pytest.approx(step)


def test_the_step_of_significant_digits_rises_with_size():
    exact = sg.load_example()
    exact = exact.assign(
        pop_2020=exact["pop_2010"] * (exact["pop_2020"] / exact["pop_2010"]) ** 0.3
    )
    frame = exact.assign(**{k: exact[k].map("{:.2g}".format).astype(float) for k in COLUMNS})
    decades = np.floor(np.log10(frame["pop_2010"]))
    assert steps_of(frame).groupby(decades).median()[[2, 3, 4]].tolist() == pytest.approx(
        [10, 100, 1000]
    )


def test_the_variance_is_that_of_the_errors_that_rounding_made(exact):
    rng = np.random.default_rng(0)
    start = rng.uniform(2000, 6000, len(exact))
    truth = exact.assign(pop_2010=start, pop_2020=start + rng.normal(0, 250, len(exact)))
    data = data_of(rounded(truth, 200))
    errors = data.observed_growth - data_of(truth).observed_growth
    assert np.mean(errors**2 / rounding_variance(data)) == pytest.approx(1, abs=0.2)


def test_only_the_rounded_period_of_a_panel_has_a_variance(exact):
    periods = {2000: "pop_2000", 2010: "pop_2010", 2020: "pop_2020"}
    with pytest.warns(sg.SardWarning, match="Between 'pop_2010' and 'pop_2020'"):
        model = sg.PanelSARD(rounded(exact, 500), periods=periods, values="total")
    data = workspace_of(model, "the test").data
    early, late = data.split(rounding_variance(data))
    last = data.periods[1]
    assert not early.any()
    assert np.array_equal(late > 0, last.start * last.end > 0)


def test_uniform_growth_is_not_taken_for_rounding(exact):
    data = data_of(exact.assign(pop_2020=exact["pop_2010"] * 1.1))
    assert not rounding_variance(data).any()
    assert not data.notes


def fitted(frame):
    model = sg.SARD(frame, **PEOPLE, topography="alt_km", covariates="january_c")
    return model.fit("relocation", **REACHES)


@pytest.mark.slow
@pytest.mark.parametrize("step", [500, 1000, 2000])
def test_the_errors_of_a_fit_to_rounded_figures_reach_the_truth(step):
    """Rounding takes information away, so no error may fall below that of exact figures."""
    # Those by which the sample was made.
    truth = {"S": 0.006, "A": -0.009, "R": 0.006, "D": 0.003, "C": 0.008}
    names, people = [f"gamma_{label}" for label in truth], sg.load_example()
    plain, fit = fitted(people), fitted(rounded(people, step))
    assert fit.converged
    assert (fit.bse > plain.bse).all()
    assert fit.tvalues["gamma_A"] < -3
    assert ((fit.params[names] - list(truth.values())).abs() < 3 * fit.bse[names]).all()


def test_figures_that_were_carried_forward_do_not_collapse_the_errors(exact):
    stale = exact["pop_2020"].where(exact.index % 7 == 0, exact["pop_2010"])
    with pytest.warns(sg.SardWarning, match="86% .* are unchanged.*carried forward"):
        fit = fitted(exact.assign(pop_2020=stale))
    assert (fit.bse / fitted(exact).bse).min() > 0.1


def test_ties_that_the_equation_itself_makes_leave_the_fit_exact(exact):
    frame = exact.assign(coast=(exact.index % 4 == 0) * 1.0)
    frame["pop_2020"] = frame["pop_2010"] * np.exp(10 * (0.01 + 0.02 * frame["coast"]))
    fit = sg.SARD(frame, **PEOPLE, covariates="coast").fit("relocation", **REACHES)
    assert fit.params["beta[coast]"] == pytest.approx(0.02, rel=1e-3)
    assert fit.params.filter(like="gamma").abs().max() < 1e-5


def test_uniform_growth_has_the_likelihood_of_a_fit_with_no_force(exact):
    model = sg.SARD(rounded(exact, 1000), **PEOPLE, forces="")
    data = workspace_of(model, "the test").data
    levels = [data.stack(member) for member in ("start", "end", "tau")]
    found = llf_of_uniform_growth(*levels, data.space.areas, rounding_variance(data))
    assert found == pytest.approx(model.fit("relocation", h_m=np.inf).llf, abs=0.01)


def test_a_placebo_is_rounded_as_the_data_are(exact):
    fit = record_of(fitted(rounded(exact, 1000)))
    drawn = WithoutForces.of(fit).draw(np.random.default_rng(0))
    before, after = (data.stack("end") * data.space.areas for data in (fit.data, drawn))
    assert np.mean(~np.isclose(before, after)) > 0.1
    assert after == pytest.approx(after.round(-3))
    steps = [np.median(rounding_steps(data)) for data in (fit.data, drawn)]
    assert steps[1] == pytest.approx(steps[0])


@pytest.mark.slow
def test_the_communes_round_lyon_in_thousands(data_folder):
    communes = gpd.read_parquet(data_folder / "france" / "communes.parquet").to_crs(2154)
    centres = communes.centroid.set_axis(communes["id"])
    near = communes[communes["id"].isin(centres.distance(centres["69123"]).nsmallest(500).index)]
    options = {"start": "pop_2011", "end": "pop_2016", "tau": 5, "values": "total"}
    coarse = near.round({"pop_2011": -3, "pop_2016": -3})
    plain, fit = (
        sg.SARD(frame, **options).fit("relocation", h_a=9, h_r=30, h_m=np.inf)
        for frame in (near, coarse)
    )
    tied = len(coarse.query("pop_2011 == pop_2016 > 0"))
    assert tied > 300
    assert any(f"are unchanged: {tied} units" in note for note in fit.notes)
    assert (fit.bse > plain.bse).all()
    assert ((fit.params - plain.params).abs() < 2.5 * fit.bse).all()


@pytest.mark.slow
@pytest.mark.parametrize("of_the_median", [0.2, 0.6])
@pytest.mark.parametrize(
    ("file", "where", "start"),
    [
        ("norway/municipalities", "id == id", "pop_2014"),
        ("italy/italy", "region == 'Lazio'", "inc_2008"),
        ("us/counties", "id.str[:2] in ('19', '17', '27', '29')", "pop_2008"),
    ],
)
def test_intervals_hold_on_real_maps_with_rounded_figures(
    data_folder, file, where, start, of_the_median
):
    """A fit that ignores the ties holds the truth in a quarter of the coarser cases."""
    truth = pd.Series({"gamma_A": -0.005, "gamma_R": 0.002, "gamma_D": 0.0, "gamma_C": 0.008})
    frame = gpd.read_parquet(data_folder / f"{file}.parquet").query(where)
    model = sg.SARD(
        frame.assign(end=frame[start] + 1), start=start, end="end", tau=5, values="total"
    )
    reaches, rng = fixed_bandwidths(model), np.random.default_rng(0)
    fit = record_of(model.fit("relocation", **reaches))
    params = {"phi": 0.008, **truth}
    grown = sg.simulate(frame, start=start, values="total", params=params, times=5, **reaches)
    (period,), areas = fit.data.periods, fit.data.space.areas
    sizes = period.start * areas / frame[start].median()
    step, held = of_the_median * frame[start].median() / areas, []
    for _ in range(20):
        # Each draw puts the units elsewhere between two steps.
        shift = rng.lognormal(0, 0.03, len(areas))
        shocks = np.exp(5 * 0.004 * sizes**-0.2 * rng.standard_t(4, len(areas)))
        levels = (period.start, grown[5].to_numpy()[fit.data.rows] * shocks)
        first, last = ((each * shift / step).round() * step for each in levels)
        data = replace(fit.data, periods=[replace(period, start=first, end=last)])
        limits = fit.refit(data, fit.spec).conf_int().loc[truth.index]
        held.append(truth.between(limits["lower"], limits["upper"]))
    assert np.mean(held) >= 0.85
