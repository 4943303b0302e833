"""Whether what is said of a fit holds: a focus, the response curves, and noisy starts.

python -m benchmarks.explanation [focus | departments | curves | earlier | diffusion]
"""

import sys
import warnings
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import gaussian_filter

import sardgeo as sg
from benchmarks import countries, real_data, relocation_errors
from benchmarks.countries import RELOCATION_TRUTH, TAU, with_levels
from sardgeo.records.response import curves_of
from sardgeo.results.base import record_of

REACH = countries.BANDWIDTHS | {"h_m": np.inf}
GAMMAS = [name for name in RELOCATION_TRUTH if name.startswith("gamma")]
DIFFUSION, COMMON = 0.005, 0.01


@cache
def country(seed=401, units=1500, earlier=False):
    return countries.relocating_country(seed, units, earlier=earlier)


def tenths(frame):
    """The tenth of the units nearest to the middle, and to the middle of each quarter."""
    points = {"middle": (100, 100)} | {f"{x}, {y}": (x, y) for x in (50, 150) for y in (50, 150)}
    for name, point in points.items():
        distances = frame.centroid.distance(shapely.Point(point))
        yield name, distances <= distances.quantile(0.1)


def focus(frame):
    """Each γ's error in per cent, for a tenth of the country as the focus and cut out."""
    rows = {}
    for name, inside in tenths(frame):
        models = {
            "focus": countries.model_of(frame.assign(own=inside), covariates="sun", focus="own"),
            "cut out": countries.model_of(frame[inside], covariates="sun"),
        }
        for kind, model in models.items():
            rows[kind, name] = countries.errors(model.fit("relocation", **REACH), RELOCATION_TRUTH)
    return pd.DataFrame(rows).T.sort_index()[GAMMAS]


def departments(region="Occitanie"):
    """Medians over them: γ_R's gap from the fit with a focus, and the errors of a forecast."""
    frame = real_data.Case("france", (1999, 2011, 2021)).units.query("region == @region")
    options = {"start": "pop_1999", "end": "pop_2011", "tau": 12, "values": "total"}
    reach, rows = real_data.fixed_bandwidths(sg.SARD(frame, **options)), []
    for code, own in frame.groupby("department"):
        models = {
            "focus": sg.SARD(frame, **options, focus=f"department={code}"),
            "cut out": sg.SARD(own, **options),
        }
        fits = {name: model.fit("relocation", **reach) for name, model in models.items()}
        ratio = fits["cut out"].params["gamma_R"] / fits["focus"].params["gamma_R"]
        rows.append({"gap in gamma_R": abs(ratio - 1)})
        for name, fit in fits.items():
            ahead = fit.forecast(10, local_growth=True, total=own["pop_2021"].sum())
            rows[-1][f"error, {name}"] = (
                (ahead["total_forecast"] / own["pop_2021"] - 1).abs().mean()
            )
            rows[-1][f"R2, {name}"] = fit.rsquared_growth
    return pd.DataFrame(rows).median()


def true_response(fit, truth):
    """From the equation, at the points of the fit's curves."""
    table, found = fit.response(), []
    for curve in curves_of(record_of(fit)):
        x = table["x"][table["curve"] == curve.joint.title].to_numpy()
        x = np.r_[x, np.median(curve.densities)]
        cost = (truth["gamma_A"] + truth["gamma_R"]) * np.log(x)
        if curve.joint.title == "own density":
            cost = truth["gamma_D"] * np.log(x) + truth["gamma_C"] * np.log1p(x / curve.typical)
        found += list(cost[-1] - cost[:-1])
    return table.assign(truth=found)


def curves(case, draws=200, seed=3):
    """How often the 95% band holds the truth, at each point of each curve."""
    model, reach, truth = case
    held = []
    for each in relocation_errors.noisy(model, draws, seed):
        table = true_response(each.fit("relocation", **reach), truth)
        held.append(table["truth"].between(table["lower"], table["upper"]))
    return pd.concat(held, axis=1).mean(axis=1).groupby(table["curve"]).agg(["min", "mean"])


def miscounted(model, sizes, draws, seed):
    """`sizes` has the standard deviation of an independent error in the log of each date."""
    data, rng = model._data, np.random.default_rng(seed)
    (period,) = data.periods
    for _ in range(draws):
        added = {when: np.zeros(len(data.frame)) for when in sizes}
        for when, size in sizes.items():
            errors = rng.normal(0, size, len(data.rows))
            added[when][data.rows] = getattr(period, when) * np.expm1(errors)
        yield with_levels(model, **added)


