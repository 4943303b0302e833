import numpy as np
import pytest

import sardgeo as sg
from sardgeo.errors import collect_warnings
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.report.findings import verdict
from sardgeo.outputs.report.tables import about_estimates
from sardgeo.outputs.request import Request


@pytest.fixture(autouse=True)
def quiet():
    with collect_warnings(silent=True):
        yield


def growth(frame, start="pop_2000", end="pop_2010", **options):
    model = sg.SARD(frame, start=start, end=end, tau=10, values="total", **options)
    return sg.fit_benchmarks(model, which="growth", engine="sparse", cov_type="conley")["growth"]


@pytest.fixture(scope="module")
def units(part):
    """`hint` nearly gives the growth away, so a fit with it explains far more."""
    noise = np.random.default_rng(0).normal(0, 0.01, (3, len(part)))
    rates = {"pop_2010": part["pop_2010"] / part["pop_2000"]}
    return part.assign(
        hint=np.log(rates["pop_2010"]) + noise[0],
        other=part["pop_2000"] * rates["pop_2010"] ** 2 * np.exp(noise[1]),
    )


@pytest.mark.slow
@pytest.mark.parametrize("differs", ["nothing", "quantity", "sample"])
def test_only_fits_of_the_same_data_are_ranked(units, differs):
    frame = units[:200] if differs == "sample" else units[::-1]
    end = "other" if differs == "quantity" else "pop_2010"
    fits = {"plain": growth(units), "hinted": growth(frame, end=end, covariates="hint")}
    assert fits["hinted"].rsquared_growth > fits["plain"].rsquared_growth + 0.2
    contents = Contents(fits, Request(later={10: "pop_2020"}))
    found, is_ranked = verdict(contents, for_command=False), differs == "nothing"
    assert (found.headline == "Prefer hinted to the fit shown here.") == is_ranked
    assert ("Believe hinted" in found.detail) == is_ranked
    assert ("not ranked against hinted" in found.detail) != is_ranked
    assert ("lowest AICc" in about_estimates(contents)) == is_ranked
    assert ("hinted" in set(contents.track_record.table["model"])) == is_ranked


@pytest.mark.slow
def test_residuals_are_not_mapped_on_another_samples_places(units):
    halves = {"a": units[:125], "b": units[125:].reset_index(drop=True)}
    fits = {name: growth(frame) for name, frame in halves.items()}
    with pytest.raises(sg.SardError, match="other units than the first"):
        sg.compare(fits).to_frame()
    assert "resid_b" not in Contents(fits, Request()).frame
