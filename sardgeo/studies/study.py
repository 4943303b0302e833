"""All the fits of one study: the chosen method, the other estimators and the benchmarks."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sardgeo.errors import SardError, collect_warnings, require_choice, warn
from sardgeo.model.base import Model, workspace_of
from sardgeo.model.methods import METHODS
from sardgeo.model.search.public import search_bandwidths
from sardgeo.model.specifying import given_bandwidths, specify, why_not
from sardgeo.results.base import Results, record_of
from sardgeo.results.record import Record
from sardgeo.results.sard import SARDResults
from sardgeo.runtime.progress import progress
from sardgeo.studies.benchmarks.fitting import fit_benchmarks
from sardgeo.studies.benchmarks.table import IN_GROWTH, default_benchmarks

OTHER_METHODS = ("ml", "ml-white", "iv", "ols", "naive", "relocation")


def run_study(
    model: Model,
    method: str = "ml",
    *,
    bandwidths: Mapping[str, Sequence[float]] | None = None,
    benchmarks: bool = True,
    checkpoint: Path | None = None,
    n_jobs: int = 1,
    **options: Any,
) -> dict[str, Results[Record]]:
    """The fits by name, the chosen method's first. `options` are those of `model.fit`.

    A bandwidth with no value or several is searched, and the search resumes from `checkpoint`.
    With `benchmarks`, the other estimators follow, and then the benchmark models. One of those
    that cannot be fitted is left out with a warning.
    """
    given = {name: values for name, values in (bandwidths or {}).items() if values}
    main = _fit(model, method, given, options, checkpoint, n_jobs)
    sard = [main, *(_other_estimators(model, main, given, options, n_jobs) if benchmarks else ())]
    used = {name for fit in sard for name in record_of(fit).spec.bandwidths}
    for name in given.keys() - used:
        warn(f"{name} is not used, since no fit of this study has such a reach.")
    fits = [*sard, *(_benchmarks(model, main) if benchmarks else ())]
    return {fit.method.replace("-", "_"): fit for fit in fits}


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


def _other_estimators(
    model: Model,
    main: SARDResults,
    given: Mapping[str, Sequence[float]],
    options: Mapping[str, Any],
    n_jobs: int,
) -> list[SARDResults]:
    """The paper's share the chosen fit's bandwidths. Relocation has its own."""
    record, fits = record_of(main), []
    chosen = {name: [km] for name, km in record.spec.bandwidths.items()}
    raised_by: dict[str, list[str]] = {}
    methods = [each for each in OTHER_METHODS if each != main.method]
    for method in progress("Other estimators", methods):
        try:
            require_choice("method", method, METHODS)
            if why_not(record.data, method) is not None:
                continue
            own = METHODS[method]
            allowed = {**options, "scheme": options.get("scheme") if own.schemes else None}
            with collect_warnings(silent=True) as notes:
                fits.append(
                    _fit(
                        model,
                        method,
                        given if own.form.relocates else chosen,
                        allowed,
                        n_jobs=n_jobs,
                    )
                )
        except SardError as error:
            warn(f"The method {method!r} is left out of the comparison. {error}")
            continue
        for note in notes:
            if note not in main.notes:
                raised_by.setdefault(note, []).append(fits[-1].label)
    # Unlabelled, these would be taken for warnings about the chosen method.
    for note, labels in raised_by.items():
        warn(f"{', '.join(labels)}: {note}")
    return fits


def _benchmarks(model: Model, main: SARDResults) -> list[Results[Record]]:
    try:
        errors = record_of(main).errors.arguments()
        data = record_of(main).data
        which = default_benchmarks(data) + (IN_GROWTH if data.conventions.is_physical else [])
        return list(fit_benchmarks(model, which=which, variance=main.variance, **errors).values())
    except SardError as error:
        warn(f"The benchmarks are left out of the comparison. {error}")
        return []
