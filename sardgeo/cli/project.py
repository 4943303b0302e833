"""`sardgeo project`: from boundaries or a saved study to a finished projection."""

import re
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

from sardgeo.cli.command import Subcommand
from sardgeo.cli.forecasting import (
    TABLE_FILE,
    check_totals,
    total_reading_option,
    total_source,
    total_table_option,
)
from sardgeo.cli.model import (
    PERIOD_FORMS,
    bandwidth_options,
    build_model,
    check_dates,
    parse_periods,
    rings_for,
    some_model_options,
)
from sardgeo.cli.parallel import parallel_options_for_every_core
from sardgeo.cli.paths import input_paths
from sardgeo.cli.source import load_source, source_options
from sardgeo.cli.typed import command_line, typed_options
from sardgeo.errors import SardError, collect_warnings
from sardgeo.formats import GEOPACKAGE_FILE, RUN_FILE, read_run

if TYPE_CHECKING:
    from sardgeo.model.base import Model
    from sardgeo.outputs.projections.contents import ProjectionContents
    from sardgeo.results.base import Results
    from sardgeo.results.sard import SARDResults

_METHOD = "relocation"
_BANDWIDTHS = ("h_a", "h_r", "h_m")
_MODEL = {"values": "total", "method": _METHOD, "conventions": "metric"} | dict.fromkeys(
    ["effects", "fixed_effects", "forces", "max_order", "earlier", "background"]
)
_WITH_A_STUDY = {
    "years", "base_year", "total_table", "total_option", "by", "developments",
    "developments_option", "region", "level", "name", "unit", "out", "overwrite", "jobs",
    "scheduler", "ages", "ages_option", "band", "quantity", "title",
}  # fmt: skip
_NEEDS = {"developments_option": "developments", "ages_option": "ages", "band": "ages"}
_SPELLINGS = dict.fromkeys(["total", "totals"], "--total-table") | {
    name: f"--{name.replace('_', '-')}"
    for name in (*_WITH_A_STUDY, "id", "area", "topography", "covariates", "focus")
}


def _parse_years(
    _context: click.Context, _option: click.Parameter, given: tuple[str, ...]
) -> tuple[float, ...]:
    try:
        return tuple(float(year) for text in given for year in text.replace(",", " ").split())
    except ValueError:
        raise click.BadParameter("give calendar years, as in 2030,2035,2040.") from None


def _parse_bands(
    _context: click.Context, _option: click.Parameter, given: tuple[str, ...]
) -> tuple[str, ...]:
    """They stay as they are typed, for the record of the run."""
    _bands(given)
    return given


def _bands(given: tuple[str, ...]) -> dict[str, tuple[int, int | None]] | None:
    bands: dict[str, tuple[int, int | None]] = {}
    for text in given:
        parts = re.fullmatch(r"\s*(\S.*?)\s*=\s*(\d+)\s*(?:[-–]\s*(\d+)|([-–+]))?\s*", text)
        if not parts or int(parts[3] or parts[2]) < int(parts[2]):
            raise click.BadParameter(f"{text!r} is not a band such as primary=5-9 or old=75+.")
        if parts[1] in bands:
            raise click.BadParameter(f"two bands are called {parts[1]!r}.")
        bands[parts[1]] = int(parts[2]), None if parts[4] else int(parts[3] or parts[2])
    return bands or None


