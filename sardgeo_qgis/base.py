"""What the algorithms share: a dialog becomes a command, and its GeoPackage a group of layers."""

from __future__ import annotations

import shlex
import tempfile
from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterString,
    QgsProcessingUtils,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QIcon

from . import layers, program
from .options import INPUT, Answers, Option, Selection

COMMAND_SETTING = "SARDGEO_COMMAND"
OUTPUT, LOAD, EXTRA, RESULTS = "OUTPUT", "LOAD", "EXTRA", "RESULTS"


class Algorithm(QgsProcessingAlgorithm):
    """By default it reads a layer, and writes a folder with a GeoPackage of maps."""

    command: str
    title: str
    help: str
    options: tuple[Option, ...]
    package_name: str
    layer_name = "units"
    shows_one_map = True

    def __init__(self) -> None:
        super().__init__()
        self._to_load: Path | None = None
        self._selected: set[int] | None = None

    def name(self) -> str:
        return self.command

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        return self.help

    def icon(self) -> QIcon:
        return QIcon(str(Path(__file__).with_name("icon.svg")))

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: dict | None = None) -> None:
        self.addParameter(self.input_parameter())
        for option in self.options:
            self.addParameter(option.parameter())
        label = "Further options, as on the command line"
        extra = QgsProcessingParameterString(EXTRA, label, optional=True)
        extra.setFlags(extra.flags() | QgsProcessingParameterDefinition.FlagAdvanced)
        self.addParameter(extra)
        self.addParameter(QgsProcessingParameterBoolean(LOAD, "Add the maps to the project", True))
        self.addParameter(QgsProcessingParameterFolderDestination(OUTPUT, "Folder for the results"))
        self.addOutput(QgsProcessingOutputVectorLayer(RESULTS, "Results"))

    def input_parameter(self) -> QgsProcessingParameterDefinition:
        kinds = [QgsProcessing.TypeVectorPolygon, QgsProcessing.TypeVectorPoint]
        return QgsProcessingParameterFeatureSource(INPUT, "Layer of units", kinds)

    def input_path(self, answers: Answers, scratch: Path, feedback: QgsProcessingFeedback) -> Path:
        source = self.parameterAsSource(answers.parameters, INPUT, answers.context)
        if source is None:
            raise QgsProcessingException(self.invalidSourceError(answers.parameters, INPUT))
        path = scratch / "units.gpkg"
        layers.export(source, path, answers.context.transformContext(), feedback, self._selected)
        return path

    def out(self, folder: Path) -> Path:
        return folder

    def further_results(self, folder: Path) -> dict[str, str]:
        return {}

    def maps(self, package: Path) -> list[QgsVectorLayer]:
        return layers.maps_in(package)

    def prepareAlgorithm(
        self, parameters: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """In the main thread, where the project may be read."""
        self._program = program.find(ProcessingConfig.getSetting(COMMAND_SETTING))
        self._folder = Path(self.parameterAsFileOutput(parameters, OUTPUT, context)).absolute()
        for option in self.options:
            if isinstance(option, Selection):
                self._selected = option.features(Answers(self, parameters, context))
        package = self._folder / self.package_name
        if context.project() and (names := layers.reading(context.project(), package)):
            raise QgsProcessingException(
                f"“{names[0]}” in this project comes from {package}, which this run would replace. "
                "Choose another folder, or first remove the layers of the earlier run."
            )
        return True

    def processAlgorithm(
        self, parameters: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, str]:
        answers, folder = Answers(self, parameters, context), self._folder
        words = [word for option in self.options for word in option.words(answers)]
        words += _split(self.parameterAsString(parameters, EXTRA, context))
        if sum(word.partition("=")[0] == "--focus" for word in words) > 1:
            raise QgsProcessingException("Type the units to study, or select them, but not both.")
        with tempfile.TemporaryDirectory(dir=QgsProcessingUtils.tempFolder()) as scratch:
            source = self.input_path(answers, Path(scratch), feedback)
            if not feedback.isCanceled():
                words = [self.command, str(source), *words, f"--out={self.out(folder)}"]
                program.run(self._program, words, feedback)
        if feedback.isCanceled():
            return {}
        package = folder / self.package_name
        if self.parameterAsBoolean(parameters, LOAD, context):
            self._to_load = package
        results = {OUTPUT: str(folder), RESULTS: f"{package}|layername={self.layer_name}"}
        return results | self.further_results(folder)

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, str]:
        """In the main thread again. An empty result leaves that of `processAlgorithm` in force."""
        if self._to_load and context.project() and (maps := self.maps(self._to_load)):
            named = self._folder.name != OUTPUT  # QGIS calls a temporary folder so
            title = Path(self.package_name).stem.capitalize()
            title += f": {self._folder.name}" if named else ""
            layers.add_group(context.project(), title, maps, self.shows_one_map)
        return {}


def _split(text: str) -> list[str]:
    """Quotes group words, and a backslash is itself, as in a Windows path."""
    reader = shlex.shlex(text, posix=True)
    reader.whitespace_split, reader.escape, reader.commenters = True, "", ""
    try:
        return list(reader)
    except ValueError as error:
        raise QgsProcessingException(f"The further options cannot be read: {error}.") from error
