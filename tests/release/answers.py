"""What the installed sardgeo answers on the sample, as plain data. Only public names are used."""

from functools import cache, partial

import numpy as np
import pandas as pd

import sardgeo as sg

H = {"h_a": 15, "h_r": 45}
YEARS = range(2000, 2021, 5)
COLUMNS = ["code", "name", "region", "alt_km", "january_c"]
COLUMNS += [f"{quantity}_{year}" for quantity in ("inc", "pop") for year in YEARS]
REGRESSIONS = ("naive", "ols", "iv", "ml-white", "ml")
COMMON = {"values": "total", "topography": "alt_km", "id": "code"}
DATES = {"start": "inc_2000", "end": "inc_2010", "tau": 10}
PEOPLE = {"start": "pop_2010", "end": "pop_2020", "tau": 10}
REACHES = {"h_a": 12, "h_r": 42}


@cache
def sample():
    frame = sg.load_example()
    return frame[[*COLUMNS, frame.geometry.name]]


def part(count):
    """The units nearest the largest one."""
    frame = sample()
    centres = frame.centroid
    distance = centres.distance(centres[frame["inc_2000"].idxmax()])
    return frame.loc[distance.nsmallest(count).index.sort_values()]


def spread_part():
    """Several regions, with enough units for a panel's forecast to learn from its own past."""
    return part(240)


@cache
def model(conventions="metric"):
    return sg.SARD(sample(), **DATES, **COMMON, conventions=conventions)


@cache
def small_model():
    return sg.SARD(part(300), **DATES, **COMMON)


@cache
def panel(effects, step):
    periods = {year: f"inc_{year}" for year in range(2000, 2021, step)}
    return sg.PanelSARD(part(200), periods=periods, effects=effects, **COMMON)


def digest(table):
    """Each column's values; of a long one, a few values and its root mean square."""
    table, found = pd.DataFrame(table), {}
    for name in table.columns.difference([*COLUMNS, "geometry"], sort=False):
        column = table[name]
        if not pd.api.types.is_numeric_dtype(column):
            found[str(name)] = None
            continue
        values = column.to_numpy(float)
        if len(values) > 12:
            picked = np.linspace(0, len(values) - 1, 5).astype(int)
            values = np.append(values[picked], np.sqrt(np.nanmean(values**2)))
        found[str(name)] = values.tolist()
    return found


def of_any_fit(fit):
    return {
        "names": " ".join(fit.params.index),
        "params": fit.params.to_dict(),
        "bse": fit.bse.to_dict(),
        "criteria": {"llf": fit.llf, "aicc": fit.aicc},
        "measures": {"mse": fit.mse, "prsquared": fit.prsquared},
        "variance_powers": fit.variance_powers.to_dict(),
        "nobs": fit.nobs,
        "converged": fit.converged,
        "choices": " ".join([fit.method, fit.label, fit.variance, fit.cov_type]),
        "options": dict.fromkeys(fit.options),
    }


def of_sard(fit, *, runs=False, level=None):
    found = of_any_fit(fit) | {
        "forces": " ".join(fit.forces),
        "scheme": fit.scheme,
        "structural": fit.structural.to_dict(),
        "structural_bse": fit.structural_bse.to_dict(),
        "scale_factor": fit.scale_factor,
    }
    if not runs:
        return found
    return found | {
        "checks": dict.fromkeys(fit.diagnostics()["check"]),
        "decompose": digest(fit.decompose(level=level)),
        "forecast": digest(fit.forecast(5, level=level)),
        "scenario": digest(fit.scenario(5, params={"gamma_A": 0}, start_factor=1.1)),
    }


def method_on_the_sample(method, conventions):
    runs = method in ("ml", "trajectory")
    level = 0.9 if conventions == "metric" else None
    return of_sard(model(conventions).fit(method, **H), runs=runs, level=level)


def with_options(method, **options):
    return of_sard(small_model().fit(method, **H, **options))