@click.command(
    "project",
    cls=Subcommand,
    first="period year id name region ages total-table table out",
    spellings=_SPELLINGS,
)
@click.option(
    "--period",
    "periods",
    metavar="YEAR=COLUMN",
    multiple=True,
    callback=parse_periods,
    help=f"The population at a past date. Give two or more. {PERIOD_FORMS}",
)
@some_model_options("start", "end", "tau")
@click.option(
    "--year",
    "--years",
    "years",
    metavar="YEAR",
    multiple=True,
    required=True,
    callback=_parse_years,
    help="A calendar year to project to. Repeat it, or list several: 2030,2040.",
)
@click.option(
    "--base-year",
    type=float,
    metavar="YEAR",
    help="That of the last date, if neither --period nor the columns' names tell it.",
)
@total_table_option
@total_reading_option
@click.option("--by", metavar="COLUMN", help="The regions of --total-table.")
@click.option(
    "--developments",
    type=TABLE_FILE,
    metavar="FILE",
    help="Schemes, caps and fixed figures: a table of id, kind (add, cap or fix), amount and "
    "year, and if wanted start and variant.",
)
@click.option(
    "--developments-option",
    metavar="NAME=VALUE",
    multiple=True,
    help="How to read that table, as with --total-option. Repeatable.",
)
@click.option(
    "--ages",
    type=TABLE_FILE,
    metavar="FILE",
    multiple=True,
    help="Each place's people by age, with or without sex, at two dates or more. Repeat it for a "
    "file for each year or sex.",
)
@click.option(
    "--ages-option",
    metavar="NAME=VALUE",
    multiple=True,
    help="How to read those tables, as with --total-option. Repeatable.",
)
@click.option(
    "--band",
    metavar="NAME=FIRST-LAST",
    multiple=True,
    callback=_parse_bands,
    help="Ages to show together, such as primary=5-9 or old=75+. Repeatable.",
)
@click.option(
    "--region",
    metavar="COLUMN",
    multiple=True,
    help="Sum the places by this column, as well as by --by. Repeatable.",
)
@click.option(
    "--level",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.9,
    help="Of the intervals.  [default: 0.9]",
)
@click.option("--quantity", metavar="TEXT", help="What is projected, in words: 'jobs'.")
@click.option("--unit", metavar="TEXT", help="What is counted.  [default: people]")
@click.option("--title", metavar="TEXT", help="Of the report.")
@some_model_options("focus", "name", "covariates", "topography", "area")
@bandwidth_options
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    required=True,
    help="Where to write.",
)
@click.option("--overwrite", is_flag=True, help="Replace an earlier projection in that folder.")
@source_options
@parallel_options_for_every_core
def command(out: Path, overwrite: bool, jobs: int | None, **options: Any) -> None:
    """Project the population of every place to calendar years.

    BOUNDARIES is a file of the places, or the folder of a study that `sardgeo fit` wrote. The
    folder --out gets report.html, projection.xlsx, projection.csv, projection.gpkg (styled for
    QGIS) and projection.json. With --ages it also gets projection_ages.csv.
    """
    check_totals(options)
    for name, needed in _NEEDS.items():
        if options[name] and not options[needed]:
            raise click.UsageError(f"{_SPELLINGS[name]} needs {_SPELLINGS[needed]}.")
    study = _study_in(options["boundaries"])
    if study is None:
        if not options["periods"] and all(options[key] is None for key in ("start", "end", "tau")):
            raise click.UsageError(
                f"{options['boundaries']} is not the folder of a study, so name its columns of "
                "past populations, as in --period pop_2010 --period pop_2020."
            )
        check_dates(_MODEL | options)

    from sardgeo.outputs.folder import checkpoint_of
    from sardgeo.outputs.projections.contents import ProjectionContents
    from sardgeo.outputs.projections.folder import (
        AGES_CSV,
        FILES,
        claim_projection,
        save_projection,
    )
    from sardgeo.outputs.record import Origin, fingerprints
    from sardgeo.projections.making import make_plan
    from sardgeo.runtime.threads import blas_threads
    from sardgeo.studies.study import jobs_for, run_study

    written = [*FILES, AGES_CSV] if options["ages"] else FILES
    claim_projection(out, overwrite=overwrite, inputs=input_paths(), files=written)
    checkpoint, context = checkpoint_of(out), click.get_current_context()

    def fitted(model: "Model", usual: dict[str, float]) -> "Results":
        given = {name: options[name] for name in _BANDWIDTHS}
        return run_study(
            model,
            _METHOD,
            bandwidths=given if any(given.values()) else {k: [km] for k, km in usual.items()},
            checkpoint=checkpoint,
            n_jobs=jobs or jobs_for(model, [_METHOD]),
        )[_METHOD]

    with collect_warnings() as notes:
        model, files = _from_study(study, options) if study else _from_files(options)
        files += filter(None, [options["total_table"], options["developments"], *options["ages"]])
        origin = Origin(command_line(context), context.params, fingerprints(files), notes)
        bands, words = _bands(options["band"]), {k: options[k] for k in ("quantity", "title")}
        plan = make_plan(model, options["years"], fitted, bands=bands, **_known(model, options))
        with blas_threads():
            contents = ProjectionContents(
                plan, options["region"], options["name"], options["unit"], bands, **words
            )
            save_projection(contents, out, origin, overwrite=overwrite)
    if plan.fit.search is not None:
        checkpoint.unlink(missing_ok=True)
    _conclude(contents, out)


def _study_in(source: Path) -> Path | None:
    """Some boundaries are folders too, and a study's GeoPackage can serve as boundaries."""
    folder = source.parent if source.name == RUN_FILE else source
    return folder if (folder / RUN_FILE).is_file() else None


def _from_files(options: dict[str, Any]) -> tuple["Model", list[Path]]:
    from sardgeo.data.calendar import CALENDAR

    units, files = load_source(options)
    asked = _MODEL | options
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


def _from_study(folder: Path, options: dict[str, Any]) -> tuple["Model | SARDResults", list[Path]]:
    """Its fit by relocation, or else its model. Its --region and --unit are the defaults."""
    from sardgeo.results.sard import SARDResults
    from sardgeo.studies.saved import SavedStudy, load_study

    study = cast(SavedStudy, load_study(folder))
    allowed = _WITH_A_STUDY | set(() if _METHOD in study else _BANDWIDTHS)
    typed = typed_options(click.get_current_context())
    if refused := [each.opts[0] for each in typed if each.name not in allowed]:
        raise click.UsageError(
            f"{folder} is a study, which has its own units, dates and fit. Leave "
            f"{', '.join(refused)} out, or start from the boundaries."
        )
    saved = read_run(folder / RUN_FILE)["options"]
    options["unit"] = options["unit"] or saved.get("unit")
    options["region"] = options["region"] or tuple(filter(None, [saved.get("region")]))
    model = cast(SARDResults, study[_METHOD]) if _METHOD in study else study.model
    return model, [folder / GEOPACKAGE_FILE, folder / RUN_FILE]


def _known(model: "Model | SARDResults", options: dict[str, Any]) -> dict[str, Any]:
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


def _conclude(contents: "ProjectionContents", out: Path) -> None:
    from sardgeo.outputs.projections.folder import GEOPACKAGE, REPORT, WORKBOOK
    from sardgeo.projections import words

    plan = contents.plan
    texts = [words.answer(plan, contents.unit, contents.whole_map)]
    if plan.totals is None:
        texts.append(words.about_the_total(plan))
    texts += [words.about_developments(plan), words.about_the_test(plan)]
    if plan.ages is not None:
        texts += [plan.ages.table.reading, words.about_the_test_of_ages(plan)]
    for text in filter(None, texts):
        click.echo(textwrap.fill(text.replace("−", "-"), 88, break_on_hyphens=False) + "\n")
    click.echo(f"Read {out / REPORT} in a browser. The figures are in {out / WORKBOOK},")
    click.echo(f"and the maps for QGIS in {out / GEOPACKAGE}.")
