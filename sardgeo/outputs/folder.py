"""A study's folder: every output, published together or not at all."""

import re
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sardgeo.errors import SardError, collect_warnings, warn
from sardgeo.formats import RUN_FILE
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.files.atomic import AnyPath, whole_folder
from sardgeo.outputs.files.claims import claim_place, require_expendable, require_own
from sardgeo.outputs.files.scratch import PREFIX, files_in, scratch_for
from sardgeo.outputs.gis.export import FORMATS, export_frame
from sardgeo.outputs.gis.geopackage import meanings_of, save_geopackage
from sardgeo.outputs.gis.geotiff import RasterGrid
from sardgeo.outputs.names import Fit, Fits, named_fits
from sardgeo.outputs.record import Origin, recorded_files, run_record
from sardgeo.outputs.report.figures import FIGURE_FILES, draw_figures
from sardgeo.outputs.report.page import report_page
from sardgeo.outputs.report.recipe import python_recipe
from sardgeo.outputs.request import Request
from sardgeo.results.base import record_of
from sardgeo.runtime.paths import user_path
from sardgeo.studies.saved import load_study

RECORD = RUN_FILE
_RASTERS = "rasters"
_ONE_FRAME = (
    "A study stores the first fit's frame alone. Build every model from one frame that holds all "
    "their columns, with `focus` for a sample and the whole map's fit first, or give each fit a "
    "folder of its own."
)
# In standard errors: more than two runs of a solver differ by.
_SAME = 0.01


def write_study(fits: Fits, folder: AnyPath, **options: Any) -> Path:
    """Save fits as the folder that `sardgeo fit` writes, which `load_study` reads.

    The fits may differ in their dates, covariates, focus and any other option, if their models
    were built from one frame. Each is worked out again from the new files, and nothing is written
    unless all come back as they are.

    Parameters
    ----------
    fits, **options
        As in `write_geopackage`. The report and the maps are those of the first fit.
    folder
        It gets results.gpkg, report.html, tables.txt, table.tex, figures/ and run.json. An earlier
        study's files there are replaced, and no others.

    Returns
    -------
    Path
        The folder.

    Examples
    --------
    >>> import tempfile
    >>> import sardgeo as sg
    >>> towns = sg.load_example().query("region == 'Northfell'")
    >>> model = sg.SARD(towns, start="pop_2010", end="pop_2020", tau=10, values="total", forces="")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = sg.write_study(sg.fit_benchmarks(model, which="growth"), folder)
    ...     list(sg.load_study(path))
    ['growth']
    """
    named, request = named_fits(fits), Request.of(options)
    if not isinstance(folder, str | PathLike):
        raise SardError(f"write_study takes a folder's path, not a {type(folder).__name__}.")
    _require_storable(named)
    claim_folder(path := user_path(folder), (), overwrite=True)
    with collect_warnings() as notes:
        contents = Contents(named, request)
        origin = Origin(python_recipe(contents.record), {}, [], notes)
        write_folder(
            contents, path, origin, (), overwrite=True, check=lambda new: _read_back(named, new)
        )
    return path


def _require_storable(fits: Mapping[str, Fit]) -> None:
    rows = len(record_of(next(iter(fits.values()))).data.input)
    for name, fit in fits.items():
        record = record_of(fit)
        record.require_estimated(f"To be saved in a study, {name!r}")
        if record.data.options.own_contiguity:
            raise SardError(
                f"The fit {name!r} has a `contiguity` of your own, which a study does not store. "
                "Leave it out of the model, or use write_report and write_geopackage."
            )
        if len(record.data.input) != rows:
            raise SardError(f"The fit {name!r} is of other units than the first. {_ONE_FRAME}")


def _read_back(fits: Mapping[str, Fit], folder: Path) -> None:
    saved = load_study(folder)
    for name, fit in fits.items():
        try:
            with collect_warnings(silent=True):
                again = saved[name]
        except SardError as error:
            raise SardError(f"The fit {name!r} cannot be saved. {error} {_ONE_FRAME}") from error
        before, after = (np.array([each.params, each.bse]) for each in (fit, again))
        is_alike = again.nobs == fit.nobs and again.params.index.equals(fit.params.index)
        margin = _SAME * np.nan_to_num(before[1])
        if not (is_alike and np.allclose(after, before, atol=margin, equal_nan=True)):
            raise SardError(
                f"The fit {name!r} cannot be saved, as the stored columns give other estimates. "
                f"{_ONE_FRAME}"
            )


