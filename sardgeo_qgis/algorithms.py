"""The algorithms, each a dialog for one command."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from qgis.core import (
    QgsProcessingException,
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
    NoBenchmarks,
    Number,
    Option,
    Selection,
    Switch,
    TableColumn,
)
from .scenario import Factor, Forces

REPORT = "REPORT"
_ID = Field("--id", "Code of each unit")
_TABLE = (
    File("--table", "Or a table that holds them, such as CSV or Excel"),
    Option("--table-id", "Table: column of codes, if its name is not the layer's"),
)
_DATES = (
    Field("--start", "Quantity at the first date"),
    Field("--end", "Quantity at the last date"),
    *_TABLE,
    TableColumn("--start", "Table: column of the first date"),
    TableColumn("--end", "Table: column of the last date"),
)
_ABOUT_TABLES = (
    "If the numbers are in a table, choose its file and type the names of its columns. You need "
    "not join it in QGIS, and its codes keep their zeros.\n"
)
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
_NAME = Field("--name", "Name of each unit")
_COVARIATES = Field("--covariate", "Other variables that explain growth (covariates)", several=True)
_TABLE_COVARIATES = TableColumn(
    "--covariate", "Table: columns of covariates, with ; between", advanced=True, several=True
)
_MOVES = Number("--h-m", "Reach of relocation in km", advanced=True)
_FOCUS = (
    Option("--focus", "Units to study within the map, such as region=North", advanced=True),
    Selection("--focus", "Study the selected features within the map", advanced=True),
)
_NOISE = (
    Field("--earlier", "Quantity at an earlier date, to allow for noise", advanced=True),
    Number("--background", "Density to add everywhere, as for night lights", advanced=True),
)
_TITLE = Option("--title", "Title of the report", advanced=True)
_JOBS = Number("--jobs", "Processor cores to use", whole=True, advanced=True)
_OVERWRITE = Switch("--overwrite", "Overwrite earlier results in the folder")


class CheckData(Algorithm):
    command = "check"
    title = "Check data"
    help = (
        "Finds what would spoil a study: islands, gaps, overlaps, bad shapes, missing values and "
        "outliers. The more fields you choose, the more it checks.\n"
        f"{_ABOUT_TABLES}"
        "The log counts the findings and says what to do about each kind. If there are any, they "
        "are also added as a layer."
    )
    options = (
        _ID,
        *_DATES,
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
        f"{_ABOUT_TABLES}"
        "The layer's filter counts, and so does its selection if you tick “Selected features "
        "only”. A reach that you leave unset is searched, which takes longer.\n"
        "The main maps are added as a group, and the report is linked in the Results Viewer. "
        "Choose a folder to keep the study, and to forecast from it later."
    )
    options = (
        _ID,
        _NAME,
        *_DATES,
        Number("--tau", "Years between the two dates", required=True),
        _VALUES,
        Option("--quantity", "What it is, for the report, such as taxable income"),
        Option("--unit", "Its unit, for the legends, such as people or million euro"),
        _TOPOGRAPHY,
        _COVARIATES,
        _TABLE_COVARIATES,
        Field("--fixed-effects", "Groups with their own growth rate (fixed effects)"),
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
        Field("--region", "Regions to sum the contributions by", advanced=True),
        _TITLE,
        Number("--horizon", "Years to forecast (0 for none)", advanced=True),
        Number("--placebo", "Draws of the placebo test", whole=True, advanced=True),
        _JOBS,
        NoBenchmarks("--no-benchmarks", "Skip the benchmark models", advanced=True),
        _OVERWRITE,
    )
    package_name = "results.gpkg"
    report = "Report of the study"

    def words(self, answers: Answers) -> list[str]:
        start, end = (
            answers.further(f"--{date.lower()}")
            or answers.text(f"TABLE_{date}")
            or answers.text(date)
            for date in ("START", "END")
        )
        if not (start and end) or start == end:
            raise QgsProcessingException(
                "Choose the quantity at the first date and at the last: two different fields of "
                "the layer, or two columns of a table."
            )
        if not float(answers.text("TAU") or 0):
            raise QgsProcessingException("Give the years between the two dates.")
        return super().words(answers)

    def main_maps(self, maps: dict[str, QgsVectorLayer]) -> list[QgsVectorLayer]:
        """Growth, its parts and its forecast. Forces that offset each other are shown net."""
        hidden = {"g_fit"}
        hidden |= {"g_A", "g_R"} if "g_surroundings" in maps else set()
        hidden |= {"g_D", "g_C"} if "g_density" in maps else set()
        return [each for name, each in maps.items() if name.startswith("g_") and name not in hidden]


class ProjectPopulation(_WithReport):
    command = "project"
    title = "Project population"
    help = (
        "Projects the population of every place to the years that you name, with intervals. Choose "
        "two or more fields of past populations, whose names hold their years, such as pop_2010. "
        "With three or more, the projection is tested on the map's own past.\n"
        f"{_ABOUT_TABLES}"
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
        *_TABLE,
        TableColumn("--period", "Table: its columns, such as pop_* or 2010; 2020", several=True),
        Option("--years", "Years to project to, such as 2030, 2040", required=True),
        File("--total-table", "Table of official totals"),
        Field("--by", "Regions of those totals, if they are not for the whole map"),
        File("--developments", "Table of developments: schemes, caps and fixed figures"),
        File("--ages", "Table of people by age, at two dates or more"),
        Assignments("--band", "Bands of ages to show", heading="Ages, such as 5-9 or 75+"),
        Field("--region", "Other groupings to sum the places by", several=True),
        Field("--start", "Earlier population, if no field's name holds its year", advanced=True),
        Field("--end", "Latest population, likewise", advanced=True),
        Number("--tau", "Years between those two", advanced=True),
        Number("--base-year", "Year of the latest population", whole=True, advanced=True),
        Number("--level", "Level of the intervals, if not 0.9", advanced=True),
        _TITLE,
        Option("--quantity", "What is projected, if not population", advanced=True),
        Option("--unit", "What is counted, if not people", advanced=True),
        replace(_COVARIATES, advanced=True),
        _TABLE_COVARIATES,
        *_REACHES,
        _MOVES,
        _AREA,
        *_FOCUS,
        _JOBS,
        _OVERWRITE,
    )
    package_name = "projection.gpkg"
    report = "Report of the projection"

    def main_maps(self, maps: dict[str, QgsVectorLayer]) -> list[QgsVectorLayer]:
        """All those of the leading variant, which comes first, and the others' relative change."""
        kept = "relative_change"
        others = tuple(name.removeprefix(kept) for name in [*maps][1:] if name.startswith(kept))
        return [
            layer
            for name, layer in maps.items()
            if name.startswith(kept) or not name.endswith(others)
        ]


