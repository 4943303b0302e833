"""How much real growth each method explains, and whether relocation recovers a known truth.

Run: python -m benchmarks.relocation [recovery | methods | searched | us | merged]
"""

import sys
import warnings

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

import sardgeo as sg
from benchmarks import countries
from benchmarks.real_data import TEN_CASES, fixed_bandwidths, units_of


def recovery():
    """Each coefficient's worst error in per cent, over five countries of 1,500 units."""
    rows = {}
    for h_m in (50, np.inf):
        for seed in countries.FRESH_SEEDS:
            frame = countries.relocating_country(seed, h_m=h_m)
            model = countries.model_of(frame, covariates="sun")
            fit = model.fit("relocation", h_m=[50, np.inf], **countries.BANDWIDTHS)
            errors = countries.errors(fit, countries.RELOCATION_TRUTH)
            rows[h_m, seed] = errors | {"wrong reach": float(fit.h_m != h_m)}
    return pd.DataFrame(rows).T.abs().groupby(level=0).max()


def methods(names=("relocation", "trajectory", "naive", "ols", "iv", "ml-white", "ml")):
    """R² of growth at three and ten widths."""
    rows = {}
    for case in TEN_CASES:
        model, row = case.model(), {}
        reaches = fixed_bandwidths(model)
        for name in names:
            own = reaches if name == "relocation" else reaches | {"h_m": None}
            row[name] = model.fit(name, **own).rsquared_growth
        growth = sg.fit_benchmarks(model, which=["growth", "growth_durbin"], cutoffs=reaches["h_a"])
        rows[str(case)] = row | {name: fit.rsquared_growth for name, fit in growth.items()}
        print(case, rows[str(case)], file=sys.stderr)
    return _with_mean(pd.DataFrame(rows).T)


def searched():
    rows = {}
    for case in TEN_CASES:
        fit = case.model().fit("relocation")
        rows[str(case)] = {
            "R2": fit.rsquared_growth,
            "h_a": fit.h_a,
            "h_r": fit.h_r,
            "h_m": fit.h_m,
        }
    return _with_mean(pd.DataFrame(rows).T)


def united_states():
    """R² of the growth of people in 1988-2018, on the counties that have every column."""
    counties = units_of("us").dropna(subset=["january_c", "alt_km"])
    counties = counties.assign(log_income=np.log(counties["inc_1988"] / counties["pop_1988"]))
    covariates = {"covariates": ["january_c", "log_income"]}
    terms = {
        "none": {},
        "covariates": covariates,
        "covariates and states": covariates | {"fixed_effects": "state"},
    }
    rows = {}
    for name, options in terms.items():
        for column, forces in (("with forces", None), ("without", "")):
            model = sg.SARD(
                counties,
                start="pop_1988",
                end="pop_2018",
                tau=30,
                values="total",
                forces=forces,
                **options,
            )
            rows.setdefault(name, {})[column] = model.fit(
                "relocation", **fixed_bandwidths(model)
            ).rsquared_growth
    return pd.DataFrame(rows).T


def merged_italy(seed=0):
    """The γs in points a year, on municipalities and on a third as many clusters of them."""
    italy = units_of("italy")[["inc_2008", "inc_2019", "alt_km", "geometry"]].to_crs(3035)
    italy = italy.set_geometry(italy.make_valid())
    centres = shapely.get_coordinates(italy.centroid)
    seeds = np.random.default_rng(seed).choice(centres, len(italy) // 3, replace=False)
    merged = italy.assign(km2=italy.area, volume=italy.area * italy["alt_km"])
    merged = merged.dissolve(KDTree(seeds).query(centres)[1], aggfunc="sum")
    merged["alt_km"] = merged["volume"] / merged["km2"]
    dates = {"start": "inc_2008", "end": "inc_2019", "tau": 11, "values": "total"}
    fits = {
        name: sg.SARD(units, **dates, topography="alt_km").fit(
            "relocation", h_a=15, h_r=50, h_m=np.inf
        )
        for name, units in (("municipalities", italy), ("merged", merged))
    }
    return pd.DataFrame({name: 100 * fit.params.drop("phi") for name, fit in fits.items()})


def _with_mean(table):
    return pd.concat([table, table.mean().to_frame("mean").T])


JOBS = {
    "recovery": recovery,
    "methods": methods,
    "searched": searched,
    "us": united_states,
    "merged": merged_italy,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", sg.SardWarning)
    for job in sys.argv[1:] or JOBS:
        print(f"\n{job}\n{JOBS[job]().round(3).to_string()}", flush=True)
