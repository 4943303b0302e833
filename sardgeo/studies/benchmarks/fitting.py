"""The standard models that SARD is set beside, on the same units and with the same AICc."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sardgeo.core.estimation.design import aicc
from sardgeo.core.estimation.least_squares import least_squares
from sardgeo.core.estimation.spatial_lag import SpatialLag
from sardgeo.data.observations import Observations
from sardgeo.data.specification import VARIANCES, Errors
from sardgeo.errors import SardError, collect_warnings, require_choice, warn
from sardgeo.model.base import Model, workspace_of
from sardgeo.model.effects import with_mean_effect
from sardgeo.model.search.candidates import default_distances
from sardgeo.model.specifying import check_neighbours, specify_errors
from sardgeo.records.benchmark_record import BenchmarkRecord
from sardgeo.records.checks.listing import warn_of_faults
from sardgeo.results.benchmark import BenchmarkResults
from sardgeo.runtime.progress import progress
from sardgeo.runtime.threads import blas_threads
from sardgeo.space.building import require_on_the_map
from sardgeo.studies.benchmarks.growth import InGrowth
from sardgeo.studies.benchmarks.spreg_engine import refit_with_spreg
from sardgeo.studies.benchmarks.table import (
    BENCHMARKS,
    IN_GROWTH,
    default_benchmarks,
    require_benchmark,
)
from sardgeo.studies.benchmarks.weights import InverseSquares
from sardgeo.validation import listed, positive_number

_QUICK_IN_SPREG = 1500
# In AICc: several times the error of a sketched log-determinant.
_SCREEN_MARGIN = 12.0
_MOST_REFITS = 4
_CUTOFF_MULTIPLES = range(1, 21)
_PAPER_CUTOFFS = range(5, 101, 5)


def fit_benchmarks(
    model: Model,
    *,
    which: str | Iterable[str] | None = None,
    cutoffs: float | Iterable[float] | None = None,
    engine: str = "auto",
    variance: str = "constant",
    cov_type: str | None = None,
    conley_km: float | None = None,
    cluster: Hashable | None = None,
) -> dict[str, BenchmarkResults]:
    """Fit the standard models on the same units, covariates and fixed effects as a SARD model.

    Parameters
    ----------
    model
        A `SARD` or `PanelSARD`.
    which
        Names of benchmarks. By default `income_lag`, `alt_income_lag`, `s_income_lag`, `slx`,
        `lag` and `durbin`, less the two that need a topography if there is none. They explain the
        change in density. `growth` regresses the growth rate on the log of the starting density
        and the covariates, and `growth_durbin` is its spatial Durbin form. Only these two take
        `varying`, covariates that change and several sets of effects, and are then the default.
    cutoffs
        Distances in km, which by default suit the size of the units. The models share one W, 1/d²
        within the cut-off with rows that sum to one; the cut-off is that of the lowest AICc of any.
        `growth_durbin` has a cut-off of its own.
    engine
        "spreg", "sparse" for our own code, or "auto" for spreg wherever it is quick.
    variance, cov_type, conley_km, cluster
        As in `model.fit`. The defaults are spreg's: "constant" and "classical".

    Returns
    -------
    dict of BenchmarkResults
        By name.

    Examples
    --------
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="pop_2010", end="pop_2020", tau=10,
    ...                 values="total", covariates="january_c")
    >>> fits = sg.fit_benchmarks(model, which="growth", engine="sparse")
    >>> list(fits["growth"].params.index)
    ['constant', 'beta_log_y', 'beta[january_c]']
    """
    data = workspace_of(model, "fit_benchmarks").data
    names, errors = (
        _names(data, which),
        specify_errors(data, cov_type, conley_km, cluster, "classical"),
    )
    require_choice("variance", variance, VARIANCES)
    in_spreg = not data.is_panel and variance == "constant" and not data.group_sets
    engine = _engine(engine, len(data.space), in_spreg=in_spreg)
    fits: dict[str, BenchmarkRecord] = {}
    for in_growth in (False, True):
        if family := [name for name in names if (name in IN_GROWTH) == in_growth]:
            with collect_warnings(silent=True) as notes:
                seen = BENCHMARKS[family[0]].as_fitted(data)
                usable = BENCHMARKS[family[0]].usable(seen)
            with blas_threads():
                found = _fit_family(
                    _Setting(seen, usable, engine, variance, errors), family, cutoffs
                )
            fits |= {name: fit.with_notes(*notes) for name, fit in found.items()}
    for fit in fits.values():
        for note in fit.notes:
            if note not in data.notes:
                warn(note)
    return {name: BenchmarkResults(fits[name]) for name in names}


@dataclass(frozen=True)
class _Setting:
    data: Observations
    usable: Observations
    """Those that enter the likelihood."""
    engine: str
    variance: str
    errors: Errors


def _fit_family(
    setting: _Setting, names: list[str], cutoffs: float | Iterable[float] | None
) -> dict[str, BenchmarkRecord]:
    """Models of the same response, which share their W."""
    data, spatial = setting.usable, [name for name in names if BENCHMARKS[name].has_weights]
    fits = {name: _fit(setting, name) for name in names if name not in spatial}
    if not spatial:
        return fits
    tried = _cutoffs(data, cutoffs)
    links = InverseSquares(data.space, tried[-1])
    cutoff, table = tried[0], None
    with collect_warnings(silent=True) as notes:
        if len(tried) > 1:
            cutoff, table = _search(data, spatial, tried, links, setting.variance)
    lagged = SpatialLag(links.within(cutoff, data.periods))
    for name in progress("Benchmarks", spatial):
        fit, search = _fit(setting, name, cutoff, lagged), None
        if table is not None:
            search = _column(table, name)
            if name in IN_GROWTH:
                search["aicc"] += 2 * np.log(data.stack("end")).sum()  # As the fit's own has.
        fits[name] = replace(fit, search=search).with_notes(*notes)
    return fits


def _names(data: Observations, which: str | Iterable[str] | None) -> list[str]:
    if which is None:
        return default_benchmarks(data)
    names = [which] if isinstance(which, str) else list(which)
    for name in names:
        require_benchmark(data, name)
    return list(dict.fromkeys(names))


def _engine(engine: str, units: int, *, in_spreg: bool) -> str:
    require_choice("engine", engine, ("auto", "spreg", "sparse"))
    if engine == "spreg" and not in_spreg:
        raise SardError(
            "engine='spreg' is for two dates, constant variance and no fixed effects. Use 'sparse'."
        )
    if engine != "auto":
        return engine
    return "spreg" if in_spreg and units <= _QUICK_IN_SPREG else "sparse"


def _cutoffs(data: Observations, given: float | Iterable[float] | None) -> list[float]:
    given = default_distances(data, _CUTOFF_MULTIPLES, _PAPER_CUTOFFS) if given is None else given
    if not (cutoffs := sorted({positive_number("A cut-off", each) for each in listed(given)})):
        raise SardError("cutoffs lists no distance. Give some, in km, or leave it out.")
    require_on_the_map(data.space, "cutoff", cutoffs[-1])
    with collect_warnings(silent=True):
        check_neighbours(data, "cutoff", cutoffs[-1])
    return cutoffs


def _search(
    data: Observations, names: list[str], cutoffs: list[float], links: InverseSquares, variance: str
) -> tuple[float, pd.DataFrame]:
    """The best cut-off, and each model's AICc at each: NaN where most units have no neighbour."""
    scores = pd.DataFrame(np.nan, cutoffs, names)

    def score(cutoff: float, *, exact: bool) -> None:
        """Its weights are freed before the next are made."""
        weights = links.within(cutoff, data.periods)
        if np.mean(weights[0].sums > 0) >= 0.5:
            lagged = SpatialLag(weights, screening=not exact)
            scores.loc[cutoff] = [_score(data, k, lagged, variance, exact=exact) for k in names]

    for cutoff in progress("Cut-offs", cutoffs):
        score(cutoff, exact=False)
    if scores.isna().all(axis=None):
        raise SardError("The benchmarks could not be fitted at any of the cut-offs. Give others.")
    best, exact = scores.min(axis=1), []
    rivals = list(best[best <= best.min() + _SCREEN_MARGIN].nsmallest(_MOST_REFITS).index)
    while rivals:
        exact.append(cutoff := rivals.pop())
        score(cutoff, exact=True)
        if (cutoff := scores.min(axis=1).idxmin()) not in exact + rivals:
            rivals.append(cutoff)
    if cutoff in (cutoffs[0], cutoffs[-1]):
        warn(f"The benchmarks' best cut-off, {cutoff:g} km, is on the edge of those tried.")
    return float(cutoff), scores.assign(exact=scores.index.isin(exact))


