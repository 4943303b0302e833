"""A study's folder: every output, published together or not at all."""

import re
from collections.abc import Sequence
from pathlib import Path

from sardgeo.errors import SardError, warn
from sardgeo.formats import RUN_FILE
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.files.atomic import whole_folder
from sardgeo.outputs.files.claims import claim_place, require_expendable
from sardgeo.outputs.files.scratch import PREFIX, files_in, scratch_for
from sardgeo.outputs.gis.export import FORMATS, export_frame
from sardgeo.outputs.gis.geopackage import meanings_of, save_geopackage
from sardgeo.outputs.gis.geotiff import RasterGrid
from sardgeo.outputs.record import Origin, recorded_files, run_record
from sardgeo.outputs.report.figures import FIGURE_FILES, draw_figures
from sardgeo.outputs.report.page import report_page

RECORD = RUN_FILE
_RASTERS = "rasters"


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
    if foreign:
        raise SardError(
            f"{folder} holds {', '.join(foreign[:5])}, which no study wrote and which this one "
            "would replace. Move what you need, or choose another folder."
        )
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
) -> None:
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
            "report.html": report_page(contents, pictures, origin),
        }
        files = sorted([*files_in(draft), *texts, RECORD])
        for name, text in (texts | {RECORD: run_record(contents, origin, files)}).items():
            (draft / name).write_text(text, encoding="utf-8")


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
        *("results.gpkg", "report.html", "table.tex", RECORD),
        *(f"figures/{name}" for name in FIGURE_FILES),
        *(f"results{ending}" for suffix in exports for ending in FORMATS[suffix]),
    ]
