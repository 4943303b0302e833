"""run.json: what was run, on which files, with which libraries, and what came out."""

import hashlib
import json
import math
import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sardgeo import __version__
from sardgeo.forecasting.settings import settings_of
from sardgeo.formats import RUN, RUN_VERSION
from sardgeo.outputs.contents import Contents
from sardgeo.records.benchmark_record import BenchmarkRecord
from sardgeo.records.record import Record
from sardgeo.records.sard_record import SardRecord
from sardgeo.results.base import record_of
from sardgeo.space.columns import column

_LIBRARIES = (
    "numpy", "scipy", "pandas", "geopandas", "shapely", "pyproj", "pyogrio",
    "libpysal", "spreg", "matplotlib",
)  # fmt: skip


@dataclass(frozen=True)
class Origin:
    """How a study was asked for. From Python it has a recipe, and no options."""

    command: str
    options: Mapping[str, Any]
    inputs: Sequence[Mapping[str, Any]]
    warnings: Sequence[str] = field(default_factory=list)


def fingerprints(paths: Iterable[Path]) -> list[dict[str, Any]]:
    return [
        {"path": str(path), "bytes": path.stat().st_size, "sha256": digest_of(path)}
        for path in paths
    ]


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def libraries() -> dict[str, str]:
    found = {name: version(name) for name in _LIBRARIES}
    return {"sardgeo": __version__} | found | {"Python": platform.python_version()}


def run_record(contents: Contents, origin: Origin, files: Sequence[str]) -> str:
    first, *others = fits = [record_of(fit) for fit in contents.fits.values()]
    models = [estimates(fit) | {"choices": _choices(fit), "notes": fit.notes} for fit in fits]
    model, request = first.data.options.arguments(), contents.request
    options = origin.options or {"unit": request.unit, "region": request.region}
    # The chosen fit's search and the benchmarks' are tables of the GeoPackage.
    for fit, entry in zip(others, models[1:], strict=True):
        if plain(own := fit.data.options.arguments()) != plain(model):
            entry["model"] = own
        if isinstance(fit, SardRecord) and fit.search is not None:
            columns = fit.search.astype(object).to_dict("list").items()
            entry["search"] = {k: [_distance(each) for each in values] for k, values in columns}
    record = {
        "format": RUN,
        "format_version": RUN_VERSION,
        "command": origin.command,
        "options": {name: _option(name, value) for name, value in options.items()},
        "model": model,
        "categories": _categories(fits),
        "forecast_settings": settings_of(first).stored(),
        "inputs": origin.inputs,
        "versions": libraries(),
        **estimates(first),
        "models": dict(zip(contents.fits, models, strict=True)),
        "warnings": origin.warnings,
        "files": files,
    }
    return json.dumps(plain(record), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def recorded_files(path: Path, kind: str = RUN) -> set[str]:
    """The files that the run with this record wrote; none if it is not such a record."""
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        return set(record["files"]) if record["format"] == kind else set()
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _categories(fits: Sequence[Record]) -> dict[str, list[str]]:
    """The order of the groups that coefficients vary by, which a GeoPackage does not keep."""
    frames = [(fit.data.input, by) for fit in fits for by in fit.data.varying.by.values() if by]
    columns = [column(frame, groups.names.name, "varying") for frame, groups in frames]
    return {
        str(each.name): list(map(str, each.cat.categories))
        for each in columns
        if isinstance(each.dtype, pd.CategoricalDtype)
    }


def _choices(fit: Record) -> dict[str, Any]:
    """The arguments of the fit that its model and its `estimates` do not hold."""
    held = {*fit.data.options.arguments(), *fit.distances, "method", "cov_type", "engine"}
    if fit.errors.conley_km == fit.data.default_conley_km:
        held.add("conley_km")
    return {name: value for name, value in fit.options.items() if name not in held}


def _option(name: str, value: Any) -> Any:
    """Options that have become repeatable keep their first form: a list only for several."""
    if name in ("table", "table_id") and isinstance(value, tuple | list) and len(value) < 2:
        return next(iter(value), None)
    return value


def _distance(value: object) -> object:
    return "anywhere" if value == np.inf else value


def estimates(fit: Record) -> dict[str, Any]:
    found: dict[str, Any] = {"method": fit.method, "cov_type": fit.errors.cov_type}
    found |= {"converged": fit.converged, "nobs": fit.estimate.nobs, "llf": fit.estimate.llf}
    found |= {"aicc": fit.aicc, "mse": fit.mse, "prsquared": fit.prsquared}
    found["rsquared_growth"] = fit.rsquared_growth
    found |= {name: _distance(km) for name, km in fit.distances.items()}
    if isinstance(fit, BenchmarkRecord):
        found["engine"] = fit.engine
    found |= {"params": fit.params, "bse": fit.bse, "pvalues": fit.pvalues}
    if isinstance(fit, SardRecord):
        found |= {"structural": fit.structural, "structural_bse": fit.structural_bse}
    return found


def plain(value: Any) -> Any:
    """What strict JSON can hold. A number that is not finite becomes null."""
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
