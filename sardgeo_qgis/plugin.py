"""What QGIS loads: the provider of the algorithms, its one setting, and the offer to set up."""

from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingException, QgsProcessingProvider
from qgis.gui import QgisInterface
from qgis.PyQt.QtGui import QIcon

from . import program
from .algorithms import CheckData, FitStudy, Forecast, ProjectPopulation
from .banner import Banner
from .set_up import SetUp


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
        label = "A sardgeo program of your own (leave empty for the plugin's)"
        ProcessingConfig.setGroupIcon(self.name(), self.icon())
        setting = Setting(self.name(), program.SETTING, label, "", valuetype=Setting.FILE)
        setting.read()
        ProcessingConfig.addSetting(setting)
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.settings.pop(program.SETTING, None)

    def loadAlgorithms(self) -> None:
        for algorithm in (CheckData, FitStudy, Forecast, ProjectPopulation, SetUp):
            self.addAlgorithm(algorithm())


class Plugin:
    def __init__(self, iface: QgisInterface) -> None:
        self._iface, self._provider, self._banner = iface, None, None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        try:
            program.find()
        except QgsProcessingException:
            if not ProcessingConfig.getSetting(program.SETTING):
                self._banner = Banner(self._iface.messageBar())
                self._banner.offer()

    def unload(self) -> None:
        if self._banner is not None:
            self._banner.close()
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
