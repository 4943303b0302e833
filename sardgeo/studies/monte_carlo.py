"""How near the estimators come to parameters that are known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from sardgeo.errors import SardError, collect_warnings, require_choice, warn
from sardgeo.model.estimators.given import LAMBDA
from sardgeo.results.sard import SARDResults
from sardgeo.runtime.parallel import map_tasks
from sardgeo.studies.experiments import Experiment, on_polygons, on_torus
from sardgeo.validation import finite_number, whole_number

PAPER_METHODS = ("naive", "ols", "iv", "ml")
METHODS = (*PAPER_METHODS, "ml-white", "trajectory")
KEYS = ["n", "tau", "method"]


@dataclass(frozen=True)
class Study:
    """Tidy tables, each led by `n, tau, method`.

    `estimates` is the result of `monte_carlo`. `rings` has the coefficients of W_ε and λ, for
    `ml`, and `correlograms` Moran's I of the errors, both from the first replication.
    """

    estimates: pd.DataFrame
    rings: pd.DataFrame
    correlograms: pd.DataFrame


@dataclass(frozen=True)
class Plan:
    """What to do with each case of an experiment. The fields are arguments of `monte_carlo`."""

    methods: Sequence[str] = PAPER_METHODS
    noise: float = 0.0
    start_noise: float = 0.0
    replications: int = 1
    bootstrap: int = 0
    seed: int = 0

    def __post_init__(self) -> None:
        methods = [self.methods] if isinstance(self.methods, str) else list(self.methods)
        for method in methods or [""]:
            require_choice("methods", method, METHODS)
        object.__setattr__(self, "methods", tuple(dict.fromkeys(methods)))
        for name, least in (("replications", 1), ("bootstrap", 0), ("seed", 0)):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least=least))
        for name in ("noise", "start_noise"):
            if not 0 <= finite_number(name, getattr(self, name)) < 1:
                raise SardError(f"{name} is a share of the density, from 0 to 1: 0.01 is 1%.")
        if self.replications > 1 and not (self.noise or self.start_noise):
            raise SardError(
                "Without noise every replication is the same. Give noise, such as 0.01."
            )


def monte_carlo(
    n: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    methods: Sequence[str] = PAPER_METHODS,
    *,
    gdf: gpd.GeoDataFrame | None = None,
    start: str | None = None,
    values: str | None = None,
    topography: str | Sequence[str] | None = None,
    id: str | None = None,
    params: Mapping[str, float] | None = None,
    h_a: float | None = None,
    h_r: float | None = None,
    noise: float = 0.0,
    start_noise: float = 0.0,
    replications: int = 1,
    bootstrap: int = 0,
    seed: int = 0,
    n_jobs: int = 1,
) -> pd.DataFrame:
    """Make data from known parameters, and see how near each estimator comes to them.

    The paper's equation is run on a fine grid, and the result is summed to the units. Without
    `gdf` this is the paper's own study, whose units are square cells on a torus.

    Parameters
    ----------
    n
        The number of cells on the torus, or a list of such numbers. Each must be a square.
    tau
        The time between the two dates, or a list of times.
    methods
        The estimators to test: any method of `SARD.fit` but "relocation".
    gdf
        Your own polygons. With them, give `start`, `values`, `tau` and `params` too.
    start, values, topography, id
        As in `SARD`. The run begins from the column `start`.
    params, h_a, h_r
        The true parameters and bandwidths, as in `simulate`. On the torus they default to the
        paper's.
    noise, start_noise
        The standard deviations of independent errors in the log density, at the last date and at
        the first.
    replications
        How many times the noise is drawn.
    bootstrap
        The number of bootstrap draws, which are made on the first replication.
    seed
        The seed of the random numbers.
    n_jobs
        The number of worker processes, or -1 for one on every core. The results do not depend on
        it.

    Returns
    -------
    pandas.DataFrame
        A row for each `n`, `tau`, `method` and `parameter`. Beside the `truth` stand the `mean`,
        `bias`, `sd` and `rmse` of the structural estimates over the replications. `se` is their
        mean standard error, `bootstrap_se` is the bootstrap's, and `coverage` is the share of 95%
        intervals that hold the truth. `aicc`, `mse` and `converged` are means over the
        replications, and `replications` counts those that gave an estimate.

    Examples
    --------
    >>> import sardgeo as sg
    >>> table = sg.monte_carlo(n=400, tau=0.1, methods=["ols"]).set_index("parameter")
    >>> print(table.loc["gamma_D", ["truth", "mean"]].astype(float).round(3).tolist())
    [0.005, 0.005]
    """
    plan = Plan(methods, noise, start_noise, replications, bootstrap, seed)
    experiment = design_experiment(
        gdf,
        n=n,
        tau=tau,
        start=start,
        values=values,
        topography=topography,
        id=id,
        params=params,
        h_a=h_a,
        h_r=h_r,
    )
    return run_experiment(experiment, plan, n_jobs=n_jobs).estimates


def design_experiment(gdf: gpd.GeoDataFrame | None = None, **options: Any) -> Experiment:
    """On the polygons of `gdf`, or without one on the torus. An option of None is not given."""
    given = {name: value for name, value in options.items() if value is not None}
    if gdf is None:
        if stray := [name for name in ("start", "values", "topography", "id") if name in given]:
            raise SardError(f"{stray[0]} is for a study on your own polygons. Give them too.")
        return on_torus(**given)
    if "n" in given:
        raise SardError("n counts the cells of the torus. On your own polygons, leave it out.")
    if absent := [name for name in ("start", "values", "tau", "params") if name not in given]:
        raise SardError(f"A study on your own polygons needs {' and '.join(absent)}.")
    return on_polygons(gdf, **given)


def run_experiment(experiment: Experiment, plan: Plan, *, n_jobs: int = 1) -> Study:
    trials = list(product(range(len(experiment.cases)), range(plan.replications)))
    results = map_tasks(
        _trial, trials, shared=(experiment, plan), n_jobs=n_jobs, description="Monte Carlo"
    )
    fits = [fit for trial in results for fit in trial]
    if failures := [fit["failure"] for fit in fits if "failure" in fit]:
        if len(failures) == len(fits):
            raise SardError(failures[0])
        warn(f"{len(failures)} of {len(fits)} fits failed and are left out. First: {failures[0]}")

    def stacked(name: str) -> pd.DataFrame:
        tables = [fit[name] for fit in fits if name in fit]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=KEYS)

    estimates = _summarise(stacked("estimates"))
    if (stalled := estimates[estimates["converged"] < 1].drop_duplicates(KEYS)).size:
        warn(f"In {len(stalled)} of the cases a fit did not converge. See the column `converged`.")
    return Study(estimates, stacked("rings"), stacked("correlograms"))


def _trial(shared: tuple[Experiment, Plan], trial: tuple[int, int]) -> list[dict[str, Any]]:
    """Every method on one draw of one case."""
    (experiment, plan), (number, replication) = shared, trial
    case = experiment.cases[number]
    # Seeded by the case itself, so that a study of fewer cases repeats their rows.
    rng = np.random.default_rng([plan.seed, case.start.size, round(case.tau * 1e9), replication])
    start, end = (
        exact * rng.lognormal(-(spread**2) / 2, spread, exact.shape)
        for exact, spread in ((case.start, plan.start_noise), (case.end, plan.noise))
    )
    model = experiment.model(start, end, case.tau)
    fits: list[dict[str, Any]] = []
    for method in plan.methods:
        keys = {"n": case.start.size, "tau": case.tau, "method": method}
        try:
            # A fit's advice is about real data; here the table itself shows how well it did.
            with collect_warnings(silent=True):
                fit = model.fit(method, h_a=experiment.h_a, h_r=experiment.h_r)
                tables = _tables(fit, experiment.truth, plan, first=replication == 0)
        except SardError as error:
            fits.append({"failure": f"{method} at n={keys['n']}, tau={case.tau:g}: {error}"})
        else:
            fits.append(
                {name: rows.assign(**keys)[[*KEYS, *rows]] for name, rows in tables.items()}
            )
    return fits


def _tables(
    fit: SARDResults, truth: dict[str, float], plan: Plan, first: bool
) -> dict[str, pd.DataFrame]:
    names = list(truth)
    estimates = pd.DataFrame(
        {"truth": truth, "estimate": fit.structural[names], "se": fit.structural_bse[names]}
    ).assign(bootstrap_se=np.nan, aicc=fit.aicc, mse=fit.mse, converged=float(fit.converged))
    if first and plan.bootstrap:
        draws = fit.bootstrap(plan.bootstrap, seed=plan.seed)
        estimates["bootstrap_se"] = draws[names].std() * abs(fit.scale_factor)
    tables = {"estimates": estimates.reset_index(names="parameter")}
    if first:
        tables["correlograms"] = fit.correlogram().reset_index().rename(columns={"n": "units"})
        if (rings := fit.ring_table) is not None:
            spatial = {"lambda": fit.params[LAMBDA], "lambda_se": fit.bse[LAMBDA]}
            tables["rings"] = rings.reset_index().assign(**spatial)
    return tables


def _summarise(fits: pd.DataFrame) -> pd.DataFrame:
    error = fits["estimate"] - fits["truth"]
    covered = (error.abs() <= ndtri(0.975) * fits["se"]).astype(float)
    rows = fits.assign(error=error, squared=error**2, covered=covered.where(error.notna()))
    table = rows.groupby([*KEYS, "parameter"], sort=False).agg(
        truth=("truth", "first"),
        mean=("estimate", "mean"),
        bias=("error", "mean"),
        se=("se", "mean"),
        bootstrap_se=("bootstrap_se", "first"),
        sd=("estimate", "std"),
        rmse=("squared", "mean"),
        coverage=("covered", "mean"),
        aicc=("aicc", "mean"),
        mse=("mse", "mean"),
        converged=("converged", "mean"),
        replications=("estimate", "count"),
    )
    return table.assign(rmse=np.sqrt(table["rmse"])).reset_index()
