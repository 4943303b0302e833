"""What the algorithms share: a dialog becomes a command, and its GeoPackage a group of layers."""

from __future__ import annotations

import tempfile
from pathlib import Path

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

from . import layers, process, program
from .options import EXTRA, INPUT, Answers, Option, Selection, advanced, split

OUTPUT, LOAD, ALL_MAPS, RESULTS = "OUTPUT", "LOAD", "ALL_MAPS", "RESULTS"


class Tool(QgsProcessingAlgorithm):
    """An entry of the Toolbox."""

    command: str
    title: str
    help: str

    def name(self) -> str:
        return self.command

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        return self.help

    def icon(self) -> QIcon:
        return QIcon(str(Path(__file__).with_name("icon.svg")))

    def createInstance(self) -> Tool:
        return type(self)()


class Algorithm(Tool):
    """By default it reads a layer, and writes a folder with a GeoPackage of maps."""

    options: tuple[Option, ...]
    package_name: str
    layer_name = "units"
    shows_one_map = True

    def __init__(self) -> None:
        super().__init__()
        self._to_load: Path | None = None
        self._selected: set[int] | None = None

    def initAlgorithm(self, configuration: dict | None = None) -> None:
        self.addParameter(self.input_parameter())
        for option in self.options:
            self.addParameter(option.parameter())
        label = "Further options, as on the command line"
        self.addParameter(advanced(QgsProcessingParameterString(EXTRA, label, optional=True)))
        if self.shows_one_map:
            label = "Add every map, and not just the main ones"
            self.addParameter(advanced(QgsProcessingParameterBoolean(ALL_MAPS, label, False)))
        self.addParameter(QgsProcessingParameterBoolean(LOAD, "Add the maps to the project", True))
        self.addParameter(QgsProcessingParameterFolderDestination(OUTPUT, "Folder for the results"))
        self.addOutput(QgsProcessingOutputVectorLayer(RESULTS, "Results"))

    def input_parameter(self) -> QgsProcessingParameterDefinition:
        kinds = [
            QgsProcessing.SourceType.TypeVectorPolygon,
            QgsProcessing.SourceType.TypeVectorPoint,
        ]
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

    def main_maps(self, maps: dict[str, QgsVectorLayer]) -> list[QgsVectorLayer]:
        """`maps` are by the column that each shows."""
        return list(maps.values())

    def words(self, answers: Answers) -> list[str]:
        """The command's options. Raises an error if the rows do not go together."""
        words = [word for option in self.options for word in option.words(answers)]
        words += split(answers.text(EXTRA))
        flags = [word.partition("=")[0] for word in words]
        if flags.count("--focus") > 1:
            raise QgsProcessingException("Type the units to study, or select them, but not both.")
        if any(answers.text(date) and answers.text(f"TABLE_{date}") for date in ("START", "END")):
            raise QgsProcessingException(
                "Give each date as a field of the layer or as a column of the table, but not both."
            )
        if answers.text("TABLE") and "--id" not in flags:
            raise QgsProcessingException("To join the table, choose the code of each unit.")
        return words

    def prepareAlgorithm(
        self, parameters: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """In the main thread, where the project may be read."""
        self._program = program.find()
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
        words = self.words(answers)
        with tempfile.TemporaryDirectory(dir=QgsProcessingUtils.tempFolder()) as scratch:
            source = self.input_path(answers, Path(scratch), feedback)
            if not feedback.isCanceled():
                words = [self.command, str(source), *words, f"--out={self.out(folder)}"]
                program.run(self._program, words, feedback)
        if feedback.isCanceled():
            process.note_cancelled(feedback)
            return {}
        package = folder / self.package_name
        if answers.is_ticked(LOAD):
            self._to_load = package
        self._only_main = self.shows_one_map and not answers.is_ticked(ALL_MAPS)
        results = {OUTPUT: str(folder), RESULTS: f"{package}|layername={self.layer_name}"}
        return results | self.further_results(folder)

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, str]:
        """In the main thread again. An empty result leaves that of `processAlgorithm` in force."""
        if self._to_load and context.project() and (maps := self.maps(self._to_load)):
            if self._only_main:
                maps = self.main_maps({layers.column_of(each): each for each in maps})
            named = self._folder.name != OUTPUT  # QGIS calls a temporary folder so
            title = Path(self.package_name).stem.capitalize()
            title += f": {self._folder.name}" if named else ""
            layers.add_group(context.project(), title, maps, self.shows_one_map)
        return {}
