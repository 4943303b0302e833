"""The jobs that `benchmarks.peers` times. Each prepares its input and returns the work to time."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import io, ndimage

import sardgeo as sg
from benchmarks import policy, real_data
from benchmarks.countries import PLANE
from benchmarks.real_data import BANDWIDTHS, FILES
from sardgeo.model import base, panel, sard  # noqa: F401 (imported before the clock starts)
from sardgeo.studies.benchmarks import fitting  # noqa: F401
from sardgeo.studies.benchmarks.weights import InverseSquares

ROOT = Path(__file__).parents[1]
CUTOFF = 25
README = "--name name --region region --method relocation --compare benchmarks"
SPATIALREG = """
suppressMessages({library(Matrix); library(spdep); library(spatialreg)})
links <- as(readMM("links.mtx"), "CsparseMatrix")
columns <- lapply(seq_len(ncol(links)), function(j) (links@p[j] + 1):links@p[j + 1])
nb <- structure(lapply(columns, function(k) links@i[k] + 1L), class = "nb",
                region.id = as.character(seq_along(columns)))
weights <- nb2listw(nb, glist = lapply(columns, function(k) links@x[k]), style = "W")
units <- read.table("units.txt")
took <- system.time(fit <- lagsarlm(V1 ~ V2 + V3, units, weights, method = "Matrix"))
cat(format(c(took[["elapsed"]], fit$rho, fit$LL), digits = 12))
"""


def _lag_inputs():
    data = real_data.italy(conventions="paper")._data
    (weights,) = InverseSquares(data.space, CUTOFF).within(CUTOFF, data.periods)
    return np.c_[data.response, data.periods[0].start, data.heights["alt_km"]], weights


def spreg_lag():
    import spreg
    from libpysal.graph import Graph

    columns, weights = _lag_inputs()
    graph = Graph.from_sparse(weights.matrix.sorted_indices())

    def work():
        fit = spreg.ML_Lag(columns[:, :1], columns[:, 1:], w=graph, method="LU")
        return {"rho": float(fit.rho), "llf": float(fit.logll), "rho_se": float(fit.std_err[-1])}

    return work


def spatialreg_lag():
    columns, weights = _lag_inputs()

    def work():
        with tempfile.TemporaryDirectory() as folder:
            io.mmwrite(Path(folder, "links.mtx"), weights.links, symmetry="general")
            np.savetxt(Path(folder, "units.txt"), columns)
            Path(folder, "lag.R").write_text(SPATIALREG)
            printed = subprocess.check_output(["Rscript", "lag.R"], cwd=folder, text=True)
        return dict(zip(("seconds", "rho", "llf"), map(float, printed.split()), strict=True))

    return work


def lag():
    model = real_data.italy(conventions="paper")

    def work():
        fit = sg.fit_benchmarks(model, which="lag", cutoffs=CUTOFF, engine="sparse")["lag"]
        return {"rho": fit.params["rho"], "llf": fit.llf, "rho_se": fit.bse["rho"]}

    return work


def _answer(fit):
    fit.bse  # noqa: B018 (the errors are part of the job)
    return {"llf": fit.llf, "converged": fit.converged, "logdet": fit.logdet_method}


def real_fit(country, method, **options):
    frame, build = gpd.read_parquet(FILES[country]), getattr(real_data, country)
    return lambda: _answer(build(frame, **options).fit(method, **BANDWIDTHS))


def relocation_fit(country, **bandwidths):
    frame, build = gpd.read_parquet(FILES[country]), getattr(real_data, country)
    return lambda: _answer(build(frame).fit("relocation", **bandwidths))


def unequal_units(*, giant=False):
    """Australia, or else 500 units of the sample beside one that is 100 times their size in all."""
    frame = real_data.units_of("australia").rename(columns={"pop_2001": "a", "pop_2011": "b"})
    if giant:
        frame = sg.load_example().rename(columns={"pop_2010": "a", "pop_2020": "b"})
        frame = frame.loc[frame.centroid.x.nlargest(500).index, ["a", "b", "geometry"]]
        (west, south, _, north), side = frame.total_bounds, 10 * frame.area.sum() ** 0.5
        desert = shapely.box(west - side, south, west, max(north, south + side))
        frame = pd.concat([frame, frame[:1].assign(geometry=desert)], ignore_index=True)
    build = partial(sg.SARD, frame, start="a", end="b", tau=10, values="total")
    return lambda: _answer(build().fit("relocation"))


def hard_case(country, start, end, h_a, h_r, regions=None):
    """`ml` on another period or map of about Italy's size, with areas from the polygons."""
    frame, stem = real_data.units_of(country), "inc" if country == "italy" else "pop"
    frame = frame if regions is None else frame[frame["region"].isin(regions)]
    options = {"start": f"{stem}_{start}", "end": f"{stem}_{end}", "tau": end - start}
    options |= {"values": "total", "topography": "alt_km" if country == "italy" else None}
    return lambda: (
        _answer(sg.SARD(frame, **options).fit("ml", h_a=h_a, h_r=h_r)) | {"n": len(frame)}
    )


