"""A study's folder: every output, published together or not at all."""

from collections.abc import Sequence
from pathlib import Path

from sardgeo.errors import SardError
from sardgeo.outputs.atomic import STAGING, files_in, publish, require_replaceable, staging
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.gis.export import FORMATS, export_frame
from sardgeo.outputs.gis.geopackage import save_geopackage
from sardgeo.outputs.record import Origin, recorded_files, run_record
from sardgeo.outputs.report.figures import FIGURE_FILES, draw_figures
from sardgeo.outputs.report.page import report_page

RECORD = "run.json"


def claim_folder(folder: Path, exports: Sequence[str], *, overwrite: bool) -> list[str]:
    """Refuse a folder that a study may not or cannot fill. Give an earlier study's files in it."""
    if folder.exists() and not folder.is_dir():
        raise SardError(f"{folder} is a file. Give --out the name of a folder.")
    if any(not path.name.startswith(STAGING) for path in folder.glob("*")) and not overwrite:
        raise SardError(
            f"The folder {folder} already exists. Choose another, or add --overwrite to replace "
            "the study in it."
        )
    # Only names that a study can write count, whatever the record has been edited to say.
    earlier = recorded_files(folder / RECORD) & set(_names(list(FORMATS)))
    earlier = {name for name in earlier if (folder / name).is_file()}
    foreign = [name for name in _names(exports) if (folder / name).exists() and name not in earlier]
    if (folder / "figures").is_file():
        foreign.append("figures")
    if foreign:
        raise SardError(
            f"{folder} holds {', '.join(foreign[:5])}, which no study wrote and which this one "
            "would replace. Move what you need, or choose another folder."
        )
    for name in earlier:
        require_replaceable(folder / name)
    with staging(folder):
        return sorted(earlier)


def write_folder(
    contents: Contents, folder: Path, origin: Origin, exports: Sequence[str], *, overwrite: bool
) -> None:
    with staging(folder) as draft:
        (draft / "figures").mkdir()
        pictures = draw_figures(contents, draft / "figures")
        save_geopackage(contents, draft / "results.gpkg")
        for suffix in exports:
            export_frame(contents.frame, draft / f"results.{suffix}", contents.result_columns)
        texts = {
            "table.tex": contents.comparison.to_latex(standalone=True),
            "report.html": report_page(contents, pictures, origin),
        }
        files = sorted([*files_in(draft), *texts, RECORD])
        for name, text in (texts | {RECORD: run_record(contents, origin, files)}).items():
            (draft / name).write_text(text, encoding="utf-8")
        # The folder may have changed while the study ran.
        publish(draft, folder, retire=claim_folder(folder, exports, overwrite=overwrite))


def _names(exports: Sequence[str]) -> list[str]:
    return [
        *("results.gpkg", "report.html", "table.tex", RECORD),
        *(f"figures/{name}" for name in FIGURE_FILES),
        *(f"results{ending}" for suffix in exports for ending in FORMATS[suffix]),
    ]
