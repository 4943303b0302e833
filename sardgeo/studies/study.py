"""All the fits of one study: the chosen method, the paper's estimators and the benchmarks."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sardgeo.errors import SardError, collect_warnings, warn
from sardgeo.model.search import search_bandwidths
from sardgeo.model.specification import bandwidth_names
from sardgeo.runtime.progress import progress
from sardgeo.studies.benchmarks import fit_benchmarks

PAPER_METHODS = ("ml", "ml-white", "iv", "ols", "naive")


def run_study(
    model: Any,
    method: str = "ml",
    *,
    h_a: Sequence[float] = (),
    h_r: Sequence[float] = (),
    benchmarks: bool = True,
    checkpoint: Path | None = None,
    n_jobs: int = 1,
    **options: Any,
) -> dict[str, Any]:
    """The fits by name, the chosen method's first. `options` are those of `model.fit`.

    A bandwidth with no value or several is searched, and the search resumes from `checkpoint`.
    With `benchmarks`, the other estimators follow at the same bandwidths, and then the
    benchmark models. One of those that cannot be fitted is left out with a warning.
    """
    given = {"h_a": h_a, "h_r": h_r}
    used = {name: given.pop(name) for name in bandwidth_names(model._data)}
    for name in filter(given.get, given):
        warn(f"{name} is not used, since its force is not in the model.")
    if all(len(values) == 1 for values in used.values()):
        main = model.fit(method, **{name: km for name, (km,) in used.items()}, **options)
    else:
        grid = (used.get("h_a") or None, used.get("h_r") or None)
        main = search_bandwidths(
            model, *grid, method, checkpoint=checkpoint, n_jobs=n_jobs, **options
        ).best
    fits = [main]
    if benchmarks:
        fits += _other_estimators(model, main, options)
        fits += _benchmarks(model, main)
    return {fit.method.replace("-", "_"): fit for fit in fits}


def _other_estimators(model: Any, main: Any, options: dict[str, Any]) -> list[Any]:
    fits = []
    raised_by: dict[str, list[str]] = {}
    methods = [method for method in PAPER_METHODS if method != main.method]
    for method in progress("Other estimators", methods):
        try:
            with collect_warnings(silent=True) as notes:
                fits.append(model.fit(method, h_a=main.h_a, h_r=main.h_r, **options))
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


def _benchmarks(model: Any, main: Any) -> list[Any]:
    try:
        return list(fit_benchmarks(model, variance=main.variance, cov_type=main.cov_type).values())
    except SardError as error:
        warn(f"The benchmarks are left out of the comparison. {error}")
        return []
