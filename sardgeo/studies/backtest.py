"""Fit on early dates, predict later ones, and rank the models."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats
from sardgeo.data.observations import Observations
from sardgeo.data.observing import warn_of_other_years
from sardgeo.errors import SardError, collect_warnings, name_units, require_choice, warn
from sardgeo.model.base import Model, workspace_of
from sardgeo.model.methods import METHODS
from sardgeo.model.specifying import given_bandwidths, specify, why_not, with_bandwidths
from sardgeo.results.base import Results, record_of
from sardgeo.results.record import Record
from sardgeo.results.sard import SARDResults
from sardgeo.runtime.parallel import map_tasks
from sardgeo.space.columns import as_density, numbers
from sardgeo.studies.benchmarks.fitting import fit_benchmarks
from sardgeo.studies.benchmarks.table import BENCHMARKS, default_benchmarks
from sardgeo.validation import positive_number

UNIFORM, OWN_TREND = "uniform growth", "own trend"
_LEVEL = 0.9
_FURTHEST = 500
_COLUMNS = ["years", "rank", "model", "local_growth", "mape", "ratio", "coverage", "note"]


@dataclass(frozen=True)
class _Forecast:
    model: str
    years: float
    densities: Floats | None
    """A row for the forecast, then for its lower and upper limits if it has them."""
    local_growth: bool = False
    note: str = ""


def backtest(
    model: Model,
    later: Mapping[float, Hashable],
    *,
    h_a: float | None = None,
    h_r: float | None = None,
    which: Iterable[str] | None = None,
    match_total: bool = True,
    n_jobs: int = 1,
) -> pd.DataFrame:
    """A row for each model and horizon, best first, beside uniform growth and own trends.

    `mape` is the mean absolute percentage error over the units that are never empty, `ratio`
    is that over uniform growth's, and `coverage` is how often the 90% intervals held.

    Parameters
    ----------
    model
        A `SARD` or `PanelSARD` of the early dates. Nothing later reaches its fits.
    later
        The years after its last date, and the column of its frame observed then: {5: "inc_2019"}.
    h_a, h_r
        Left out, they are searched on the early dates with `trajectory`, or with the first method.
    which
        Names of methods and benchmarks; by default all.
    match_total
        Whether each forecast is scaled to the later date's true total, so that only its pattern
        over the map is judged.
    """
    data = workspace_of(model, "backtest").data
    truths = _truths(data, later)
    names = _names(data, which)
    methods = [name for name in names if name in METHODS]
    given: dict[str, Any] = {"h_a": h_a, "h_r": h_r}
    if across_borders := [name for name in methods if not METHODS[name].form.relocates]:
        spec = specify(data, "trajectory" if "trajectory" in methods else across_borders[0])
        if None in given_bandwidths(spec, given).values():
            given = record_of(model.fit(spec.method, **given)).distances
        else:
            # A bad bandwidth is the user's to mend, not a model's loss.
            with_bandwidths(data, spec, given)
    benchmarks = [name for name in names if name in BENCHMARKS]
    tasks = [*([name] for name in methods), *([benchmarks] if benchmarks else [])]
    shared = (model, given, list(truths))
    done = map_tasks(_forecasts, tasks, shared=shared, n_jobs=n_jobs, description="Backtest")
    forecasts = [*_rules_of_thumb(data, list(truths)), *(f for part in done for f in part)]
    rows = [_scored(data, each, truths[each.years], scale=match_total) for each in forecasts]
    table = pd.DataFrame(rows).reindex(columns=_COLUMNS)
    uniform = table[table["model"] == UNIFORM].set_index("years")["mape"]
    table["ratio"] = table["mape"] / table["years"].map(uniform)
    table["rank"] = table.groupby("years")["mape"].rank(method="min").astype("Int64")
    table = table.sort_values(["years", "mape"], kind="stable", ignore_index=True)
    table.attrs = given if methods else {}
    return table


def _truths(data: Observations, later: Mapping[float, Hashable]) -> dict[float, Floats]:
    """By unit, with NaN for the units that cannot be scored."""
    if not isinstance(later, Mapping) or not later:
        raise SardError("`later` must map years after the last date to columns: {5: 'inc_2019'}.")
    options, (start, end) = data.options, data.first_and_last
    fitted = options.dates.values()
    known = (start > 0) & (end > 0)
    truths = {}
    for years, name in later.items():
        if str(name) in map(str, fitted):
            raise SardError(f"Column {name!r} is one of the dates fitted. Predict a later one.")
        if (years := positive_number("The years in `later`", years)) > _FURTHEST:
            raise SardError(
                f"{years:g} years ahead is too far. Give the years after the last date fitted, not "
                f"the calendar year: {{5: {name!r}}}."
            )
        warn_of_other_years({0: list(fitted)[-1], years: name})
        level = numbers(data.frame, name, data.ids, "later")[data.rows]
        truth = as_density(level, data.space.areas, options.values)
        if not (scored := known & (truth > 0)).any():
            raise SardError(f"Column {name!r} has no value above zero to score. Choose another.")
        if not scored.all():
            warn(
                f"The score for {name!r} leaves out {name_units(data.names(~scored))} with a level "
                "that is zero or missing."
            )
        truths[years] = np.where(scored, truth, np.nan)
    return truths


def _names(data: Observations, models: Iterable[str] | None) -> list[str]:
    if models is not None:
        names = [models] if isinstance(models, str) else list(dict.fromkeys(models))
        for name in names:
            require_choice("which", name, [*METHODS, *BENCHMARKS])
        return names
    methods = [method for method in METHODS if why_not(data, method) is None]
    return [*methods, *default_benchmarks(data)]


def _rules_of_thumb(data: Observations, horizons: list[float]) -> list[_Forecast]:
    start, end = data.first_and_last
    both = np.isfinite(start + end)
    whole = data.space.areas[both] @ end[both] / (data.space.areas[both] @ start[both])
    factors = {UNIFORM: whole, OWN_TREND: end / np.where(start > 0, start, np.nan)}
    return [
        _Forecast(name, years, (end * factor ** (years / data.span))[None])
        for name, factor in factors.items()
        for years in horizons
    ]


def _forecasts(
    shared: tuple[Model, dict[str, Any], list[float]], names: list[str]
) -> list[_Forecast]:
    model, bandwidths, horizons = shared
    is_sard, found = names[0] in METHODS, []
    data = workspace_of(model, "backtest").data
    level = _LEVEL if is_sard and data.unit_effects is None else None
    with collect_warnings(silent=True):
        try:
            fits: Mapping[str, Results[Record]] = (
                {names[0]: model.fit(names[0], **bandwidths)}
                if is_sard
                else fit_benchmarks(model, which=names, engine="sparse")
            )
        except SardError as error:
            return [_Forecast(name, t, None, note=str(error)) for name in names for t in horizons]
        for name, fit in fits.items():
            for years, local in product(horizons, (False, True)[: 1 + is_sard]):
                densities, note = None, "" if fit.converged else "The fit did not converge."
                try:
                    frame = (
                        fit.forecast(years, local_growth=local, level=level)
                        if isinstance(fit, SARDResults)
                        else fit.forecast(years)
                    )
                    columns = ["y_forecast", *(["y_lower", "y_upper"] if level else [])]
                    densities = frame[columns].to_numpy().T[:, data.rows]
                except SardError as error:
                    note = str(error)
                found.append(_Forecast(name, years, densities, local, note))
    return found


def _scored(
    data: Observations, forecast: _Forecast, truth: Floats, *, scale: bool
) -> dict[str, Any]:
    row = {name: getattr(forecast, name) for name in ("years", "model", "local_growth", "note")}
    if forecast.densities is None:
        return row
    scored = np.isfinite(truth)
    truth, densities, areas = truth[scored], forecast.densities[:, scored], data.space.areas[scored]
    if scale:
        densities = densities * (areas @ truth) / (areas @ densities[0])
    row["mape"] = 100 * np.mean(np.abs(densities[0] / truth - 1))
    if len(densities) > 1:
        row["coverage"] = np.mean((densities[1] <= truth) & (truth <= densities[2]))
    return row
