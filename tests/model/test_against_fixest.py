"""With no forces, normal tails and constant variance, a fit is a regression that pyfixest knows."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import sardgeo as sg
from tests.maps import towns

pytestmark = pytest.mark.slow

DATES = [2000, 2002, 2003, 2005, 2006, 2008, 2009, 2010, 2012, 2013, 2015]
PLAIN = {"tails": "normal", "variance": "constant"}


@pytest.fixture(scope="module")
def frame():
    frame, rng = towns(200), np.random.default_rng(1)
    x, y = frame.centroid.x, frame.centroid.y
    frame["state"] = (x // 20 * 5 + y // 20).astype(int)
    frame.loc[7, "state"] = 99
    frame["size"] = pd.qcut(frame["a"], 4, labels=False)
    frame["hit"] = (rng.random(200) < 0.3) * 1.0
    level = frame["a"]
    for date in DATES:
        frame[f"y{date}"], frame[f"t{date}"] = level.round(2), rng.normal(date - 2000, 3, 200)
        shocks = rng.normal(0, 0.02, 100)[frame["state"]] + 0.02 * rng.standard_t(3, 200)
        level = level * np.exp(
            shocks + 0.001 * frame[f"t{date}"] + 0.02 * frame["hit"] * (date > 2005)
        )
    frame.loc[[3, 50], "y2005"] = np.nan
    frame.loc[[9], "t2002"] = np.nan
    return frame


def long(frame, dates):
    rows = [
        frame[["code", "state", "size", "side", "hit", "height"]].assign(
            period=last,
            g=np.log(frame[f"y{last}"] / frame[f"y{first}"]) / (last - first),
            log_y=np.log(frame[f"y{first}"] / frame["km2"]),
            t=frame[f"t{first}"],
        )
        for first, last in pairwise(dates)
    ]
    return pd.concat(rows, ignore_index=True).dropna()


def ours(name):
    if name.startswith("period::"):
        return f"beta[hit]:{name.split(':')[2]}"
    if name.startswith("side::"):
        return f"beta[t]:{name.split(':')[2]}"
    return "beta_log_y" if name == "log_y" else f"beta[{name}]"


EVENT = {"varying": {"beta[hit]": "period"}, "reference": 2005}
CASES = {
    "two sets": ({"fixed_effects": ["state", "size"]}, "t + hit | state + size + period"),
    "crossed": ({"fixed_effects": ["state:period", "size"]}, "t + hit | state^period + size"),
    "event study": ({"effects": "both", **EVENT}, "t + i(period, hit, ref=2005) | code + period"),
    "event study within states": (
        {"effects": "both", "fixed_effects": "state:period", **EVENT},
        "t + i(period, hit, ref=2005) | code + state^period",
    ),
    "by group": (
        {"fixed_effects": "size", "varying": {"t": "side"}},
        "hit + i(side, t) | size + side + period",
    ),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("dates", [DATES[:6], DATES], ids=["short", "long"])
@pytest.mark.parametrize("case", CASES)
def test_coefficients_and_clustered_errors_are_pyfixests(frame, case, dates):
    import pyfixest

    options, formula = CASES[case]
    covariates = {"t": {date: f"t{date}" for date in dates}, "hit": "hit"}
    periods = {date: f"y{date}" for date in dates}
    model = sg.PanelSARD(
        frame, periods=periods, values="total", forces="", covariates=covariates, **options
    )
    fits = {
        "": model.fit("relocation", cluster="state", **PLAIN),
        "log_y + ": sg.fit_benchmarks(model, which="growth", cluster="state")["growth"],
    }
    for level, fit in fits.items():
        theirs = pyfixest.feols(
            f"g ~ {level}{formula}",
            long(frame, dates),
            vcov={"CRV1": "state"},
            demeaner=pyfixest.MapDemeaner(fixef_tol=1e-12),
        )
        names = [ours(name) for name in theirs.coef().index]
        assert sorted(names) == sorted(name for name in fit.params.index if "beta" in name)
        np.testing.assert_allclose(fit.params[names], theirs.coef(), rtol=1e-6)
        np.testing.assert_allclose(fit.bse[names], theirs.se(), rtol=1e-6)
        np.testing.assert_allclose(fit.pvalues[names], theirs.pvalue(), rtol=1e-4, atol=1e-12)
