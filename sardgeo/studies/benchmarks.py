"""The standard models that SARD is set beside, on the same units and with the same AICc."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sardgeo.core.design import aicc
from sardgeo.core.least_squares import least_squares
from sardgeo.core.spatial_lag import RowWeights, SpatialLag
from sardgeo.errors import SardError, collect_warnings, require_choice, warn
from sardgeo.model.effects import with_mean_effect
from sardgeo.model.grids import default_distances
from sardgeo.model.specification import check_neighbours, conley_distance
from sardgeo.results.benchmark import BenchmarkResults
from sardgeo.results.observations import Observations
from sardgeo.runtime.progress import progress
from sardgeo.simulation.parameters import positive_number
from sardgeo.space.building import require_on_the_map
from sardgeo.studies.benchmark_models import BENCHMARKS, ExpectedChange, InverseSquares
from sardgeo.studies.spreg_engine import refit_with_spreg

_QUICK_IN_SPREG = 1500
# In AICc: several times the error of a sketched log-determinant.
_SCREEN_MARGIN = 12.0
_MOST_REFITS = 4


def fit_benchmarks(
    model: Any,
    *,
    which: str | Iterable[str] | None = None,
    cutoffs: float | Iterable[float] | None = None,
    engine: str = "auto",
    cov_type: str | None = None,
    conley_km: float | None = None,
) -> dict[str, BenchmarkResults]:
    """Fit `income_lag`, `alt_income_lag`, `s_income_lag`, `slx`, `lag` and `durbin`.

    Parameters
    ----------
    which
        Some of those names. By default all, less the two that need a topography if there is none.
    cutoffs
        Distances in km, among which each model's AICc chooses. W is 1/d² within the cut-off,
        with rows that sum to one. By default they suit the size of the units.
    engine
        "spreg", "sparse" for our own code, or "auto" for spreg wherever it is quick.
    cov_type, conley_km
        As in `model.fit`. The default is spreg's: "classical".
    """
    data: Observations = model._data
    names, cov_type = _names(data, which), "classical" if cov_type is None else cov_type
    errors = {"cov_type": cov_type, "conley_km": conley_distance(data, cov_type, conley_km)}
    engine = _engine(data, engine)
    spatial = [name for name in names if BENCHMARKS[name].has_weights]
    fits = {
        name: _fit(data, name, None, [], engine, errors) for name in names if name not in spatial
    }
    if spatial:
        tried = _cutoffs(data, cutoffs)
        links = InverseSquares(data, tried[-1])
        scores = _screen(data, spatial, tried, links)
        for name in progress("Benchmarks", spatial):
            fits[name] = _best(data, name, scores[name], links, engine, errors)
    for fit in fits.values():
        for note in fit.notes:
            if note not in data.notes:
                warn(note)
    return {name: fits[name] for name in names}


def _names(data: Observations, which: str | Iterable[str] | None) -> list[str]:
    impossible = () if data.heights else ("alt_income_lag", "s_income_lag")
    if which is None:
        # Unit effects absorb a height, which leaves that model the same as the plain one.
        repeated = () if data.groups is None else ("alt_income_lag",)
        return [name for name in BENCHMARKS if name not in (*impossible, *repeated)]
    names = [which] if isinstance(which, str) else list(which)
    for name in names:
        require_choice("which", name, BENCHMARKS)
        if name in impossible:
            raise SardError(f"The benchmark {name!r} needs a topography. Give the model one.")
    return list(dict.fromkeys(names))


def _engine(data: Observations, engine: str) -> str:
    require_choice("engine", engine, ("auto", "spreg", "sparse"))
    if engine == "spreg" and data.is_panel:
        raise SardError("engine='spreg' is for two dates. Use engine='sparse' for a panel.")
    if engine != "auto":
        return engine
    return "spreg" if len(data.space) <= _QUICK_IN_SPREG and not data.is_panel else "sparse"


def _cutoffs(data: Observations, given: Any) -> list[float]:
    given = default_distances(data, "cutoff") if given is None else given
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not (cutoffs := sorted({positive_number("A cut-off", each) for each in listed})):
        raise SardError("cutoffs lists no distance. Give some, in km, or leave it out.")
    require_on_the_map(data.space, "cutoff", cutoffs[-1])
    with collect_warnings(silent=True):
        check_neighbours(data, "cutoff", cutoffs[-1])
    return cutoffs


def _screen(
    data: Observations, names: list[str], cutoffs: list[float], links: InverseSquares
) -> pd.DataFrame:
    """Each model's AICc at each cut-off; NaN where most units would have no neighbour."""
    scores = pd.DataFrame(0.0 if len(cutoffs) == 1 else np.nan, cutoffs, names)
    for cutoff in progress("Cut-offs", cutoffs if len(cutoffs) > 1 else []):
        weights = links.within(cutoff)
        if np.mean(weights[0].sums > 0) < 0.5:
            continue
        lagged = SpatialLag(weights, screening=True)
        for name in names:
            design = BENCHMARKS[name].design(data, weights)
            llf = lagged.screen(design) if design.lags else least_squares(design).llf
            scores.loc[cutoff, name] = aicc(
                llf, len(design.names) + design.absorbed + 1, len(design)
            )
    return scores


