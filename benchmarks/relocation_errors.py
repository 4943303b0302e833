"""Do `relocation`'s intervals hold the truth, and what does noise in the starting level do?

Usage: python -m benchmarks.relocation_errors [coverage | kinds | start]

Growth gets noise of 0.3 points a year at the median size. It follows Student's t with 4 degrees of
freedom, falls with the power 0.2 of the size, and half of its variance is a Gaussian field two
units wide.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import sardgeo as sg
from benchmarks import countries, no_forces, real_data
from benchmarks.countries import RELOCATION_TRUTH, TAU
from sardgeo.results.base import record_of

NOISE, FREEDOM, POWER, FIELD_WIDTHS = 0.003, 4, -0.2, 2
REACH = {"h_a": 12, "h_r": 40, "h_m": np.inf}
FORCES = {name: value for name, value in RELOCATION_TRUTH.items() if name != "beta[sun]"}


def simulated(units=1500, cell_size=0.5):
    """A model of data from the grid solver, its bandwidths and its truth."""
    frame = countries.relocating_country(401, units, cell_size=cell_size)
    model = countries.model_of(frame, covariates="sun")
    return model, countries.BANDWIDTHS | {"h_m": np.inf}, RELOCATION_TRUTH


def grown(frame, start, groups=None, topography="alt_km"):
    """The same for a real start, grown by the fitted equation itself; by `groups` too if given."""
    frame = frame[frame[start] > 0].reset_index(drop=True)
    truth = {name: value for name, value in FORCES.items() if topography or name != "gamma_S"}
    codes = pd.factorize(frame[groups or "region"])[0]
    rates = np.random.default_rng(0).normal(0, no_forces.PROVINCIAL, codes.max() + 1)[codes]
    frame = frame.assign(end=2 * frame[start], rate=rates)
    options = {
        "start": start,
        "end": "end",
        "tau": TAU,
        "values": "total",
        "topography": topography,
    }
    maker = sg.SARD(frame, **options, covariates="rate" if groups else None)
    given = maker.evaluate(truth | ({"beta[rate]": 1} if groups else {}), **REACH)
    frame["end"] = frame[start] * np.exp(TAU * given.decompose()["g_fit"])
    return sg.SARD(frame, **options, fixed_effects=groups), REACH, truth


def paris_region():
    frame = real_data.units_of("france")
    return frame[frame["region"] == "Île-de-France"]


CASES = {
    "a simulated country": simulated,
    "Lazio": lambda: grown(no_forces.region("Lazio"), "inc_2008"),
    "Île-de-France": lambda: grown(paris_region(), "pop_1962", topography=None),
    "Veneto, with provinces": lambda: grown(no_forces.region("Veneto"), "inc_2008", "province"),
}


def noisy(model, draws, seed, *, at_the_start=0.0):
    """`at_the_start` is the standard deviation of an independent error in the log of that level."""
    data, rng = model._data, np.random.default_rng(seed)
    space, (period,) = data.space, data.periods
    reach, tree = FIELD_WIDTHS * space.width, KDTree(space.xy)
    blur = tree.sparse_distance_matrix(tree, 3 * reach, output_type="coo_matrix")
    blur.data = np.exp(-((blur.data / reach) ** 2) / 2)
    norms, sizes = np.sqrt(np.bincount(blur.row, blur.data**2)), period.start * space.areas
    scales = NOISE * (sizes / np.median(sizes)) ** POWER
    for _ in range(draws):
        own, field, early = rng.standard_normal((3, len(space)))
        errors = (own + blur @ field / norms) / np.sqrt(
            2 * rng.chisquare(FREEDOM, len(space)) / FREEDOM
        )
        added = np.zeros((2, len(data.frame)))
        added[0, data.rows] = period.start * np.expm1(at_the_start * early)
        added[1, data.rows] = period.end * np.expm1(TAU * scales * errors)
        yield countries.with_levels(model, start=added[0], end=added[1])


def coverage(case, draws=200, seed=1, kinds=("conley",)):
    """The share of 95% intervals that hold each parameter, for each kind of error."""
    (model, reach, truth), held = case, {kind: [] for kind in kinds}
    truth, ratios = pd.Series(truth), []
    for each in noisy(model, draws, seed):
        fit = each.fit("relocation", **reach)
        limits = fit.conf_int()
        for kind in kinds:
            near = (fit.params - truth).abs() <= 1.96 * record_of(fit).errors_as(kind)
            own = truth.between(limits["lower"], limits["upper"])
            held[kind].append(own if kind == fit.cov_type else near)
        if "bartlett" in kinds:
            ratios.append(fit.bse / record_of(fit).errors_as("bartlett"))
    table = {kind: pd.DataFrame(rows).mean() for kind, rows in held.items()}
    table |= {"conley / bartlett": pd.DataFrame(ratios).median()} if ratios else {}
    return pd.DataFrame(table).T


def bias(case, sizes=(0.02, 0.05, 0.1), draws=30, seed=2):
    """Each coefficient's mean change, in points a year, with noise of each size at the start."""
    model, reach, _ = case
    means = {
        size: pd.DataFrame(
            each.fit("relocation", **reach).params
            for each in noisy(model, draws, seed, at_the_start=size)
        ).mean()
        for size in (0, *sizes)
    }
    return pd.DataFrame({size: 100 * (means[size] - means[0]) for size in sizes}).T


if __name__ == "__main__":
    warnings.simplefilter("ignore", sg.SardWarning)
    parts = sys.argv[1:] or ["coverage", "kinds", "start"]
    for title, make in CASES.items():
        found = make()
        if "coverage" in parts:
            print(title, coverage(found).round(3).to_string(), sep="\n", flush=True)
        if "kinds" in parts and make is simulated:
            kinds = ("conley", "bartlett", "robust")
            print(title, coverage(found, kinds=kinds).round(3).to_string(), sep="\n", flush=True)
        if "start" in parts and make is simulated:
            print(title, bias(found).round(3).to_string(), sep="\n", flush=True)
