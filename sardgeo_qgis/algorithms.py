"""The algorithms, each a dialog for one command."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from qgis.core import (
    QgsProcessingFeedback,
    QgsProcessingOutputHtml,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFile,
    QgsVectorLayer,
)

from . import layers
from .base import Algorithm
from .options import (
    INPUT,
    Answers,
    Assignments,
    Choice,
    Field,
    File,
    Number,
    Option,
    Selection,
    Switch,
)

REPORT = "REPORT"
_ID = Field("--id", "Code of each unit", numeric=False)
_START, _END = "Quantity at the first date", "Quantity at the last date"
_VALUES = Choice(
    "--values",
    "The quantity is",
    choices=(
        ("total", "A total for each unit, such as its population"),
        ("density", "Already per km²"),
    ),
)
_TOPOGRAPHY = Field("--topography", "Topography, such as height", several=True)
_AREA = Field("--area", "Area in km², if not that of the polygons", advanced=True)
_REACHES = (
    Number("--h-a", "Reach of aggregation in km", advanced=True),
    Number("--h-r", "Reach of repulsion in km", advanced=True),
)
_NAME = Field("--name", "Name of each unit", numeric=False)
_COVARIATES = Field("--covariate", "Other variables that explain growth (covariates)", several=True)
_MOVES = Number("--h-m", "Reach of relocation in km", advanced=True)
_FOCUS = (
    Option("--focus", "Units to study within the map, such as region=North", advanced=True),
    Selection("--focus", "Study the selected features within the map", advanced=True),
)
_NOISE = (
    Field("--earlier", "Quantity at an earlier date, to allow for noise", advanced=True),
    Number("--background", "Density to add everywhere, as for night lights", advanced=True),
)
_JOBS = Number("--jobs", "Processor cores to use", whole=True, advanced=True)
_OVERWRITE = Switch("--overwrite", "Overwrite earlier results in the folder")


class CheckData(Algorithm):
    command = "check"
    title = "Check data"
    help = (
        "Finds what would spoil a study: islands, gaps, overlaps, bad shapes, missing values and "
        "outliers. The more fields you choose, the more it checks.\n"
        "The log counts the findings and says what to do about each kind. If there are any, they "
        "are also added as a layer."
    )
    options = (
        _ID,
        Field("--start", _START),
        Field("--end", _END),
        _VALUES,
        _TOPOGRAPHY,
        _AREA,
        *_REACHES,
        *_FOCUS,
        *_NOISE,
        _OVERWRITE,
    )
    package_name = "findings.gpkg"
    layer_name = "findings"
    shows_one_map = False

    def out(self, folder: Path) -> Path:
        return folder / self.package_name

    def maps(self, package: Path) -> list[QgsVectorLayer]:
        return layers.findings_in(package)


class _WithReport(Algorithm):
    report: str

    def initAlgorithm(self, configuration: dict | None = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputHtml(REPORT, self.report))

    def further_results(self, folder: Path) -> dict[str, str]:
        return {REPORT: str(folder / "report.html")}


class FitStudy(_WithReport):
    command = "fit"
    title = "Fit a study"
    help = (
        "Shows why the units grew between two dates. It estimates the parts played by topography, "
        "aggregation (the pull of nearby centres), repulsion (the push of crowding) and "
        "diffusion.\n"
        "The layer's filter counts, and so does its selection if you tick “Selected features "
        "only”. A reach that you leave unset is searched, which takes longer.\n"
        "The maps are added as a group, and the report is linked in the Results Viewer. Choose a "
        "folder to keep the study, and to forecast from it later."
    )
    options = (
        _ID,
        _NAME,
        Field("--start", _START, required=True),
        Field("--end", _END, required=True),
        Number("--tau", "Years between the two dates", required=True),
        _VALUES,
        _TOPOGRAPHY,
        _COVARIATES,
        Field(
            "--fixed-effects", "Groups with their own growth rate (fixed effects)", numeric=False
        ),
        Choice(
            "--method",
            "Method",
            choices=(
                ("relocation", "Relocation"),
                ("trajectory", "Trajectory"),
                ("ml", "Maximum likelihood with spatial errors"),
                ("ml-white", "Maximum likelihood with independent errors"),
                ("iv", "Instrumental variables"),
                ("ols", "Least squares"),
                ("naive", "Least squares without lags"),
            ),
        ),
        *_REACHES,
        _MOVES,
        _AREA,
        *_FOCUS,
        *_NOISE,
        Field("--region", "Regions to sum the contributions by", numeric=False, advanced=True),
        Number("--horizon", "Years to forecast (0 for none)", advanced=True),
        Number("--placebo", "Draws of the placebo test", whole=True, advanced=True),
        _JOBS,
        Switch("--no-benchmarks", "Skip the benchmark models", advanced=True),
        _OVERWRITE,
    )
    package_name = "results.gpkg"
    report = "Report of the study"


class ProjectPopulation(_WithReport):
    command = "project"
    title = "Project population"
    help = (
        "Projects the population of every place to the years that you name, with intervals. Choose "
        "two or more fields of past populations, whose names hold their years, such as pop_2010. "
        "With three or more, the projection is tested on the map's own past.\n"
        "Official totals are a table by year, and if wanted by region and in variants. Without "
        "them, the total is extrapolated.\n"
        "Developments are a table with the columns id, kind (add, cap or fix), amount and year.\n"
        "For children and the old, add a table of each place's people by age, at two dates or "
        "more. You may name the bands to show, such as primary and 5-9, or old and 75+.\n"
        "The maps are added as a group, and the report is linked in the Results Viewer. Choose a "
        "folder to keep them and the workbook."
    )
    options = (
        _ID,
        _NAME,
        Field("--period", "Population at each past date, such as pop_2010", several=True),
        Option("--years", "Years to project to, such as 2030, 2040", required=True),
        File("--total-table", "Table of official totals"),
        Field("--by", "Regions of those totals, if they are not for the whole map", numeric=False),
        File("--developments", "Table of developments: schemes, caps and fixed figures"),
        File("--ages", "Table of people by age, at two dates or more"),
        Assignments("--band", "Bands of ages to show", heading="Ages, such as 5-9 or 75+"),
        Field("--region", "Other groupings to sum the places by", numeric=False, several=True),
        Field("--start", "Earlier population, if no field's name holds its year", advanced=True),
        Field("--end", "Latest population, likewise", advanced=True),
        Number("--tau", "Years between those two", advanced=True),
        Number("--base-year", "Year of the latest population", whole=True, advanced=True),
        Number("--level", "Level of the intervals, if not 0.9", advanced=True),
        Option("--unit", "What is counted, if not people", advanced=True),
        replace(_COVARIATES, advanced=True),
        *_REACHES,
        _MOVES,
        _AREA,
        *_FOCUS,
        _JOBS,
        _OVERWRITE,
    )
    package_name = "projection.gpkg"
    report = "Report of the projection"

    def maps(self, package: Path) -> list[QgsVectorLayer]:
        """All those of the leading variant, which comes first, and the others' relative change."""
        maps, kept = layers.maps_in(package), "map_relative_change"
        names = [each.source().rpartition("layername=")[2] for each in maps]
        others = tuple(name.removeprefix(kept) for name in names[1:] if name.startswith(kept))
        return [
            each
            for number, each in enumerate(maps)
            if names[number].startswith(kept) or not names[number].endswith(others)
        ]


class Forecast(Algorithm):
    command = "forecast"
    title = "Forecast or scenario"
    help = (
        "Runs a saved study forward from its last date. Choose the folder that “Fit a study” "
        "wrote.\n"
        "For a scenario, add a row to “What if” for each change, such as gamma_D and 0.5. The maps "
        "then also show the difference that the changes make."
    )
    options = (
        Number("--horizon", "Years to forecast", required=True, default=10),
        Switch("--local-growth", "Carry on each place's unexplained growth"),
        Number("--level", "Level of the intervals, such as 0.9"),
        Number("--total", "Total of all units at the end, if known"),
        Assignments("--what-if", "What if"),
        _OVERWRITE,
    )
    package_name = "forecast.gpkg"

    def input_parameter(self) -> QgsProcessingParameterDefinition:
        folder = QgsProcessingParameterFile.Folder
        return QgsProcessingParameterFile(INPUT, "Folder of the study", behavior=folder)

    def input_path(self, answers: Answers, scratch: Path, feedback: QgsProcessingFeedback) -> Path:
        return Path(self.parameterAsFile(answers.parameters, INPUT, answers.context)).absolute()