def with_effects(effects, method):
    """Five dates bring in the jackknife, whose refits only least squares makes quickly."""
    fit = panel(effects, 5 if method in ("ols", "iv") else 10).fit(method, **H)
    found = of_sard(fit, runs=method == "ols", level=0.9 if effects == "time" else None)
    return found | {"by_period": digest(fit.by_period())}


def benchmarks(conventions):
    fits = sg.fit_benchmarks(model(conventions), cutoffs=20, engine="sparse")
    return {
        name: of_any_fit(fit)
        | {"forecast": digest(fit.forecast(5))}
        | ({} if fit.impacts is None else {"impacts": digest(fit.impacts)})
        for name, fit in fits.items()
    }


def benchmarks_by_default():
    fits = sg.fit_benchmarks(small_model())
    return {name: of_any_fit(fit) | {"cutoff": fit.cutoff} for name, fit in fits.items()}


def tables_of_a_fit():
    fit = small_model().fit("ml", **H)
    surface = part(300)["alt_km"] * 2
    tables = {
        "to_frame": fit.to_frame(),
        "by_period": fit.by_period(),
        "conf_int": fit.conf_int(),
        "signs": fit.signs,
        "ring_table": fit.ring_table[["coefficient", "std_error", "kept"]],
        "correlogram": fit.correlogram(3, permutations=39).iloc[:, :1],
        "convergence": fit.convergence(),
        "by_region": fit.decompose(by="region"),
        "largest": fit.decompose(largest=3),
        "simulate": fit.simulate([1, 4]),
        "local_growth": fit.forecast(5, local_growth=True, level=0.8),
        "topography": fit.scenario(5, topography=surface),
    }
    columns_only = {
        "ring_table": fit.ring_table,
        "correlogram": fit.correlogram(1, permutations=39),
        "diagnostics": fit.diagnostics(),
        "influential_units": fit.influential_units(),
        "bootstrap": fit.bootstrap(5),
    }
    found = {name: digest(table) for name, table in tables.items()}
    return found | {"columns": {k: dict.fromkeys(v.columns) for k, v in columns_only.items()}}


def evaluated():
    params = {"alpha": 0.002, "phi": 0.012, "gamma_A": -0.2, "gamma_R": 1.0, "gamma_D": 0.3}
    lagged = params | {"rho_A": -0.5, "rho_D": 0.2}
    fits = {
        "regression": small_model().evaluate(lagged, **H),
        "trajectory": small_model().evaluate(params, method="trajectory", **H),
    }
    return {k: {"llf": fit.llf, "fitted": digest(fit.fittedvalues)} for k, fit in fits.items()}


def searched():
    found = sg.search_bandwidths(small_model(), [10, 15], [30, 45], "ols")
    exact = found.table.sort_values(["h_a", "h_r"])[["h_a", "h_r", "aicc"]]
    best = {"h_a": found.best.h_a, "h_r": found.best.h_r}
    return best | {"table": digest(exact), "columns": dict.fromkeys(found.table.columns)}


def some_forces():
    return of_sard(sg.SARD(part(300), **DATES, **COMMON, forces="AD").fit("ols", h_a=15))


def simulated():
    params = {"alpha": 0.002, "phi": 0.012, "gamma_S": 0.6, "gamma_A": -0.2, "gamma_R": 1.0}
    options = {"start": "inc_2000", "values": "total", "topography": "alt_km", "times": [2, 5]}
    return digest(sg.simulate(part(300), params=params | {"gamma_D": 0.3}, **options, **H))


def columns_of_studies():
    model = sg.SARD(part(120), **DATES, **COMMON)
    tables = {
        "monte_carlo": sg.monte_carlo(144, 0.1, ["ols"]),
        "backtest": sg.backtest(model, {5: "inc_2015"}, h_a=8, h_r=20, which=["ols"]),
        "check_resolution": sg.check_resolution(
            model.fit("trajectory", h_a=8, h_r=20), cell_size=1
        ),
    }
    return {name: dict.fromkeys(table.columns) for name, table in tables.items()}


