"""The algorithm that sets the program up."""

from __future__ import annotations

from pathlib import Path
from urllib.parse import quote, urlsplit

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import (
    QgsNetworkAccessManager,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
)
from qgis.PyQt.QtNetwork import QNetworkProxy

from . import installation, process, program
from .base import Tool

PROGRAM, SAMPLE = "PROGRAM", "SAMPLE"
COST = "It downloads about 350 MB, and takes about 1 GB of disk."


class SetUp(Tool):
    command = "setup"
    title = "Set up sardgeo"
    help = (
        "Installs the program that the other algorithms run, in a folder of its own. Nothing is "
        f"changed in QGIS or in any other Python. {COST}\n"
        "It uses QGIS's proxy, and pip's settings if you have any. Run it once, and again after "
        "you upgrade the plugin or to repair the program."
    )

    def initAlgorithm(self, configuration: dict | None = None) -> None:
        self.addOutput(QgsProcessingOutputFile(PROGRAM, "The program"))
        self.addOutput(QgsProcessingOutputFile(SAMPLE, "Sample data"))

    def prepareAlgorithm(
        self, parameters: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        self._network = _proxy_variables(feedback)
        if chosen := ProcessingConfig.getSetting(program.SETTING):
            feedback.pushWarning(
                f"The algorithms will go on running {Path(chosen)}, until you clear it under "
                "Settings > Options > Processing > Providers > sardgeo."
            )
        return True

    def processAlgorithm(
        self, parameters: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, str]:
        if (installed := installation.set_up(self._network, feedback)) is None:
            process.note_cancelled(feedback)
            return {}
        return {PROGRAM: str(installed), SAMPLE: str(installation.sample())}


def _proxy_variables(feedback: QgsProcessingFeedback) -> dict[str, str]:
    """QGIS's proxy, as pip and uv take it. Without one, they find the system's themselves."""
    manager, kinds = QgsNetworkAccessManager.instance(), QNetworkProxy.ProxyType
    proxy = manager.fallbackProxy()
    if not proxy.hostName() or proxy.type() in (kinds.DefaultProxy, kinds.NoProxy):
        return {}
    if proxy.type() not in (kinds.HttpProxy, kinds.HttpCachingProxy):
        feedback.pushWarning("QGIS's proxy is not an HTTP proxy, so the set-up cannot use it.")
        return {}
    login = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@"
    address = f"http://{login if proxy.user() else ''}{proxy.hostName()}:{proxy.port()}"
    found = {"http_proxy": address, "https_proxy": address}
    if direct := [urlsplit(url).hostname or url for url in manager.noProxyList() if url]:
        found["no_proxy"] = ",".join(direct)
    # Windows knows no case in the names of variables, and elsewhere programs differ.
    capitals = {name.upper(): value for name, value in found.items()}
    return capitals if process.WINDOWS else capitals | found