def italy_panel():
    frame, periods = gpd.read_parquet(FILES["italy"]), {y: f"inc_{y}" for y in range(2008, 2020)}
    build = partial(sg.PanelSARD, frame, periods=periods, **real_data.ITALY)
    return lambda: _answer(build().fit("iv", **BANDWIDTHS))


def us_forces_by_year(**bandwidths):
    frame = gpd.read_parquet(FILES["us yearly"])
    options = {"periods": {year: f"pop_{year}" for year in range(1982, 2021)}, "values": "total"}
    options |= {"varying": {"forces": "period"}, "fixed_effects": "region:period"}
    return lambda: _answer(sg.PanelSARD(frame, **options).fit("relocation", **bandwidths))


def moved_placebo():
    """199 draws for a site of eight US counties. The fit is not timed."""
    data = policy.plain("us")
    treated = policy.random_sites(data, np.random.default_rng(0)) * 1.0
    fit = policy.fit_of(policy.with_treatment(data, {"treated": treated}))
    return lambda: {"p": fit.placebo(199, move="treated")["p_value"].item()}


def command(*arguments):
    def work():
        with tempfile.TemporaryDirectory() as folder:
            line = [sys.executable, "-m", "sardgeo", *arguments]
            subprocess.run(line, cwd=folder, check=True, capture_output=True)
        return {}

    return work


def italy_study(*more):
    line = "--start inc_2008 --end inc_2019 --tau 11 --values total --area km2 --topography alt_km"
    return command("fit", FILES["italy"], *line.split(), "--id", "id", "--out", "study", *more)


def projection(departments=None):
    """From the censuses since 1990, with made-up variants by department, a scheme and a cap."""
    frame, folder = real_data.units_of("france"), tempfile.TemporaryDirectory()
    now = frame.groupby("department")["pop_2021"].sum()[departments or slice(None)]
    totals = pd.concat(
        pd.DataFrame({year: now * (1 + rate) ** (year - 2021) for year in (2030, 2040)})
        .round(-2)
        .assign(variant=name)
        for name, rate in {"low": 0.002, "central": 0.006, "high": 0.01}.items()
    )
    totals.to_csv(Path(folder.name, "totals.csv"), float_format="%.0f")
    plans = "id,kind,amount,year\n34129,add,3000,2035\n31149,cap,42000,2030\n"
    Path(folder.name, "plans.csv").write_text(plans)
    line = "--id id --name name --period pop_1990..pop_2021 --years 2030,2035,2040 --by department"
    words = [
        FILES["france"],
        "--table",
        FILES["france"].with_name("history.parquet"),
        *line.split(),
    ]
    if departments:
        words += ["--select", f"id={'|'.join(f'{code}*' for code in departments)}"]
    for option, name in (("--total-table", "totals.csv"), ("--developments", "plans.csv")):
        words += [option, Path(folder.name, name)]

    def work():
        with folder:
            return command("project", *words, "--out", "outlook")()

    return work


def projection_of_ages():
    """US counties by age and sex, from every fifth year since 1985, to three years."""
    dates = [word for year in range(1985, 2021, 5) for word in ("--period", f"pop_{year}")]
    line = "--id id --name name --region region --years 2030,2035,2040 --out outlook"
    ages = FILES["us"].with_name("ages.parquet")
    return command("project", FILES["us yearly"], *dates, "--ages", ages, *line.split())


def demo():
    """The command of `make demo`, read from the Makefile."""
    recipe = (ROOT / "Makefile").read_text().split("$(BIN)/sardgeo ")[1].split("\n\n")[0]
    verb, sample, *words = recipe.replace("\\\n", " ").split()
    return command(verb, ROOT / sample, *words)


