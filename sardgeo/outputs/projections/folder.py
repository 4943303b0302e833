"""A projection's folder: every file, published together or not at all."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from sardgeo.errors import SardError, collect_warnings
from sardgeo.forecasting.cohorts.census import Band
from sardgeo.formats import PROJECTION, PROJECTION_FILE
from sardgeo.outputs.files.atomic import AnyPath, whole_folder
from sardgeo.outputs.files.claims import claim_place, require_expendable, require_own
from sardgeo.outputs.gis.export import write_csv
from sardgeo.outputs.projections.contents import ProjectionContents
from sardgeo.outputs.projections.geopackage import save_geopackage
from sardgeo.outputs.projections.record import is_edited, projection_recipe, projection_record
from sardgeo.outputs.projections.report import projection_page
from sardgeo.outputs.projections.workbook import write_workbook
from sardgeo.outputs.record import Origin, recorded_files
from sardgeo.projections.projection import Projection, plan_of
from sardgeo.runtime.paths import user_path
from sardgeo.space.columns import listed_columns

FILES = WORKBOOK, CSV, GEOPACKAGE, REPORT, RECORD = (
    "projection.xlsx",
    "projection.csv",
    "projection.gpkg",
    "report.html",
    PROJECTION_FILE,
)
AGES_CSV = "projection_ages.csv"


def write_projection(
    plan: Projection,
    folder: AnyPath,
    *,
    region: Hashable | Sequence[Hashable] | None = None,
    name: Hashable | None = None,
    unit: str | None = None,
    ages: Mapping[str, Band] | None = None,
    quantity: str | None = None,
    title: str | None = None,
) -> Path:
    """Write a projection as a workbook, a CSV file, a GeoPackage and a report.

    The figures are whole people, and add up to the totals. The folder gets projection.xlsx,
    projection.csv, projection.gpkg, report.html, and projection.json, which repeats the run.
    A projection with ages also gets projection_ages.csv.

    Parameters
    ----------
    plan
        From `project`.
    folder
        An earlier projection's files there are replaced, and no others. A workbook that you have
        changed is refused.
    region
        One or more columns to sum the places by, beside the regions of the totals.
    name
        The column of the places' names. By default it is the model's.
    unit
        What is counted, if not people.
    ages
        For a projection with ages, the bands to show, by their first and last ages, as in
        ``{"primary": (5, 9), "old": (75, None)}``. By default they are 0 to 14, 15 to 64, and 65
        and over. The first or the last of those is added if no band is of children or of the old.
    quantity, title
        What is projected, in words such as "households", and a title to replace the report's own.

    Returns
    -------
    Path
        The folder.

    Examples
    --------
    >>> import tempfile
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="pop_2010", end="pop_2020", tau=10,
    ...                 values="total", id="code", name="name", forces="")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = sg.write_projection(sg.project(model, 2035), folder, region="region")
    ...     sorted(file.suffix for file in path.iterdir())
    ['.csv', '.gpkg', '.html', '.json', '.xlsx']
    """
    record = plan_of(plan, "write_projection")
    if not isinstance(folder, str | PathLike):
        raise SardError(f"write_projection takes a folder's path, not a {type(folder).__name__}.")
    claim_projection(path := user_path(folder), overwrite=True)
    with collect_warnings() as notes:
        groupings = listed_columns(region, "region")
        contents = ProjectionContents(
            record, groupings, name, unit, ages, quantity=quantity, title=title
        )
    save_projection(
        contents, path, Origin(projection_recipe(contents), {}, [], notes), overwrite=True
    )
    return path


def claim_projection(
    folder: Path, *, overwrite: bool, inputs: Sequence[Path] = (), files: Sequence[str] = FILES
) -> list[str]:
    """Refuse a folder that a projection may not or cannot fill. Give an earlier one's files."""
    claim_place(folder)
    earlier = recorded_files(folder / RECORD, PROJECTION)
    replaced = dict.fromkeys([*files, *earlier & {AGES_CSV}])
    present = [name for name in replaced if (folder / name).exists()]
    if present and not overwrite:
        raise SardError(f"{folder / present[0]} exists. Choose another folder, or add --overwrite.")
    require_own(folder, [name for name in present if name not in earlier], "projection")
    require_expendable([folder / name for name in present], inputs)
    if WORKBOOK in present and is_edited(folder / WORKBOOK, folder / RECORD):
        raise SardError(
            f"{folder / WORKBOOK} was changed after it was written, and your changes would be "
            "lost. Rename or delete that file, or choose another folder."
        )
    return present


def save_projection(
    contents: ProjectionContents, folder: Path, origin: Origin, *, overwrite: bool
) -> None:
    files = FILES if contents.ages is None else (*FILES, AGES_CSV)
    with whole_folder(
        folder, lambda: claim_projection(folder, overwrite=overwrite, files=files)
    ) as draft:
        with collect_warnings() as notes:
            save_geopackage(contents, draft / GEOPACKAGE)
        warnings = list(dict.fromkeys([*contents.plan.notes, *origin.warnings, *notes]))
        origin, whole = (
            replace(origin, warnings=warnings),
            dict.fromkeys(["total", "lower", "upper"], "int64"),
        )
        write_csv(contents.places.table().astype(whole), draft / CSV)
        if contents.ages is not None:
            write_csv(contents.ages.table(), draft / AGES_CSV)
        write_workbook(contents, warnings, draft / WORKBOOK)
        (draft / REPORT).write_text(projection_page(contents, origin), encoding="utf-8")
        record = projection_record(contents, origin, files, draft / WORKBOOK)
        (draft / RECORD).write_text(record, encoding="utf-8")
