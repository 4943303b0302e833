"""What a run.json must hold for its study to be read back. Keys that are not listed are ignored."""

import inspect
import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sardgeo import formats
from sardgeo.core.equation.forces import every_bandwidth
from sardgeo.errors import SardError
from sardgeo.model.methods import METHODS
from sardgeo.model.panel import PanelSARD
from sardgeo.model.sard import SARD


class _Kind(NamedTuple):
    words: str
    holds: Callable[[Any], bool]

    def or_null(self) -> "_Kind":
        return _Kind(f"{self.words} or null", lambda value: value is None or self.holds(value))

    def listed(self) -> "_Kind":
        return _Kind(
            f"a list, each {self.words}",
            lambda value: isinstance(value, list) and all(map(self.holds, value)),
        )

    def by_name(self) -> "_Kind":
        return _Kind(
            f"an object whose values are each {self.words}",
            lambda value: isinstance(value, dict) and all(map(self.holds, value.values())),
        )


def _any_of(words: str, *kinds: _Kind) -> _Kind:
    return _Kind(words, lambda value: any(kind.holds(value) for kind in kinds))


def _is_date(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


_TEXT = _Kind("text", lambda value: isinstance(value, str))
_NUMBER = _Kind("a number", lambda value: type(value) in (int, float))
_OBJECT = _Kind("an object", lambda value: isinstance(value, dict))
_COLUMN = _any_of("a column's name", _TEXT, _NUMBER)
_COLUMNS = _any_of("the names of columns", _COLUMN, _COLUMN.listed()).or_null()
_DATED = _Kind(
    "a column for each date",
    lambda value: _COLUMN.by_name().holds(value) and all(map(_is_date, value)),
)
_DISTANCE = _Kind("a distance", lambda km: _NUMBER.holds(km) or km == "anywhere").or_null()
_FIGURES = _NUMBER.or_null().by_name()

_MODEL = {
    **dict.fromkeys(("start", "end"), _COLUMN),
    **dict.fromkeys(("id", "name", "area", "focus", "earlier"), _COLUMN.or_null()),
    **dict.fromkeys(("topography", "fixed_effects"), _COLUMNS),
    **dict.fromkeys(("values", "conventions", "effects"), _TEXT),
    **dict.fromkeys(("tau", "max_order", "star_size"), _NUMBER),
    **dict.fromkeys(("reference", "background"), _NUMBER.or_null()),
    "forces": _TEXT.or_null(),
    "periods": _DATED,
    "varying": _COLUMN.by_name().or_null(),
    "covariates": _any_of(_COLUMNS.words, _COLUMNS, _any_of("", _COLUMN, _DATED).by_name()),
}
_ALWAYS_WRITTEN = ("values", "conventions", "topography", "id", "area", "forces")
_FIRST_RELEASE_OPTIONS = (*_ALWAYS_WRITTEN, "start", "end", "tau", "periods", "effects", "name")
_CHOICES = {
    **dict.fromkeys(("variance", "scheme", "tails", "logdet"), _TEXT.or_null()),
    "conley_km": _NUMBER.or_null(),
    "cluster": _COLUMN.or_null(),
}
_OPTIONS = _CHOICES | {"unit": _TEXT.or_null(), "region": _COLUMN.or_null()}
_FIT = {
    **dict.fromkeys(("method", "cov_type", "engine"), _TEXT),
    **dict.fromkeys(("params", "bse"), _FIGURES),
    **dict.fromkeys(("choices", "model", "search"), _OBJECT),
    **dict.fromkeys((*every_bandwidth(), "cutoff"), _DISTANCE),
    "notes": _TEXT.listed(),
}
_RUN = {
    "method": _Kind("a method", lambda value: isinstance(value, str)),
    "models": _Kind("the fits by name", lambda value: _OBJECT.by_name().holds(value) and value),
    **dict.fromkeys(("model", "versions", "forecast_settings"), _OBJECT),
    "categories": _TEXT.listed().by_name(),
}


def read_saved_run(path: Path) -> dict[str, Any]:
    """The record, in which each `model` has only arguments that a model takes."""
    run = _checked(path, _check_run)
    run["model"] = run.get("model") or _model_of_command(run["options"])
    for holder in (run, *run["models"].values()):
        if "model" in holder:
            model = holder["model"]
            taken = inspect.signature(PanelSARD if "periods" in model else SARD).parameters
            holder["model"] = {k: v for k, v in model.items() if k in _MODEL and k in taken}
    return run


def read_fitted_equation(path: Path) -> dict[str, Any]:
    """The record, of which a simulation needs only the chosen fit's parameters and distances."""
    return _checked(path, _check_equation)


def _checked(path: Path, check: Callable[[Mapping[str, Any]], None]) -> dict[str, Any]:
    run = formats.read_run(path)
    try:
        check(run)
    except SardError as error:
        raise SardError(
            f"{path} is damaged: {error}. Restore the file, or run `sardgeo fit` again."
        ) from None
    return run


def _check_equation(run: Mapping[str, Any]) -> None:
    kinds = _FIT | {"structural": _NUMBER.by_name(), "structural_bse": _FIGURES}
    moves = ["h_m"] * (run.get("method") == "relocation")
    _check(run, kinds, "", "structural", "h_a", "h_r", *moves)
    columns = {key: _MODEL[key] for key in ("topography", "area")}
    _check(run["options"] | run.get("model", {}), columns, "model.")


def _check_run(run: Mapping[str, Any]) -> None:
    _check(run, _RUN, "", "method", "models")
    _check(run["options"], _OPTIONS, "options.")
    # Earlier releases wrote none of these, and would be forecast by their own settings.
    if any("choices" in fit for fit in run["models"].values()):
        _check(run, _RUN, "", "model", "forecast_settings", "categories")
        _check(run["forecast_settings"], {}, "forecast_settings.", "learning")
    if "model" in run:
        _check_model(run["model"], "model.")
    else:
        _check(run["options"], {}, "options.", *_FIRST_RELEASE_OPTIONS)
        _check_model(_model_of_command(run["options"]), "options.", is_whole=False)
    for name, fit in run["models"].items():
        _check_fit(fit, f"models.{name}.")


def _check_model(model: Mapping[str, Any], place: str, *, is_whole: bool = True) -> None:
    dates = ("periods",) if "periods" in model or "effects" in model else ("start", "end", "tau")
    needed = (*_ALWAYS_WRITTEN, *["effects"] * ("periods" in model)) if is_whole else ("values",)
    _check(model, _MODEL, place, *dates, *needed)


def _check_fit(fit: Mapping[str, Any], place: str) -> None:
    _check(fit, _FIT, place, "method", "cov_type", "params", "bse")
    if (method := METHODS.get(fit["method"])) is None:
        _check(fit, _FIT, place, "cutoff", "engine")
    else:
        _check(fit, _FIT, place, "h_a", "h_r", *["h_m"] * method.form.relocates)
    _check(fit.get("choices", {}), _CHOICES, f"{place}choices.")
    if "model" in fit:
        _check_model(fit["model"], f"{place}model.")
    if (search := fit.get("search")) is not None:
        columns = dict.fromkeys((*every_bandwidth(), "aicc"), _DISTANCE.listed())
        _check(search, columns, f"{place}search.", "aicc")
        count = len(search["aicc"])
        rows = _Kind(f"a list of {count}", lambda x: isinstance(x, list) and len(x) == count)
        _check(search, dict.fromkeys(search, rows), f"{place}search.")


def _check(found: Mapping[str, Any], kinds: Mapping[str, _Kind], place: str, *needed: str) -> None:
    for key in needed:
        if key not in found:
            raise SardError(f"it has no {place}{key}")
    for key, kind in kinds.items():
        if key in found and not kind.holds(found[key]):
            shown = json.dumps(found[key], ensure_ascii=False)
            raise SardError(f"{place}{key} must be {kind.words}, and is {shown[:60]}")


def _model_of_command(asked: Mapping[str, Any]) -> dict[str, Any]:
    """Release 0.1.0 recorded the command's options, and not the model's arguments."""
    found = {key: asked[key] for key in _FIRST_RELEASE_OPTIONS if asked[key] not in (None, {}, [])}
    if isinstance(surfaces := found.get("topography"), list) and len(surfaces) == 1:
        found["topography"] = surfaces[0]
    return found