def with_and_without_earlier(make, reach, truth, size, draws, seed=4):
    """Each γ's mean error in points a year, and how often its 95% interval held."""
    rows = {}
    for name, options in {"plain": {}, "earlier": {"earlier": "earlier"}}.items():
        sizes = dict.fromkeys(["start", "end", *options], size)
        fits = [
            m.fit("relocation", **reach) for m in miscounted(make(**options), sizes, draws, seed)
        ]
        errors = pd.DataFrame(100 * (fit.params[truth.index] - truth) for fit in fits)
        limits = [fit.conf_int().loc[truth.index] for fit in fits]
        rows[name, "bias"], rows[name, "its error"] = errors.mean(), errors.sem()
        rows[name, "held"] = (
            sum((c["lower"] <= truth) & (truth <= c["upper"]) for c in limits) / draws
        )
    return pd.DataFrame(rows).T


def simulated_with_earlier(draws=200, units=1500):
    frame = country(units=units, earlier=True)

    def make(**options):
        return countries.model_of(frame, covariates="sun", **options)

    return with_and_without_earlier(make, REACH, pd.Series(RELOCATION_TRUTH)[GAMMAS], 0.1, draws)


def polygons(region="Bretagne"):
    frame = real_data.units_of("france")
    frame = frame[(frame["region"] == region) & (frame["pop_1999"] > 0)]
    return frame[["geometry"]].assign(start=frame["pop_1999"].astype(float))


def raster(side=40, seed=0):
    """Cells of 1 km whose log density varies at several scales, as night lights do."""
    rng, (x, y) = np.random.default_rng(seed), np.mgrid[:side, :side].reshape(2, -1)
    fields = [gaussian_filter(rng.standard_normal((side, side)), width) for width in (0.7, 2, 6)]
    logs = sum(0.6 * each / each.std() for each in fields).ravel()
    cells = shapely.box(x, y, x + 1, y + 1)
    return gpd.GeoDataFrame({"start": 100 * np.exp(logs)}, geometry=cells, crs=countries.PLANE)


def grown_model(frame, diffusion=0.0, **options):
    """With common growth, and no other force. The closed form needs no run of the equation."""
    plain = {"start": "start", "end": "end", "tau": TAU, "values": "total"}
    density = sg.SARD(frame.assign(end=2 * frame["start"]), **plain)._data
    density = density.table({"y": density.periods[0].start})["y"]
    end = frame["start"] * density ** np.expm1(-diffusion * TAU) * np.exp(COMMON * TAU)
    return sg.SARD(
        frame.assign(earlier=0.9 * frame["start"] ** 1.0001, end=end), **plain, **options
    )


def real_with_earlier(draws=40):
    frame, truth = polygons(), pd.Series(0.0, GAMMAS[1:])
    reach = real_data.fixed_bandwidths(grown_model(frame))
    return with_and_without_earlier(lambda **k: grown_model(frame, **k), reach, truth, 0.3, draws)


def diffusion_supported(frame, diffusion, sizes, draws=50, seed=5):
    model = grown_model(frame, diffusion)
    reach = real_data.fixed_bandwidths(model)
    fits = [each.fit("relocation", **reach) for each in miscounted(model, sizes, draws, seed)]
    rows = [
        {
            "p < 0.05": fit.pvalues["gamma_D"] < 0.05,
            "diffusion": fit.verdict()["verdict"]["gamma_D"] == "supported",
            **(fit.verdict(joint=True)["verdict"] == "supported"),
        }
        for fit in fits
    ]
    return pd.DataFrame(rows).mean()


NOISES = {
    "5% at both dates": (0, {"start": 0.05, "end": 0.05}),
    "10% at both dates": (0, {"start": 0.1, "end": 0.1}),
    "30% at both dates": (0, {"start": 0.3, "end": 0.3}),
    "30% at the start, 5% at the end": (0, {"start": 0.3, "end": 0.05}),
    "real, exact start, 5% at the end": (DIFFUSION, {"end": 0.05}),
}


def diffusion(draws=50):
    maps = {"Bretagne": polygons(), "a raster": raster()}
    rows = {
        (where, name): diffusion_supported(frame, *case, draws)
        for where, frame in maps.items()
        for name, case in NOISES.items()
    }
    return pd.DataFrame(rows).T


def show(title, table):
    print(title, table.round(3).to_string(), sep="\n", end="\n\n", flush=True)


def main(parts):
    warnings.simplefilter("ignore", sg.SardWarning)
    if "focus" in parts:
        show("Errors in per cent, from a tenth of 4,000 units", focus(country(units=4000)))
    if "departments" in parts:
        show("Occitanie's departments, 1999-2011, and their forecasts to 2021", departments())
    if "curves" in parts:
        for name in ("a simulated country", "Lazio"):
            show(f"The bands on {name}", curves(relocation_errors.CASES[name]()))
    if "earlier" in parts:
        show("A simulated country, with 10% noise at every date", simulated_with_earlier())
        show("Bretagne with no forces, and 30% noise at every date", real_with_earlier())
    if "diffusion" in parts:
        show("How often each is supported, without an earlier date", diffusion())


if __name__ == "__main__":
    main(sys.argv[1:] or ["focus", "departments", "curves", "earlier", "diffusion"])
