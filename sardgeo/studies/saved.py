"""A saved study read back: its units from the GeoPackage, and its choices from run.json."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sardgeo import formats
from sardgeo.core.equation.forces import every_bandwidth
from sardgeo.data.options import named_columns
from sardgeo.errors import SardError, collect_warnings, require_choice, suggest, warn
from sardgeo.forecasting.settings import BEFORE_SETTINGS_WERE_STORED, read_settings
from sardgeo.model.base import Model
from sardgeo.model.methods import METHODS
from sardgeo.model.panel import PanelSARD
from sardgeo.model.sard import SARD
from sardgeo.records.evidence.placebo import with_placebo
from sardgeo.records.record import Record
from sardgeo.results.base import Results, record_of
from sardgeo.results.benchmark import BenchmarkResults
from sardgeo.results.sard import SARDResults
from sardgeo.runtime.paths import user_path
from sardgeo.studies.benchmarks.fitting import fit_benchmarks
from sardgeo.studies.saved_layers import input_units, read_tables
from sardgeo.studies.saved_run import read_saved_run

# In standard errors: far above rounding, and far below what would change a conclusion.
_SAME = 0.05


def load_study(folder: str | PathLike[str]) -> Mapping[str, Results[Record]]:
    """Open a study that `sardgeo fit` or `write_study` wrote, in this release or an earlier one.

    Only the folder's results.gpkg and run.json are read: no pickle, and none of the original
    inputs. Each fit is worked out again when it is first used, at the bandwidths that were chosen,
    so no search is repeated. A warning says if it does not give the saved coefficients back.
    Its forecasts keep the settings of the release that wrote it.

    Parameters
    ----------
    folder
        The folder that `write_study` was given, or the command as `--out`.

    Returns
    -------
    Mapping of str to SARDResults or BenchmarkResults
        The fits by name, the chosen method's first.

    Examples
    --------
    >>> import subprocess, sys, tempfile
    >>> import sardgeo as sg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sg.load_example().query("region == 'Northfell'").to_file(f"{folder}/towns.gpkg")
    ...     words = "fit towns.gpkg --start pop_2010 --end pop_2020 --tau 10 --values total"
    ...     words += " --method relocation --forces DC --h-m anywhere --no-benchmarks --out study"
    ...     command = [sys.executable, "-m", "sardgeo", *words.split()]
    ...     _ = subprocess.run(command, cwd=folder, capture_output=True, check=True)
    ...     fits = sg.load_study(f"{folder}/study")
    >>> fits["relocation"].forces
    ('D', 'C')
    """
    if not isinstance(folder, str | PathLike):
        raise SardError(f"load_study takes the path of a folder, not a {type(folder).__name__}.")
    path = user_path(folder)
    path = path.parent if path.name in (formats.RUN_FILE, formats.GEOPACKAGE_FILE) else path
    for name in (formats.RUN_FILE, formats.GEOPACKAGE_FILE):
        if not (path / name).is_file():
            raise SardError(
                f"{path} has no {name}. Give the folder that `sardgeo fit --out` wrote."
            )
    run = read_saved_run(path / formats.RUN_FILE)
    return SavedStudy(path, run, read_tables(path / formats.GEOPACKAGE_FILE))


class SavedStudy(Mapping[str, Results[Record]]):
    """The fits of a study by name. Each is worked out when it is first asked for."""

    def __init__(
        self, folder: Path, run: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
    ) -> None:
        self._folder, self._run, self._tables = folder, run, tables
        self._fits: dict[str, Results[Record]] = {}
        stored = run.get("forecast_settings")
        settings = BEFORE_SETTINGS_WERE_STORED if stored is None else read_settings(stored)
        self._forecast_settings = settings.stored()

    def __iter__(self) -> Iterator[str]:
        return iter(self._run["models"])

    def __len__(self) -> int:
        return len(self._run["models"])

    def __contains__(self, name: object) -> bool:
        return name in self._run["models"]

    def __repr__(self) -> str:
        return f"<Study in {self._folder}: {', '.join(self)}>"

    def __getitem__(self, name: str) -> Results[Record]:
        if name not in self:
            raise KeyError(f"The study has no fit {name!r}. {suggest(name, self)}")
        if name not in self._fits:
            saved = self._run["models"][name]
            # The study's own warnings were given when it was made, and are in each fit's notes.
            with collect_warnings(silent=True), self._blaming_the_files():
                fit = (
                    self._sard(name, saved)
                    if saved["method"] in METHODS
                    else self._benchmark(name, saved)
                )
            self._fits[name] = fit
            self._warn_if_changed(name, fit, saved)
        return self._fits[name]

    @contextmanager
    def _blaming_the_files(self) -> Iterator[None]:
        """The arguments that a message names are the record's, and not the caller's."""
        try:
            yield
        except SardError as error:
            if str(error).startswith(cause := f"The study in {self._folder} cannot be fitted"):
                raise
            raise SardError(
                f"{cause} again from its {formats.RUN_FILE} and {formats.GEOPACKAGE_FILE}. If "
                f"either was edited, restore it. {error}"
            ) from error

    def _sard(self, name: str, saved: Mapping[str, Any]) -> SARDResults:
        method, asked = saved["method"], self._asked(saved)
        choices: dict[str, Any] = {key: saved.get(key) for key in every_bandwidth()}
        choices["logdet"] = asked.get("logdet") or "auto"
        choices["tails"] = asked.get("tails") if METHODS[method].form.relocates else None
        choices["scheme"] = asked.get("scheme") if METHODS[method].schemes else None
        fit = record_of(
            self._model_of(saved).fit(
                method, variance=asked.get("variance"), **self._errors(saved), **choices
            )
        )
        is_chosen = name == next(iter(self))
        if (table := self._tables.get("search") if is_chosen else saved.get("search")) is not None:
            fit = fit.changed(search=_search_table(pd.DataFrame(table)))
        if is_chosen and (placebo := self._tables.get("placebo")) is not None:
            try:
                fit = with_placebo(fit, placebo.set_index("parameter"))
            except SardError:
                fit = fit.with_notes("The saved placebo is left out, as the fit has changed.")
        fit = fit.changed(forecast_settings=self._forecast_settings)
        return SARDResults(fit.with_notes(*saved.get("notes", ())))

    def _benchmark(self, name: str, saved: Mapping[str, Any]) -> BenchmarkResults:
        if (variance := self._asked(saved).get("variance")) is None:
            require_choice("method", self._run["method"], METHODS)
            variance = METHODS[self._run["method"]].variance
        choices = {"cutoffs": saved["cutoff"], "engine": saved["engine"], "variance": variance}
        (fit,) = fit_benchmarks(
            self._model_of(saved), which=saved["method"], **choices, **self._errors(saved)
        ).values()
        record, table = record_of(fit), self._tables.get("cutoff_search")
        if table is not None and len(own := table[table["model"] == name]):
            record = record.changed(search=_search_table(own.drop(columns="model")))
        return BenchmarkResults(record.with_notes(*saved.get("notes", ())))

    def _errors(self, saved: Mapping[str, Any]) -> dict[str, Any]:
        asked = self._asked(saved)
        return {"cov_type": saved["cov_type"]} | {
            key: asked.get(key) for key in ("conley_km", "cluster")
        }

    def _asked(self, saved: Mapping[str, Any]) -> dict[str, Any]:
        """Earlier releases recorded only the command's options, which held for every fit."""
        return self._run["options"] | saved.get("choices", {})

    def _model_of(self, saved: Mapping[str, Any]) -> Model:
        return self._built(saved["model"]) if "model" in saved else self.model

    @cached_property
    def model(self) -> Model:
        with self._blaming_the_files():
            return self._built(self._run["model"])

    def _built(self, stored: Mapping[str, Any]) -> Model:
        arguments = dict(stored)
        clusters = [self._asked(saved).get("cluster") for saved in self._run["models"].values()]
        named = [*named_columns(arguments), *clusters]
        units = input_units(self._tables, [name for name in named if name is not None])
        for name, order in self._run.get("categories", {}).items():
            if name in units:
                units[name] = _in_order(units[name], order)
        if "periods" not in arguments:
            return SARD(units, **arguments)
        periods = {float(date): column for date, column in arguments.pop("periods").items()}
        return PanelSARD(units, periods=periods, **arguments)

    def _warn_if_changed(self, name: str, fit: Results[Record], saved: Mapping[str, Any]) -> None:
        before, errors = (pd.Series(saved[key], dtype=float) for key in ("params", "bse"))
        errors = errors.reindex(before.index)
        moved = (fit.params.reindex(before.index) - before).abs()
        margin = (_SAME * errors).fillna(0) + 1e-9 * before.abs()
        changed = before.index[~(moved <= margin) & before.notna()]
        if len(changed := changed.append(fit.params.index.difference(before.index))):
            what, old, new = "coefficients", before, fit.params
        # Earlier releases did not record each fit's choice of errors.
        elif "choices" in saved and len(changed := _differing(errors, fit.bse)):
            what, old, new = "standard errors", errors, fit.bse
        else:
            return
        first, version = changed[0], self._run.get("versions", {}).get("sardgeo", "")
        warn(
            f"The fit {name!r} does not give the saved {what} back: {first} had "
            f"{old.get(first, np.nan):.4g} and has {new.get(first, np.nan):.4g}. Either "
            f"{formats.GEOPACKAGE_FILE} or {formats.RUN_FILE} was edited, or this release corrects "
            f"the one that wrote the study{f', sardgeo {version}' if version else ''}."
        )


def _differing(before: pd.Series, now: pd.Series) -> pd.Index:
    return before.index[(now.reindex(before.index) - before).abs() > _SAME * before + 1e-12]


def _in_order(labels: pd.Series, order: list[str]) -> pd.Categorical:
    places = {label: k for k, label in enumerate(order)}
    found = sorted(labels.dropna().unique(), key=lambda each: places.get(str(each), len(order)))
    return pd.Categorical(labels, found)


def _search_table(table: pd.DataFrame) -> pd.DataFrame:
    reaches = [name for name in every_bandwidth() if name in table]
    table = table.assign(
        **{
            name: table[name].map(lambda km: np.inf if km == "anywhere" else km).astype(float)
            for name in reaches
        }
    )
    texts = {"error": table["error"].fillna("")} if "error" in table else {}
    return table.assign(aicc=table["aicc"].astype(float), **texts).reset_index(drop=True)