def claim_folder(
    folder: Path,
    exports: Sequence[str],
    *,
    overwrite: bool,
    inputs: Sequence[Path] = (),
    rasters: Sequence[str] = (),
) -> list[str]:
    """Refuse a folder that a study may not or cannot fill. Give an earlier study's files in it."""
    claim_place(folder)
    if any(not path.name.startswith(PREFIX) for path in folder.glob("*")) and not overwrite:
        raise SardError(
            f"The folder {folder} already exists. Choose another, or add --overwrite to replace "
            "the study in it."
        )
    # Only names that a study can write count, whatever the record has been edited to say.
    known, wanted = set(_names(list(FORMATS))), [*_names(exports), *rasters]
    recorded = recorded_files(folder / RECORD)
    earlier = {
        name
        for name in recorded
        if name in known or re.fullmatch(rf"{_RASTERS}/\w+\.tif", str(name))
    }
    earlier = {name for name in earlier if (folder / name).is_file()}
    foreign = [name for name in wanted if (folder / name).exists() and name not in earlier]
    if (folder / "figures").is_file():
        foreign.append("figures")
    require_own(folder, foreign, "study")
    require_expendable([folder / name for name in sorted({*earlier, *wanted})], inputs)
    return sorted(earlier)


def checkpoint_of(folder: Path) -> Path:
    """Beside the folder, or in it where nothing can be written beside it."""
    beside = Path(f"{folder.resolve()}.checkpoint")
    try:
        with scratch_for(beside.parent):
            return beside
    except SardError:
        return folder / f"{PREFIX}search.checkpoint"


def write_folder(
    contents: Contents,
    folder: Path,
    origin: Origin,
    exports: Sequence[str],
    figures: Sequence[str] = (),
    *,
    overwrite: bool,
    check: Callable[[Path], None] | None = None,
) -> None:
    """`check` is given the finished files before they are published, and may refuse them."""
    # The folder may have changed while the study ran.
    rasters: list[str] = []
    with whole_folder(
        folder, lambda: claim_folder(folder, exports, overwrite=overwrite, rasters=rasters)
    ) as draft:
        (draft / "figures").mkdir()
        pictures = draw_figures(contents, draft / "figures", figures)
        save_geopackage(contents, draft / "results.gpkg")
        for suffix in exports:
            export_frame(contents.frame, draft / f"results.{suffix}", contents.result_columns)
        rasters += _write_rasters(contents, draft)
        texts = {
            "table.tex": contents.comparison.to_latex(standalone=True),
            "tables.txt": _tables(contents),
            "report.html": report_page(contents, pictures, origin),
        }
        files = sorted([*files_in(draft), *texts, RECORD])
        for name, text in (texts | {RECORD: run_record(contents, origin, files)}).items():
            (draft / name).write_text(text, encoding="utf-8")
        if check is not None:
            check(draft)


def _tables(contents: Contents) -> str:
    others = f"\n{contents.comparison}\n" * (len(contents.fits) > 1)
    return f"{contents.main.summary()}\n{others}"


def _write_rasters(contents: Contents, draft: Path) -> list[str]:
    if (grid := RasterGrid.of(contents.data.frame.geometry)) is None:
        return []
    (folder := draft / _RASTERS).mkdir()
    try:
        grid.write_each(contents.results, folder, meanings_of(contents))
    except SardError as error:
        warn(f"The results are not saved as rasters. {error}")
    return [f"{_RASTERS}/{name}" for name in files_in(folder)]


def _names(exports: Sequence[str]) -> list[str]:
    return [
        *("results.gpkg", "report.html", "tables.txt", "table.tex", RECORD),
        *(f"figures/{name}" for name in FIGURE_FILES),
        *(f"results{ending}" for suffix in exports for ending in FORMATS[suffix]),
    ]