def _best(
    data: Observations,
    name: str,
    scores: pd.Series,
    links: InverseSquares,
    engine: str,
    errors: dict[str, Any],
) -> BenchmarkResults:
    scores, fits = scores.copy(), {}
    margin = _SCREEN_MARGIN * BENCHMARKS[name].neighbours_change
    rivals = list(scores[scores <= scores.min() + margin].nsmallest(_MOST_REFITS).index)
    if not rivals:
        raise SardError(f"The benchmark {name!r} could not be fitted at any cut-off. Give others.")
    while rivals:
        cutoff = rivals.pop(0)
        fits[cutoff] = _fit(data, name, cutoff, links.within(cutoff), "sparse", errors)
        scores[cutoff] = fits[cutoff].aicc
        if not rivals and scores.idxmin() not in fits:
            rivals.append(scores.idxmin())
    best = fits[cutoff := scores.idxmin()]
    if engine == "spreg":
        best = _fit(data, name, cutoff, links.within(cutoff), engine, errors)
    if len(scores) == 1:
        return best
    notes = best.notes
    if cutoff in (scores.index[0], scores.index[-1]):
        notes += (f"{best.label}: the best cut-off, {cutoff:g} km, is on the edge of those tried.",)
    exact = scores.index.isin(list(fits)) | (not margin)
    table = pd.DataFrame({"cutoff": scores.index, "aicc": scores.to_numpy(), "exact": exact})
    return replace(best, _search=table, notes=notes)


def _fit(
    data: Observations,
    name: str,
    cutoff: float | None,
    weights: list[RowWeights],
    engine: str,
    errors: dict[str, Any],
) -> BenchmarkResults:
    benchmark = BENCHMARKS[name]
    design = benchmark.design(data, weights)
    if design.lags:
        found = SpatialLag(weights).fit(design)
        estimate, traces = found.estimate, (found.trace, found.trace_slope)
    else:
        estimate, traces = least_squares(design), (0.0, 0.0)
    if engine == "spreg":
        estimate = refit_with_spreg(estimate, design, weights)
    names = list(design.names)
    if data.groups is not None:
        estimate, names = with_mean_effect(estimate, design), ["alpha", *names]
    params = dict(zip(names, estimate.coefficients, strict=True))
    intercept = np.broadcast_to(
        params["alpha"] if data.groups is None else estimate.effects, len(design)
    )
    mean_time = sum(params.get(f"time[{p.label}]", 0.0) * p.tau for p in data.periods) / data.span
    fit = BenchmarkResults(
        _data=data,
        _estimate=estimate,
        _names=names,
        _linked_share=float(np.mean(np.concatenate([w.sums for w in weights] or [[0]]) > 0)),
        _traces=traces,
        _change=ExpectedChange(
            data, benchmark, cutoff, params, data.split(intercept)[-1] + mean_time
        ),
        method=name,
        label=benchmark.label,
        variance="constant",
        engine=engine,
        cutoff=cutoff,
        **errors,
    )
    with collect_warnings(silent=True) as notes:
        if cutoff:
            check_neighbours(data, "cutoff", cutoff)
        fit._warn_of_faults()
    return replace(fit, notes=(*data.notes, *notes))