class Forecast(Algorithm):
    command = "forecast"
    title = "Forecast or scenario"
    help = (
        "Runs a saved study forward from its last date. Choose the folder that “Fit a study” "
        "wrote.\n"
        "For a scenario, tick some forces and give a multiple of their fitted strength: 0.5 halves "
        "them, 0 switches them off and 1.2 makes them a fifth stronger. The maps then also show "
        "the difference that this makes.\n"
        "The last “What if” changes a covariate or the topography to a number in its own unit, or "
        "to another field of the study's layer. A coefficient there, such as gamma_A, takes a "
        "value on the scale of the report's estimates, and 0.5 may be far too much."
    )
    options = (
        Number("--horizon", "Years to forecast", required=True, default=10),
        Switch("--local-growth", "Carry on each place's unexplained growth"),
        Number("--level", "Level of the intervals, such as 0.9"),
        Number("--total", "Total of all units at the end, if known"),
        Forces("--what-if", "What if these forces were weaker or stronger"),
        Factor("--what-if", "Multiple of their fitted strength, such as 0.5 for half"),
        Assignments(
            "--what-if",
            "What if a covariate or a coefficient had a new value",
            heading="New value in its own unit, not a multiple",
        ),
        _OVERWRITE,
    )
    package_name = "forecast.gpkg"

    def input_parameter(self) -> QgsProcessingParameterDefinition:
        folder = QgsProcessingParameterFile.Behavior.Folder
        return QgsProcessingParameterFile(INPUT, "Folder of the study", behavior=folder)

    def input_path(self, answers: Answers, scratch: Path, feedback: QgsProcessingFeedback) -> Path:
        return Path(self.parameterAsFile(answers.parameters, INPUT, answers.context)).absolute()