def _score(
    data: Observations, name: str, lagged: SpatialLag, variance: str, *, exact: bool
) -> float:
    design = BENCHMARKS[name].design(data, lagged.weights, variance)
    if not design.lags:
        found = least_squares(design)
        return aicc(found.llf, found.n_parameters, len(design))
    llf, powers = lagged.largest_llf(design, exact=exact)
    return aicc(llf, len(design.names) + powers + design.absorbed + 1, len(design))


def _column(table: pd.DataFrame, name: str) -> pd.DataFrame:
    exact = table["exact"] | (not BENCHMARKS[name].neighbours_change)
    return pd.DataFrame({"aicc": table[name], "exact": exact}).rename_axis("cutoff").reset_index()


def _fit(
    setting: _Setting, name: str, cutoff: float | None = None, lagged: SpatialLag | None = None
) -> BenchmarkRecord:
    data, benchmark, weights = setting.data, BENCHMARKS[name], lagged.weights if lagged else []
    design = benchmark.design(setting.usable, weights, setting.variance)
    if lagged and design.lags:
        found = lagged.fit(design)
        estimate, traces = found.estimate, (found.trace, found.trace_slope)
    else:
        estimate, traces = least_squares(design), (0.0, 0.0)
    if setting.engine == "spreg":
        estimate = refit_with_spreg(estimate, design, weights)
    if data.unit_effects is not None:
        estimate = with_mean_effect(estimate, design)
    estimate, null_llf = benchmark.described(estimate, design, data)
    fit = BenchmarkRecord(
        data=data,
        estimate=estimate,
        terms=benchmark.coefficients(setting.usable, weights),
        linked_share=float(np.mean(np.concatenate([w.sums for w in weights] or [np.zeros(1)]) > 0)),
        traces=traces,
        reduced_form=benchmark.expected_change,
        null_llf=null_llf,
        as_regression=benchmark.as_regression if isinstance(benchmark, InGrowth) else None,
        rescaled=benchmark.rescaled,
        method=name,
        label=benchmark.label,
        engine=setting.engine,
        cutoff=cutoff,
        variance=setting.variance,
        errors=setting.errors,
    )
    with collect_warnings(silent=True) as notes:
        if cutoff:
            check_neighbours(data, "cutoff", cutoff)
        warn_of_faults(fit)
    return fit.with_notes(*data.notes, *notes)