@cache
def relocation_fit(dates, h_m, **more):
    if dates == 2:
        return sg.SARD(sample(), **PEOPLE, **COMMON, **more).fit("relocation", h_m=h_m, **REACHES)
    periods = {year: f"pop_{year}" for year in YEARS}
    model = sg.PanelSARD(part(400), periods=periods, **COMMON, **more)
    return model.fit("relocation", h_m=h_m, **REACHES)


def of_relocation(dates, h_m, **more):
    """The blend may improve, so with local growth or a level only the columns are held."""
    fit = relocation_fit(dates, h_m, **more)
    blend = {"local_growth": True, "level": 0.9}
    return of_sard(fit) | {
        "rsquared_growth": fit.rsquared_growth,
        "checks": dict.fromkeys(fit.diagnostics()["check"]),
        "by_period": digest(fit.by_period()),
        "decompose": digest(fit.decompose(level=0.9, amounts=True)),
        "by_region": digest(fit.decompose(by="region", amounts=True)),
        "simulate": digest(fit.simulate([1, 8])),
        "forecast": digest(fit.forecast(5)),
        "forecast_regions": digest(fit.forecast_regions(5, "region")),
        "scenario": digest(fit.scenario(5, params={"gamma_A": 0}, start_factor=1.1, level=0.9)),
        "blend": dict.fromkeys(digest(fit.forecast(5, **blend))),
        "blend by region": dict.fromkeys(fit.forecast_regions(5, "region", **blend)),
    }


def relocation_with_options(**options):
    model = sg.SARD(part(300), **PEOPLE, **COMMON)
    return of_sard(model.fit("relocation", h_m=np.inf, **REACHES, **options))


def tables_of_relocation():
    fit, frame = relocation_fit(2, np.inf, covariates="january_c"), sample()
    totals = frame.groupby("region")["pop_2010"].sum() * 1.2
    tables = {
        "tidy": fit.tidy(0.1),
        "to_frame": fit.to_frame(),
        "convergence": fit.convergence(),
        "largest": fit.decompose(largest=3, amounts=True),
        "one total": fit.forecast(5, total=totals.sum()),
        "regions' totals": fit.forecast(5, total=totals, by="region"),
        "regions under one total": fit.forecast_regions(5, "region", total=totals.sum()),
        "covariates": fit.scenario(5, covariates={"january_c": frame["january_c"] * 2}, level=0.8),
        "topography": fit.scenario(5, topography=frame["alt_km"] * 2),
    }
    test = fit.wald_test(["gamma_A", "gamma_R"])
    return {name: digest(table) for name, table in tables.items()} | {
        "wald_test": {"statistic": test.statistic, "df": test.df},
        "verdict": fit.verdict()["verdict"].to_dict(),
        "columns": dict.fromkeys(fit.verdict()),
    }


def studies_of_relocation():
    model, reaches = sg.SARD(part(200), **PEOPLE, **COMMON), REACHES | {"h_m": np.inf}
    found = sg.search_bandwidths(model, [8, 12], [42], "relocation", h_m=[30, np.inf])
    robustness = sg.robustness(model, "relocation", **reaches | {"h_a": [8, 12]})
    early = sg.SARD(part(200), start="pop_2000", end="pop_2010", tau=10, **COMMON)
    backtest = sg.backtest(early, {10: "pop_2020"}, which=["relocation"], **reaches)
    rules = backtest.set_index("model").loc[["CSP", "LIN/EXP", "MEX", "CSP-MEX", "own trend"]]
    params = {"phi": 0.005, "gamma_A": -0.009, "gamma_D": 0.003, "gamma_C": 0.008}
    given = model.evaluate(params, method="relocation", **reaches)
    return {
        "search": {"h_a": found.best.h_a, "h_m": str(found.best.h_m), "aicc": found.best.aicc},
        "placebo": digest(model.fit("relocation", **reaches).placebo(19)),
        "robustness": digest(robustness.drop(columns="h_m")),
        "rules": digest(rules[["mape", "median_ape", "ratio", "misplaced"]]),
        "evaluated": {"llf": given.llf, "fitted": digest(given.fittedvalues)},
        "columns": {
            "search": dict.fromkeys(found.table),
            "robustness": dict.fromkeys(robustness),
            "backtest": dict.fromkeys(backtest),
        },
    }


