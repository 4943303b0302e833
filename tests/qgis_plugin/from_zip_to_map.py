"""Go from the plugin's zip to its maps in the QGIS desktop, with a real set-up.

Run it by `qgis --code` in a fresh profile, as docs/qgis.md shows. It reads plugin.zip in the
current folder, and leaves there a picture and a log of each step. Its status is 0 if all is well.
"""

import csv
import os
import shutil
import time
import traceback
from pathlib import Path

import processing
import pyplugin_installer
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtWidgets import QProgressBar, QPushButton, QTabWidget, QTextEdit
from qgis.utils import iface

HERE = Path.cwd()


def wait(until, seconds=1800):
    end, loop = time.monotonic() + seconds, QEventLoop()
    while True:
        QTimer.singleShot(300, loop.quit)
        loop.exec()
        if until():
            return
        assert time.monotonic() < end, "QGIS is still waiting"


def picture(name, widget=None):
    wait(lambda: not iface.mapCanvas().isDrawing())
    wait(lambda: not iface.mapCanvas().isDrawing())
    (widget or iface.mainWindow()).grab().save(str(HERE / f"{name}.png"))


def in_banner(kind):
    items = (item for item in iface.messageBar().items() if item.title() == "sardgeo")
    return [widget for item in items for widget in item.findChildren(kind)]


def button():
    (only,) = in_banner(QPushButton)
    return only


def set_up(cancel):
    assert button().text() == "Set up"
    button().click()
    wait(lambda: all(bar.value() > 30 for bar in in_banner(QProgressBar)))
    picture("2_setting_up")
    if cancel:
        button().click()
    wait(lambda: button().text() != "Cancel")


def run(command, parameters):
    dialog = processing.createAlgorithmDialog(
        f"sardgeo:{command}", parameters | {"OUTPUT": str(HERE / command)}
    )
    dialog.show()
    dialog.resize(900, {"fit": 1190, "forecast": 700, "project": 1060}[command])
    picture(f"{command}_dialog", dialog)
    ends = []
    dialog.algorithmFinished.connect(lambda ok, results: ends.append(ok))
    dialog.runButton().click()
    wait(lambda: ends)
    dialog.findChild(QTabWidget).setCurrentIndex(1)
    picture(f"{command}_log", dialog)
    log = dialog.findChild(QTextEdit, "txtLog").toPlainText()
    (HERE / f"{command}.log").write_text(log, encoding="utf-8")
    assert ends == [True], log
    dialog.close()
    iface.messageBar().clearWidgets()
    picture(f"{command}_map")


def keep(message, tag, level):
    with (HERE / "messages.log").open("a", encoding="utf-8") as file:
        print(f"{tag}: {message}", file=file)


def main():
    QgsApplication.messageLog().messageReceived.connect(keep)
    assert shutil.which("sardgeo") is None
    iface.messageBar().clearWidgets()
    iface.mainWindow().resize(1400, 900)
    pyplugin_installer.instance().installFromZipFile(str(HERE / "plugin.zip"))
    assert QgsApplication.processingRegistry().providerById("sardgeo")
    from sardgeo_qgis.installation import home

    wait(lambda: iface.messageBar().currentItem().title() == "sardgeo")
    picture("1_offer")
    set_up(cancel=True)
    assert not list(home().iterdir())
    set_up(cancel=False)
    wait(lambda: iface.messageBar().currentItem().title() == "sardgeo")
    picture("3_ready")
    assert button().text() == "Open the sample"
    button().click()
    (layer,) = QgsProject.instance().mapLayersByName("sample")
    with (HERE / "incomes.csv").open("w", newline="", encoding="utf-8") as file:
        rows = ([unit["code"], unit["inc_2010"], unit["inc_2020"]] for unit in layer.getFeatures())
        csv.writer(file).writerows([["Municipality", "Income 2010", "Income 2020"], *rows])
    units = {"INPUT": layer, "ID": "code", "NAME": "name"}
    table = {"TABLE": str(HERE / "incomes.csv"), "TABLE_ID": "Municipality"}
    table |= {"TABLE_START": "Income 2010", "TABLE_END": "Income 2020"}
    run(
        "fit",
        units
        | table
        | {"TAU": 10, "QUANTITY": "income", "UNIT": "million euro", "TOPOGRAPHY": ["alt_km"]},
    )
    run("forecast", {"INPUT": str(HERE / "fit"), "FORCES": [1], "FACTOR": 0.5})
    past = ["pop_2000", "pop_2010", "pop_2020"]
    run("project", units | {"PERIOD": past, "YEARS": "2030, 2040", "REGION": ["region"]})
    assert len(QgsProject.instance().layerTreeRoot().findGroups()) == 3


def main_then_quit():
    try:
        main()
    except BaseException:
        (HERE / "failure.log").write_text(traceback.format_exc(), encoding="utf-8")
        os._exit(1)
    os._exit(0)


QTimer.singleShot(0, main_then_quit)
