"""`sardgeo project`: from boundaries or a saved study to a finished projection."""

import re
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sardgeo.cli.command import Subcommand
from sardgeo.cli.forecasting import (
    TABLE_FILE,
    check_totals,
    total_reading_option,
    total_table_option,
)
from sardgeo.cli.model import (
    PERIOD_FORMS,
    bandwidth_options,
    check_dates,
    parse_periods,
    some_model_options,
)
from sardgeo.cli.parallel import parallel_options_for_every_core
from sardgeo.cli.paths import input_paths
from sardgeo.cli.project_inputs import (
    BANDWIDTHS,
    METHOD,
    MODEL,
    WITH_A_STUDY,
    model_from_files,
    model_from_study,
    study_in,
    what_is_known,
)
from sardgeo.cli.source import source_options
from sardgeo.cli.typed import command_line
from sardgeo.errors import collect_warnings

if TYPE_CHECKING:
    from sardgeo.model.base import Model
    from sardgeo.outputs.projections.contents import ProjectionContents
    from sardgeo.results.base import Results

_NEEDS = {"developments_option": "developments", "ages_option": "ages", "band": "ages"}
_SPELLINGS = dict.fromkeys(["total", "totals"], "--total-table") | {
    name: f"--{name.replace('_', '-')}"
    for name in (*WITH_A_STUDY, "id", "area", "topography", "covariates", "focus")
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
    study = study_in(options["boundaries"])
    if study is None:
        if not options["periods"] and all(options[key] is None for key in ("start", "end", "tau")):
            raise click.UsageError(
                f"{options['boundaries']} is not the folder of a study, so name its columns of "
                "past populations, as in --period pop_2010 --period pop_2020."
            )
        check_dates(MODEL | options)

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
        given = {name: options[name] for name in BANDWIDTHS}
        return run_study(
            model,
            METHOD,
            bandwidths=given if any(given.values()) else {k: [km] for k, km in usual.items()},
            checkpoint=checkpoint,
            n_jobs=jobs or jobs_for(model, [METHOD]),
        )[METHOD]

    with collect_warnings() as notes:
        model, files = model_from_study(study, options) if study else model_from_files(options)
        files += filter(None, [options["total_table"], options["developments"], *options["ages"]])
        origin = Origin(command_line(context), context.params, fingerprints(files), notes)
        bands, words = _bands(options["band"]), {k: options[k] for k in ("quantity", "title")}
        plan = make_plan(
            model, options["years"], fitted, bands=bands, **what_is_known(model, options)
        )
        with blas_threads():
            contents = ProjectionContents(
                plan, options["region"], options["name"], options["unit"], bands, **words
            )
            save_projection(contents, out, origin, overwrite=overwrite)
    if plan.fit.search is not None:
        checkpoint.unlink(missing_ok=True)
    _conclude(contents, out)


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
