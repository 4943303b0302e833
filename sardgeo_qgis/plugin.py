"""What QGIS loads: the provider of the algorithms, and its one setting."""

from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms import CheckData, FitStudy, Forecast, ProjectPopulation
from .base import COMMAND_SETTING


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "sardgeo"

    def name(self) -> str:
        return "sardgeo"

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(Path(__file__).with_name("icon.svg"))

    def load(self) -> bool:
        label = "The sardgeo program (leave empty to search the PATH)"
        ProcessingConfig.setGroupIcon(self.name(), self.icon())
        setting = Setting(self.name(), COMMAND_SETTING, label, "", valuetype=Setting.FILE)
        setting.read()
        ProcessingConfig.addSetting(setting)
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.settings.pop(COMMAND_SETTING, None)

    def loadAlgorithms(self) -> None:
        for algorithm in (CheckData, FitStudy, Forecast, ProjectPopulation):
            self.addAlgorithm(algorithm())


class Plugin:
    def __init__(self) -> None:
        self._provider = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
