"""How often is a force found where there is none? Usage: python -m benchmarks.no_forces [part]

Real Italian regions keep their polygons, altitudes and incomes of 2008, and grow for eleven years
by 1.5% a year, with 4% of noise and no force. The parts are `own`, `paper`, `placebo` and `italy`.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import sardgeo as sg
from benchmarks import real_data
from benchmarks.countries import with_levels

REGIONS = ("Lazio", "Veneto", "Toscana")
GROWTH, NOISE, PROVINCIAL, TAU = 0.015, 0.04, 0.005, 11
BANDWIDTHS = {"h_a": 10, "h_r": 30}
LEVEL = 0.05


def region(name):
    frame = real_data.units_of("italy")
    return frame[(frame["region"] == name) & (frame["inc_2008"] > 0)].reset_index(drop=True)


def models_without_forces(name, draws, *, provincial=False, seed=0):
    """With `provincial`, each province has a rate of its own, and the model its `fixed_effects`."""
    frame = region(name)
    frame["inc_2019"] = frame["inc_2008"] * np.exp(GROWTH * TAU)
    model = real_data.italy(frame, name="name", fixed_effects="province" if provincial else None)
    rng, provinces = np.random.default_rng(seed), pd.factorize(frame["province"])[0]
    for _ in range(draws):
        logs = rng.normal(0, NOISE, len(frame))
        logs += provincial * TAU * rng.normal(0, PROVINCIAL, provinces.max() + 1)[provinces]
        yield with_levels(model, end=frame["inc_2019"] / frame["km2"] * np.expm1(logs))


def fit_of(model, method):
    return model.fit(method, **BANDWIDTHS, **({"h_m": np.inf} if method == "relocation" else {}))


def findings(method, draws, *, regions=REGIONS, provincial=False, placebos=0):
    """A row for each region, draw and force: whether each kind of evidence speaks for it."""
    found = {}
    for name in regions:
        for draw, model in enumerate(models_without_forces(name, draws, provincial=provincial)):
            fit = fit_of(model, method)
            placebo = fit.placebo(placebos, seed=draw) if placebos else None
            table = (fit.verdict(placebo)["verdict"] == "supported").to_frame("supported")
            table["significant"] = fit.pvalues[table.index] < LEVEL
            if placebo is not None:
                table["placebo"] = placebo["p_value"] <= LEVEL
            found[name, draw] = table.assign(converged=fit.converged)
    return pd.concat(found, names=["region", "draw"])


def rates(found):
    """Pooled, for the worst force and region, and as the share of maps with any force."""
    return pd.DataFrame(
        {
            "pooled": found.mean(),
            "worst": found.groupby(["region", "parameter"]).mean().max(),
            "any": found.groupby(["region", "draw"]).any().mean(),
        }
    )


def show(title, found):
    column = "placebo" if "placebo" in found else "significant"
    by_force = found[column].groupby(["region", "parameter"]).mean().unstack()
    print(title, rates(found).round(3), by_force.round(2), sep="\n", flush=True)


def own():
    for method in ("relocation", "trajectory"):
        for provincial in (False, True):
            show(f"{method}, provincial={provincial}", findings(method, 100, provincial=provincial))


def paper():
    for method, draws in (("naive", 20), ("ols", 20), ("iv", 20), ("ml-white", 5), ("ml", 5)):
        show(method, findings(method, draws))


def placebo():
    for method, draws in (("ols", 10), ("ml", 2)):
        show(f"{method}, 19 placebos", findings(method, draws, placebos=19))


def italy():
    fit = real_data.italy(conventions="paper").fit("ml-white", **real_data.BANDWIDTHS)
    found = fit.placebo(19, seed=1)
    print(found.to_string(), fit.verdict(found).to_string(), sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sg.SardWarning)
    for part in (own, paper, placebo, italy):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
