"""Run by QGIS's own Python: install the plugin's zip, and work its dialogs as a user does.

The argument is a JSON file with `zip`, `program` (the setting) and `runs`, and may have QGIS's
`settings`. A run has `algorithm` and `parameters`, and may have `layer`, `filter`, `selection`,
`join`, `cancel_when` (a file appears) and `environment`. One with `click` presses that button of
the plugin's message instead. What QGIS shows after each run is saved as JSON.
"""

import json
import os
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsExpressionContextUtils,
    QgsLayerTreeModel,
    QgsNetworkAccessManager,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsRenderContext,
    QgsSettings,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)
from qgis.gui import QgisInterface, QgsLayerTreeView, QgsMapCanvas, QgsMessageBar
from qgis.PyQt.QtWidgets import QMainWindow, QProgressBar, QPushButton, QTextEdit

NAME = "sardgeo_qgis"


def start(archive):
    qgis.utils.iface = iface = Mock(spec=QgisInterface)
    iface.mainWindow.return_value = window = QMainWindow()
    iface.mapCanvas.return_value = QgsMapCanvas(window)
    iface.messageBar.return_value = QgsMessageBar(window)
    iface.layerTreeView.return_value = view = QgsLayerTreeView(window)
    view.setModel(QgsLayerTreeModel(QgsProject.instance().layerTreeRoot(), window))
    for absent in (iface.activeLayer, iface.browserModel):
        absent.return_value = None
    bundled, own = Path(QgsApplication.pkgDataPath(), "python"), Path("plugins").absolute()
    sys.path += [str(bundled), str(bundled / "plugins"), str(own)]
    from processing.core.Processing import Processing
    from pyplugin_installer.unzip import unzip

    Processing.initialize()
    unzip(archive, str(own))
    qgis.utils.plugin_paths = [str(own)]
    qgis.utils.updateAvailablePlugins()
    assert qgis.utils.loadPlugin(NAME)
    assert qgis.utils.startPlugin(NAME)


def chosen_layer(run):
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(run["layer"], Path(run["layer"]).stem))
    layer.setSubsetString(run.get("filter", ""))
    if "join" in run:
        table = QgsProject.instance().addMapLayer(QgsVectorLayer(run["join"]))
        join = QgsVectorLayerJoinInfo()
        join.setJoinLayer(table)
        join.setJoinFieldName("code")
        join.setTargetFieldName("code")
        join.setPrefix("")
        assert layer.addJoin(join)
    if "selection" not in run:
        return layer
    layer.selectByExpression(run["selection"])
    if run["parameters"].get("FOCUS_SELECTED"):
        return layer
    return QgsProcessingFeatureSourceDefinition(layer.id(), selectedFeaturesOnly=True)


def work_dialog(run):
    from processing import createAlgorithmDialog
    from processing.core.ProcessingResults import resultsList

    parameters = run["parameters"] | ({"INPUT": chosen_layer(run)} if "layer" in run else {})
    dialog = createAlgorithmDialog(run["algorithm"], parameters)
    dialog.show()
    ends, progress = [], set()
    dialog.algorithmFinished.connect(lambda ok, results: ends.append((ok, results)))
    dialog.runButton().click()
    assert ends or dialog.cancelButton().isEnabled(), dialog.messageBar().currentItem().text()
    while not ends:
        QgsApplication.processEvents()
        progress |= {bar.value() for bar in dialog.findChildren(QProgressBar)}
        if "cancel_when" in run and Path(run["cancel_when"]).exists():
            dialog.cancelButton().click()
        time.sleep(0.02)
    QgsApplication.processEvents()
    return {
        "ok": ends[0][0],
        "results": {name: str(value) for name, value in ends[0][1].items()},
        "log": dialog.findChild(QTextEdit, "txtLog").toPlainText(),
        "progress": sorted(progress),
        "reports": [result.filename for result in resultsList.getResults()],
        "groups": {
            group.name(): [inspect(node) for node in group.findLayers()]
            for group in QgsProject.instance().layerTreeRoot().findGroups()
        },
    }


def work_banner(run):
    bar = qgis.utils.iface.messageBar()

    def label():
        return bar.currentItem() and bar.currentItem().findChild(QPushButton).text()

    offered = label()
    if run["click"]:
        assert offered == run["click"]
        bar.currentItem().findChild(QPushButton).click()
    while label() == "Cancel":
        if "cancel_when" in run and Path(run["cancel_when"]).exists():
            bar.currentItem().findChild(QPushButton).click()
        QgsApplication.processEvents()
        time.sleep(0.02)
    return {"button": label(), "text": label() and bar.currentItem().text()}


def work(run):
    os.environ.update(run.get("environment", {}))
    seen = work_banner(run) if "click" in run else work_dialog(run)
    return seen | {"environments": [str(path) for path in Path.home().glob("*/*/sardgeo/*/env-*")]}


def inspect(node):
    layer = node.layer()
    context, renderer = QgsRenderContext(), layer.renderer().clone()
    context.expressionContext().appendScope(QgsExpressionContextUtils.layerScope(layer))
    renderer.startRender(context, layer.fields())
    colours = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        symbol = renderer.symbolForFeature(feature, context)
        colours.append(symbol and symbol.color().name())
    renderer.stopRender(context)
    return {
        "name": node.name(),
        "source": layer.source(),
        "ticked": node.isVisible(),
        "renderer": renderer.type(),
        "colours": colours,
    }


def main(plan):
    for key, value in plan.get("settings", {}).items():
        QgsSettings().setValue(key, value)
    QgsNetworkAccessManager.instance().setupDefaultProxyAndCache()
    start(plan["zip"])
    from processing.core.ProcessingConfig import ProcessingConfig

    ProcessingConfig.setSettingValue("SARDGEO_COMMAND", plan["program"])
    os.environ.update(plan.get("environment", {}))
    seen = [work(run) for run in plan["runs"]]
    assert qgis.utils.unloadPlugin(NAME)
    assert QgsApplication.processingRegistry().providerById("sardgeo") is None
    return seen


if __name__ == "__main__":
    application = QgsApplication([], True)
    application.initQgis()
    Path("seen.json").write_text(json.dumps(main(json.loads(Path(sys.argv[1]).read_text()))))
    os._exit(0)  # QGIS crashes as Python takes its widgets apart
