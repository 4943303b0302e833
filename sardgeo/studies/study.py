"""All the fits of one study: the chosen method, the other estimators and the benchmarks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sardgeo.errors import SardError, collect_warnings, suggest, warn
from sardgeo.model.base import Model, workspace_of
from sardgeo.model.methods import METHODS
from sardgeo.model.search.public import search_bandwidths
from sardgeo.model.specifying import given_bandwidths, specify, why_not
from sardgeo.records.benchmark_record import BenchmarkRecord
from sardgeo.records.record import Record
from sardgeo.records.sard_record import SardRecord
from sardgeo.results.base import Results, record_of
from sardgeo.results.benchmark import BenchmarkResults
from sardgeo.results.sard import SARDResults
from sardgeo.runtime.parallel import affordable_jobs, map_tasks
from sardgeo.studies.benchmarks.fitting import fit_benchmarks
from sardgeo.studies.benchmarks.table import (
    BENCHMARKS,
    IN_GROWTH,
    default_benchmarks,
    require_benchmark,
)

OTHER_METHODS = ("ml", "ml-white", "iv", "ols", "naive", "relocation")
_USUAL = "benchmarks"
"""Stands for the spatial benchmarks and the growth regressions."""
_BYTES_PER_WORKER = 5e8
# Each pair is for a likelihood's factorisations, and for relocation alone. With fewer rows than
# the first gives, starting the workers takes longer than they save.
_WORTH_WORKERS = (1000, 30_000)
_BYTES_PER_ROW = (1.3e5, 3e3)


def run_study(
    model: Model,
    method: str = "ml",
    *,
    bandwidths: Mapping[str, Sequence[float]] | None = None,
    others: Sequence[str] = (),
    checkpoint: Path | None = None,
    n_jobs: int = 1,
    **options: Any,
) -> dict[str, Results[Record]]:
    """The fits by name, the chosen method's first. `options` are those of `model.fit`.

    A bandwidth with no value or several is searched, and the search resumes from `checkpoint`.
    The `others` follow, as `models_beside` lists them. One of those that cannot be fitted is left
    out with a warning.
    """
    given = {name: values for name, values in (bandwidths or {}).items() if values}
    main = record_of(_fit(model, method, given, options, checkpoint, n_jobs))
    fits: list[Record] = [main]
    if others:
        fits += _side_fits(model, main, others, given, options, n_jobs)
    used = {name for fit in fits for name, km in fit.distances.items() if km}
    for name in given.keys() - used:
        warn(f"{name} is not used, since no fit of this study has such a reach.")
    return {fit.method.replace("-", "_"): _public(fit) for fit in fits}


def models_beside(model: Model, method: str, names: Sequence[str] | None) -> list[str]:
    """Those that `names` asks for, or else all that suit the model. Estimators come first."""
    data = workspace_of(model, "A study").data
    benchmarks = default_benchmarks(data) + IN_GROWTH * data.conventions.is_physical
    if names is None:
        wanted = [*(each for each in OTHER_METHODS if why_not(data, each) is None), *benchmarks]
        return [name for name in dict.fromkeys(wanted) if name != method]
    known = [*METHODS, *BENCHMARKS]
    for name in names:
        if name in METHODS and (reason := why_not(data, name)) is not None:
            raise SardError(f"{name!r} cannot be compared. {reason.partition('. ')[0]}.")
        if name in BENCHMARKS:
            require_benchmark(data, name)
        elif name not in (*known, _USUAL):
            raise SardError(
                f"There is no model {name!r} to compare. {suggest(name, [_USUAL, *known])}"
            )
    usual = [name for name in benchmarks if BENCHMARKS[name].has_weights or name in IN_GROWTH]
    wanted = [*names, *usual * (_USUAL in names)]
    return [name for name in known if name in wanted and name != method]


def jobs_for(model: Model, models: Sequence[str]) -> int:
    """How many workers a study should use: every core, as far as the memory goes."""
    rows = len(workspace_of(model, "A study").data.units)
    is_light = all(name in METHODS and METHODS[name].form.relocates for name in models)
    if rows < _WORTH_WORKERS[is_light]:
        return 1
    return affordable_jobs(_BYTES_PER_WORKER + rows * _BYTES_PER_ROW[is_light])


def _fit(
    model: Model,
    method: str,
    given: Mapping[str, Sequence[float]],
    options: Mapping[str, Any],
    checkpoint: Path | None = None,
    n_jobs: int = 1,
) -> SARDResults:
    spec = specify(workspace_of(model, "A study").data, method)
    grid: dict[str, Any] = {name: given.get(name) for name in given_bandwidths(spec, {})}
    if all(values and len(values) == 1 for values in grid.values()):
        return model.fit(method, **{name: km for name, (km,) in grid.items()}, **options)
    return search_bandwidths(
        model, method=method, checkpoint=checkpoint, n_jobs=n_jobs, **grid, **options
    ).best


@dataclass(frozen=True)
class _Side:
    """What the other fits of a study are made from."""

    model: Model
    chosen: Mapping[str, Sequence[float]]
    """The chosen fit's bandwidths, which the paper's methods share. Relocation has its own."""
    given: Mapping[str, Sequence[float]]
    options: Mapping[str, Any]
    benchmark_options: Mapping[str, Any]


def _side_fits(
    model: Model,
    main: SardRecord,
    names: Sequence[str],
    given: Mapping[str, Sequence[float]],
    options: Mapping[str, Any],
    n_jobs: int,
) -> list[Record]:
    data = workspace_of(model, "A study").data
    chosen = {name: [km] for name, km in main.spec.bandwidths.items()}
    side = _Side(
        model, chosen, given, options, {"variance": main.variance, **main.errors.arguments()}
    )
    methods = [each for each in names if each in METHODS]
    relocating = [each for each in methods if METHODS[each].form.relocates]
    # The models of a task share their design or their weights.
    tasks = [
        [each for each in methods if each not in relocating],
        relocating,
        [each for each in names if each in BENCHMARKS and each not in IN_GROWTH],
        [each for each in names if each in IN_GROWTH],
    ]
    done = map_tasks(
        _fit_together, filter(None, tasks), shared=side, n_jobs=n_jobs, description="Other models"
    )
    fits = [replace(fit, data=fit.data or data) for part in done for fit in part]
    raised_by: dict[str, list[str]] = {}
    for fit in fits:
        for note in fit.notes:
            if note not in main.notes:
                raised_by.setdefault(note, []).append(fit.label)
    # Unlabelled, these would be taken for warnings about the chosen method.
    for note, labels in raised_by.items():
        warn(f"{', '.join(labels)}: {note}")
    return fits


def _fit_together(side: _Side, names: list[str]) -> list[Record]:
    """The records come without the model's data, which need not travel back from a worker."""
    fits = _benchmarks(side, names) if names[0] in BENCHMARKS else _estimators(side, names)
    data, records = workspace_of(side.model, "A study").data, map(record_of, fits)
    return [replace(k, data=None) if k.data is data else k for k in records]  # type: ignore[arg-type]


def _estimators(side: _Side, methods: list[str]) -> Iterator[Results[Record]]:
    for method in methods:
        try:
            own = METHODS[method]
            options = {
                **side.options,
                "scheme": side.options.get("scheme") if own.schemes else None,
                "tails": None,
            }
            with collect_warnings(silent=True):
                fit = _fit(
                    side.model, method, side.given if own.form.relocates else side.chosen, options
                )
        except SardError as error:
            warn(f"The method {method!r} is left out of the comparison. {error}")
        else:
            yield fit


def _benchmarks(side: _Side, names: list[str]) -> Iterator[Results[Record]]:
    try:
        with collect_warnings(silent=True):
            fits = fit_benchmarks(side.model, which=names, **side.benchmark_options)
    except SardError as error:
        which = "growth " * (names[0] in IN_GROWTH)
        warn(f"The {which}benchmarks are left out of the comparison. {error}")
    else:
        yield from fits.values()


def _public(fit: Record) -> Results[Record]:
    if isinstance(fit, SardRecord):
        return SARDResults(fit)
    assert isinstance(fit, BenchmarkRecord)
    return BenchmarkResults(fit)