def simulated_relocation():
    params = {"phi": 0.005, "gamma_S": 0.006, "gamma_A": -0.009, "gamma_R": 0.006}
    params |= {"gamma_D": 0.003, "gamma_C": 0.008, "beta[january_c]": 0.001}
    options = {"start": "pop_2000", "values": "total", "topography": "alt_km", "times": [2, 15]}
    return {
        str(h_m): digest(sg.simulate(part(300), params=params, h_m=h_m, **options, **REACHES))
        for h_m in (30, np.inf)
    }


def with_covariates(method):
    model = sg.SARD(part(300), **DATES, **COMMON, covariates="january_c", fixed_effects="region")
    fit = model.fit(method, **H)
    return of_sard(fit) | {
        "rsquared_growth": fit.rsquared_growth,
        "decompose": digest(fit.decompose(amounts=True)),
        "forecast": digest(fit.forecast(5)),
    }


def regions_of_other_fits():
    fit = small_model().fit("trajectory", **H)
    (benchmark,) = sg.fit_benchmarks(small_model(), which="income_lag").values()
    total = 1.2 * part(300)["inc_2010"].sum()
    tables = {
        "regions": fit.forecast_regions(5, "region", local_growth=True, level=0.9),
        "one total": fit.forecast(5, local_growth=True, level=0.9, half_life=10, total=total),
        "scenario": fit.scenario(5, params={"gamma_A": 0}, level=0.9),
        "benchmark": benchmark.forecast(5, total=total),
        "benchmark's regions": benchmark.forecast_regions(5, "region"),
    }
    return {name: digest(table) for name, table in tables.items()}


CASES = {
    f"{method}, {conventions}": partial(method_on_the_sample, method, conventions)
    for conventions, methods in (("metric", (*REGRESSIONS, "trajectory")), ("paper", REGRESSIONS))
    for method in methods
}
CASES |= {
    f"{method}, {effects} effects": partial(with_effects, effects, method)
    for effects, methods in (
        ("time", ("ols", "iv", "ml", "trajectory")),
        ("unit", ("ols", "iv", "ml-white")),
        ("both", ("ols", "trajectory")),
    )
    for method in methods
}
CASES |= {
    "benchmarks, metric": partial(benchmarks, "metric"),
    "benchmarks, paper": partial(benchmarks, "paper"),
    "benchmarks by default": benchmarks_by_default,
    "ols with Conley's errors": partial(with_options, "ols", cov_type="conley", conley_km=15),
    "iv on volumes": partial(with_options, "iv", scheme="volumes", cov_type="classical"),
    "ml-white with a variance power": partial(
        with_options, "ml-white", variance="power", cov_type="conley"
    ),
    "trajectory, plain": partial(
        with_options, "trajectory", variance="constant", cov_type="robust"
    ),
    "tables of ml": tables_of_a_fit,
    "evaluated": evaluated,
    "searched": searched,
    "some forces": some_forces,
    "simulated": simulated,
    "columns of studies": columns_of_studies,
}
CASES |= {
    f"relocation, {dates} dates, {name}": partial(of_relocation, dates, h_m, **more)
    for dates in (2, 5)
    for name, h_m, more in (
        ("anywhere", np.inf, {}),
        ("within 30 km", 30, {}),
        ("a covariate", np.inf, {"covariates": "january_c"}),
        ("fixed effects", 60, {"covariates": "january_c", "fixed_effects": "region"}),
    )
}
CASES |= {
    "relocation, plain": partial(relocation_with_options, variance="constant", cov_type="robust"),
    "relocation, classical": partial(relocation_with_options, cov_type="classical"),
    "relocation, clustered": partial(relocation_with_options, cov_type="cluster", cluster="region"),
    "tables of relocation": tables_of_relocation,
    "studies of relocation": studies_of_relocation,
    "simulated, moving": simulated_relocation,
    "ols with covariates": partial(with_covariates, "ols"),
    "trajectory with covariates": partial(with_covariates, "trajectory"),
    "regions of trajectory": regions_of_other_fits,
}
