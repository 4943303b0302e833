"""A unit that is alone in its fixed-effect group is fitted by its own effect."""

import re
from dataclasses import replace

import numpy as np
import pytest

import sardgeo as sg
from sardgeo.results.base import record_of
from tests.maps import H, model_of

REACHES = H | {"h_m": np.inf}
NOTE = "leave 74 units .0000, 0003, .* alone in a group, of 220 units in all.* R2 rests on them"


@pytest.fixture
def noise(towns):
    # The map's own seed, 0, would repeat the noise of its densities, which a force then explains.
    towns["b"] = towns["a"] * np.random.default_rng(1).lognormal(0.05, 0.05, len(towns))
    return towns.assign(group=towns["side"].where(towns.index % 3 > 0, towns["code"]))


@pytest.mark.parametrize("method", ["relocation", "naive", "income_lag"])
def test_they_are_named_and_the_summary_gives_r2_without_them(noise, method):
    with pytest.warns(sg.SardWarning, match=NOTE):
        model = model_of(noise, fixed_effects="group")
    if method == "income_lag":
        fit = sg.fit_benchmarks(model, which=method)[method]
    else:
        fit = model.fit(method, **(REACHES if method == "relocation" else H))
    assert any(re.search(NOTE, note) for note in fit.notes)
    (shown,) = re.findall(r"\((\S+)\s+without\s+the\s+74\s+alone", fit.summary())
    assert float(shown) < 0.1 < 0.25 < fit.rsquared_growth
    if method != "income_lag":
        rest = fit.decompose()[noise.index % 3 > 0]
        missed = ((rest["g_obs"] - rest["g_fit"]) ** 2).mean()
        assert float(shown) == pytest.approx(1 - missed / rest["g_obs"].var(ddof=0), abs=1e-4)


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_unit_is_alone_if_the_rest_of_its_group_has_no_growth_rate(noise, value):
    noise["group"] = noise["side"].mask(noise.index < 2, "pair")
    assert not model_of(noise, fixed_effects="group").fit("naive", **H).notes
    noise.loc[0, "a"] = value
    with pytest.warns(sg.SardWarning, match=r"leave 1 unit \(0001\) alone"):
        model_of(noise, fixed_effects="group")


@pytest.mark.slow
def test_their_exact_fit_does_not_shrink_the_errors_of_the_forces(noise):
    fit = record_of(model_of(noise, fixed_effects="group").fit("relocation", **REACHES))
    (period,), rng = fit.data.periods, np.random.default_rng(2)
    estimates, variances = [], []
    for _ in range(40):
        drawn = replace(period, end=period.start * rng.lognormal(0.05, 0.05, len(noise)))
        again = fit.refit(replace(fit.data, periods=[drawn]), fit.spec)
        estimates.append(again.params[1:])
        variances.append(again.errors_as("robust")[1:] ** 2)
    # The truth of every force is zero.
    ratios = np.sqrt(np.mean(variances, axis=0) / np.mean(np.square(estimates), axis=0))
    assert 0.85 < ratios.mean() < 1.3
