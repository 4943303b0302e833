"""Fit on early dates, predict later ones, and rank the models."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sardgeo.core.equation.forces import MOVES
from sardgeo.data.observations import Observations
from sardgeo.data.specification import VARIANCES
from sardgeo.errors import SardError, collect_warnings, require_choice
from sardgeo.forecasting.regions import Regions
from sardgeo.model.base import Model, workspace_of
from sardgeo.model.methods import METHODS
from sardgeo.model.panel import PanelSARD
from sardgeo.model.sard import SARD
from sardgeo.model.specifying import given_bandwidths, specify, why_not, with_bandwidths
from sardgeo.records.record import Record
from sardgeo.results.base import record_of
from sardgeo.runtime.parallel import map_tasks
from sardgeo.studies.backtest.scores import (
    Matching,
    Row,
    Truths,
    later_densities,
    ranked,
    score_fit,
)
from sardgeo.studies.benchmarks.fitting import fit_benchmarks
from sardgeo.studies.benchmarks.table import BENCHMARKS, default_benchmarks

_MOST_ORIGINS = 5


def backtest(
    model: Model,
    later: Mapping[float, Hashable] | None = None,
    *,
    h_a: float | None = None,
    h_r: float | None = None,
    h_m: float | None = None,
    which: Iterable[str] | None = None,
    match_total: bool = True,
    by: Hashable | None = None,
    n_jobs: int = 1,
) -> pd.DataFrame:
    """Rank forecasts of dates that the fits never saw, beside the demographers' rules.

    Parameters
    ----------
    model
        A `SARD` or `PanelSARD` of the early dates. Nothing later reaches its fits.
    later
        The years after its last date, and the column of its frame observed then: {5: "inc_2019"}.
        Leave it out for a panel to roll its origin: each of its last five inner dates in turn
        ends the fits, and the dates after it are predicted.
    h_a, h_r, h_m
        Left out, they are searched on the early dates: once for "relocation", and once for all
        other methods, with "trajectory" or else with the first of them.
    which
        Names of methods and benchmarks; by default all. Each benchmark has the `variance` with
        the lower AICc on the early dates.
    match_total
        Whether each forecast is held to the later date's true total, so that only its pattern
        over the map is judged.
    by
        A column of regions. Each forecast is then held to every region's true total, as it would
        be to official ones, so that only the pattern within regions is judged.
    n_jobs
        How many models to fit at once.

    Returns
    -------
    DataFrame
        A row for each model and horizon, best first, over the units that are never empty. `mape`
        and `median_ape` are the mean and median absolute percentage errors, `ratio` is `mape` over
        that of uniform growth, and `misplaced` is the sum of the absolute errors in per cent of
        the total. `coverage` is how often the 90% intervals held, and `width` their median width
        in per cent of the true value. `coverage_1` to `coverage_5` are for the fifths of units
        from the smallest up and `coverage_largest` for the largest hundredth; likewise `width_1`
        and so on. A rolled panel's table begins with the `origin`.

    Examples
    --------
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="inc_2000", end="inc_2010", tau=10, values="total")
    >>> table = sg.backtest(model, {10: "inc_2020"}, which=["income_lag"])
    >>> sorted(table["model"])
    ['CSP', 'CSP-MEX', 'LIN/EXP', 'MEX', 'income_lag', 'own trend', 'uniform growth']
    """
    data = workspace_of(model, "backtest").data
    names, given = _names(data, which), {"h_a": h_a, "h_r": h_r, MOVES.name: h_m}
    matching = Matching(match_total, by)
    Regions.of(data, by)  # A bad column is refused before any long work.
    if later is not None or not data.is_panel:
        return _from_one_origin(model, later or {}, names, given, matching, n_jobs)
    tables = {
        origin: _from_one_origin(early, rest, names, given, matching, n_jobs)
        for origin, early, rest in _origins(model)
    }
    table = pd.concat(tables, names=["origin"]).reset_index("origin").reset_index(drop=True)
    table.attrs = {}
    return table


@dataclass(frozen=True)
class _Trial:
    model: Model
    truths: Truths
    bandwidths: Mapping[str, Mapping[str, Any]]
    """Of each method."""
    matching: Matching


def _from_one_origin(
    model: Model,
    later: Mapping[float, Hashable],
    names: list[str],
    given: dict[str, Any],
    matching: Matching,
    n_jobs: int,
) -> pd.DataFrame:
    data = workspace_of(model, "backtest").data
    truths = later_densities(data, later)
    methods = [name for name in names if name in METHODS]
    relocating = [name for name in methods if METHODS[name].form.relocates]
    shared = {name: km for name, km in given.items() if name != MOVES.name}
    if others := [name for name in methods if name not in relocating]:
        spec = specify(data, "trajectory" if "trajectory" in others else others[0])
        if None in given_bandwidths(spec, shared).values():
            shared = record_of(model.fit(spec.method, **shared)).distances
        else:
            # A bad bandwidth is the user's to mend, not a model's loss.
            with_bandwidths(data, spec, shared)
    for name in relocating:
        if why_not(data, name) is None:
            spec = specify(data, name)
            if None not in given_bandwidths(spec, given).values():
                with_bandwidths(data, spec, given)
    bandwidths = {name: given if name in relocating else shared for name in methods}
    benchmarks = [name for name in names if name in BENCHMARKS]
    tasks = [*([name] for name in methods), *([benchmarks] if benchmarks else [])]
    trial = _Trial(model, truths, bandwidths, matching)
    done = map_tasks(_rows, tasks, shared=trial, n_jobs=n_jobs, description="Backtest")
    table = ranked(data, truths, [row for rows in done for row in rows], matching)
    table.attrs = shared if methods else {}
    return table


def _origins(panel: Model) -> Iterator[tuple[float, Model, dict[float, Hashable]]]:
    """Each origin, a model of the dates up to it, and the dates after it."""
    data = workspace_of(panel, "backtest").data
    dates, effects = list(data.options.dates.items()), str(data.options.effects)
    needs_periods = data.options.has_unit_effects or data.varying.by_period or data.changing
    fewest = 3 if needs_periods else 2
    if len(dates) <= fewest:
        raise SardError(
            f"This panel, with effects={effects!r}, needs {fewest + 1} dates to be tested on its "
            "own. Give a later column with `later`."
        )
    for count in range(fewest, len(dates))[-_MOST_ORIGINS:]:
        (first, start), (origin, end) = dates[0], dates[count - 1]
        arguments = data.options.until(origin).arguments()
        arguments["contiguity"] = panel.rings[0] if arguments.pop("own_contiguity") else None
        del arguments["effects"], arguments["periods"]
        early = (
            SARD(data.input, start=start, end=end, tau=origin - first, **arguments)
            if count == 2
            else PanelSARD(data.input, periods=dict(dates[:count]), effects=effects, **arguments)
        )
        yield origin, early, {round(date - origin, 9): name for date, name in dates[count:]}


def _names(data: Observations, models: Iterable[str] | None) -> list[str]:
    if models is not None:
        names = [models] if isinstance(models, str) else list(dict.fromkeys(models))
        for name in names:
            require_choice("which", name, [*METHODS, *BENCHMARKS])
        return names
    methods = [method for method in METHODS if why_not(data, method) is None]
    return [*methods, *default_benchmarks(data)]


def _rows(trial: _Trial, names: list[str]) -> list[Row]:
    try:
        with collect_warnings(silent=True):
            fits = (
                {name: record_of(trial.model.fit(name, **trial.bandwidths[name])) for name in names}
                if names[0] in METHODS
                else _best_benchmarks(trial.model, names)
            )
    except SardError as error:
        failure = {"local_growth": False, "note": str(error)}
        return [failure | {"years": t, "model": name} for name in names for t in trial.truths]
    return [
        row
        for name, fit in fits.items()
        for row in score_fit(name, fit, trial.truths, trial.matching)
    ]


def _best_benchmarks(model: Model, names: list[str]) -> Mapping[str, Record]:
    rivals, failures = [], []
    for variance in VARIANCES:
        try:
            rivals.append(fit_benchmarks(model, which=names, engine="sparse", variance=variance))
        except SardError as error:
            failures.append(error)
    if not rivals:
        raise failures[0]
    return {
        name: min((record_of(fits[name]) for fits in rivals), key=lambda fit: fit.aicc)
        for name in names
    }
