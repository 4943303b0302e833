"""What `sardgeo project` reads: its model, and what the planner knows."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

from sardgeo.cli.forecasting import total_source
from sardgeo.cli.model import build_model, rings_for
from sardgeo.cli.source import load_source
from sardgeo.cli.typed import typed_options
from sardgeo.errors import SardError
from sardgeo.formats import GEOPACKAGE_FILE, RUN_FILE, read_run

if TYPE_CHECKING:
    from sardgeo.model.base import Model
    from sardgeo.results.sard import SARDResults

METHOD = "relocation"
BANDWIDTHS = ("h_a", "h_r", "h_m")
MODEL = {"values": "total", "method": METHOD, "conventions": "metric"} | dict.fromkeys(
    ["effects", "fixed_effects", "forces", "max_order", "earlier", "background"]
)
WITH_A_STUDY = {
    "years", "base_year", "total_table", "total_option", "by", "developments",
    "developments_option", "region", "level", "name", "unit", "out", "overwrite", "jobs",
    "scheduler", "ages", "ages_option", "band", "quantity", "title",
}  # fmt: skip


def study_in(source: Path) -> Path | None:
    """Some boundaries are folders too, and a study's GeoPackage can serve as boundaries."""
    folder = source.parent if source.name == RUN_FILE else source
    return folder if (folder / RUN_FILE).is_file() else None


def model_from_files(options: dict[str, Any]) -> tuple["Model", list[Path]]:
    from sardgeo.data.calendar import CALENDAR

    units, files = load_source(options)
    asked = MODEL | options
    if len(periods := options["periods"]) == 1:
        raise SardError("--period gives one date, and a projection needs two or more.")
    if len(periods) == 2:
        (first, start), (last, end) = sorted(periods.items())
        asked |= {"periods": {}, "start": start, "end": end, "tau": last - first}
        if int(last) in CALENDAR:
            if options["base_year"] not in (None, last):
                raise SardError(f"The last --period is {last:g}. Leave --base-year out.")
            options["base_year"] = last
    return build_model(units, asked | {"max_order": rings_for(len(units), asked)}), files


def model_from_study(
    folder: Path, options: dict[str, Any]
) -> tuple["Model | SARDResults", list[Path]]:
    """Its fit by relocation, or else its model. Its --region and --unit are the defaults."""
    from sardgeo.results.sard import SARDResults
    from sardgeo.studies.saved import SavedStudy, load_study

    study = cast(SavedStudy, load_study(folder))
    allowed = WITH_A_STUDY | set(() if METHOD in study else BANDWIDTHS)
    typed = typed_options(click.get_current_context())
    if refused := [each.opts[0] for each in typed if each.name not in allowed]:
        raise click.UsageError(
            f"{folder} is a study, which has its own units, dates and fit. Leave "
            f"{', '.join(refused)} out, or start from the boundaries."
        )
    saved = read_run(folder / RUN_FILE)["options"]
    options["unit"] = options["unit"] or saved.get("unit")
    options["region"] = options["region"] or tuple(filter(None, [saved.get("region")]))
    model = cast(SARDResults, study[METHOD]) if METHOD in study else study.model
    return model, [folder / GEOPACKAGE_FILE, folder / RUN_FILE]


def what_is_known(model: "Model | SARDResults", options: dict[str, Any]) -> dict[str, Any]:
    """The other arguments of `project`. The columns that only the files need are checked too."""
    from sardgeo.data.calendar import last_year
    from sardgeo.inputs.plans.ages import read_ages
    from sardgeo.inputs.plans.developments import read_developments
    from sardgeo.inputs.plans.table import TableFile
    from sardgeo.inputs.plans.totals import totals_by_year
    from sardgeo.projections.making import data_of
    from sardgeo.space.columns import column, unit_ids

    data = data_of(model)
    for argument, names in (("region", options["region"]), ("name", [options["name"]])):
        for name in filter(None, names):
            column(data.frame, name, argument)
    known = {name: options[name] for name in ("base_year", "by", "level")}
    known |= {"totals": None, "developments": None}
    if options["total_table"]:
        source = total_source(options, data, options["by"])
        known["totals"] = totals_by_year(*source, options["base_year"] or last_year(data))
    for name in ("developments", "ages"):
        if options[name] and data.options.id is None:
            raise SardError(
                f"--{name} names places by their codes, so the boundaries, or the study, need "
                "--id, the column of those codes."
            )
    ids = unit_ids(data.input, data.options.id)
    if paths := options["ages"]:
        how = options["ages_option"]
        known["ages"] = read_ages(paths, "--ages-option", how, str(data.options.id), ids)
    if path := options["developments"]:
        file = TableFile(path, "--developments-option", options["developments_option"])
        known["developments"] = read_developments(file, str(data.options.id), ids)
    return known