def _landscape(side):
    """Densities at two dates and a height on a grid of 1 km, with the same texture at any size."""
    rng = np.random.default_rng(0)

    def field(width):
        smooth = ndimage.gaussian_filter(rng.standard_normal((side, side)), width)
        return smooth / smooth.std()

    start, height = np.exp(0.6 * field(2.5)), field(4)
    params = {"phi": 0.012, "gamma_S": 0.01, "gamma_A": -0.01, "gamma_R": 0.03, "gamma_D": 0.01}
    options = {"cell_size": 1, "h_a": 3, "h_r": 7, "topography": height, "tolerance": 1e-2}
    (end,) = sg.simulate_grid(start, params=params, times=10, **options)
    end *= np.exp(0.01 * (field(0.1) + field(1)))
    return {"start": start.ravel(), "end": end.ravel(), "height": height.ravel()}


def synthetic_fit(units, method, *, raster=False):
    """Jittered cells as polygons, or as the points of a raster. Each has 150 units within h_r."""
    side = round(units**0.5)
    row, column = np.divmod(np.arange(side**2), side)
    geometry = shapely.points(column, row)
    if not raster:
        corners = np.stack(np.meshgrid(*[np.arange(side + 1.0)] * 2), axis=-1)
        corners += np.random.default_rng(1).uniform(-0.1, 0.1, corners.shape)
        rounds = ((0, 0), (0, 1), (1, 1), (1, 0))
        geometry = shapely.polygons(np.stack([corners[row + i, column + j] for i, j in rounds], 1))
    frame = gpd.GeoDataFrame(_landscape(side) | {"km2": 1.0}, geometry=geometry, crs=PLANE)
    options = {
        "tau": 10,
        "values": "density",
        "topography": "height",
        "area": "km2" if raster else None,
    }
    build = partial(sg.SARD, frame, start="start", end="end", **options)
    moves = {"h_m": np.inf} if method == "relocation" else {}
    return lambda: _answer(build().fit(method, h_a=3, h_r=7, **moves))


SIZES = (8_000, 25_000, 80_000)
JOBS = {
    "spreg": spreg_lag,
    "spatialreg": spatialreg_lag,
    "lag": lag,
    "ml": partial(real_fit, "italy", "ml"),
    "ml-paper": partial(real_fit, "italy", "ml", conventions="paper"),
    "trajectory": partial(real_fit, "italy", "trajectory"),
    "ml:italy-2008-14": partial(hard_case, "italy", 2008, 2014, 14, 47),
    "ml:italy-2012-20": partial(hard_case, "italy", 2012, 2020, 20, 60),
    "ml:italy-2014-19": partial(hard_case, "italy", 2014, 2019, 10, 30),
    "ml:south-west-france": partial(
        hard_case, "france", 1954, 1975, 10, 35, ["Nouvelle-Aquitaine", "Occitanie"]
    ),
    "ml:east-france": partial(
        hard_case, "france", 1954, 1975, 10, 35, ["Grand Est", "Bourgogne-Franche-Comté"]
    ),
    "ml:us": partial(hard_case, "us", 1988, 2018, 120, 400),
    "relocation": partial(relocation_fit, "italy", h_m=np.inf, **BANDWIDTHS),
    "relocation-searched": partial(relocation_fit, "italy"),
    "relocation-france": partial(relocation_fit, "france"),
    "relocation-australia": unequal_units,
    "relocation-giant": partial(unequal_units, giant=True),
    "relocation-raster": partial(synthetic_fit, 1_000_000, "relocation", raster=True),
    "study-relocation": partial(italy_study, "--method", "relocation", "--no-benchmarks"),
    "study-readme": partial(italy_study, *README.split()),
    "demo": demo,
    "project": partial(projection, ["11", "30", "31", "34", "81", "82"]),
    "project-france": projection,
    "project-ages": projection_of_ages,
    "panel": italy_panel,
    "forces-by-year": partial(us_forces_by_year, h_a=120, h_r=400, h_m=np.inf),
    "forces-by-year-searched": us_forces_by_year,
    "moved-placebo": moved_placebo,
    "study": partial(italy_study, "--conventions", "paper"),
    "study-metric": italy_study,
    "france": partial(real_fit, "france", "ml"),
    "raster": partial(synthetic_fit, 1_000_000, "iv", raster=True),
    "help": partial(command, "--help"),
} | {
    f"{method}@{units}": partial(synthetic_fit, units, method)
    for method in ("ml", "trajectory", "relocation")
    for units in SIZES
}
