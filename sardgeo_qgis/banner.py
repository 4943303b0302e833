"""The message over the map that offers the set-up at one click, and follows it."""

from __future__ import annotations

import html
from collections.abc import Callable

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsMessageLog,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsMessageBar, QgsMessageBarItem
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QProgressBar, QPushButton

from . import installation
from .set_up import COST, SetUp

_TITLE = "sardgeo"


class _Feedback(QgsProcessingFeedback):
    stepped = pyqtSignal(str)
    fault = ""

    def setProgressText(self, text: str) -> None:
        self.stepped.emit(text)

    def pushConsoleInfo(self, info: str) -> None:
        QgsMessageLog.logMessage(info, _TITLE, Qgis.MessageLevel.Info, False)

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.fault = error
        QgsMessageLog.logMessage(error, _TITLE, Qgis.MessageLevel.Critical, False)


class Banner(QObject):
    def __init__(self, bar: QgsMessageBar) -> None:
        super().__init__()
        self._bar = bar
        self._item: QgsMessageBarItem | None = None
        self._task: QgsProcessingAlgRunnerTask | None = None

    def offer(self) -> None:
        text = f"The plugin needs its program. {COST}"
        self._show(text, Qgis.MessageLevel.Info, "Set up", self._start)

    def close(self) -> None:
        if self._task is not None:
            self._task.executed.disconnect(self._end)
            self._task.cancel()
            self._task.waitForFinished()
        self._hide()

    def _start(self) -> None:
        # The task owns none of these three.
        self._algorithm, self._context = SetUp().create(), QgsProcessingContext()
        self._feedback = _Feedback()
        self._task = QgsProcessingAlgRunnerTask(self._algorithm, {}, self._context, self._feedback)
        self._progress = QProgressBar(maximumWidth=200)
        self._show("Setting up", Qgis.MessageLevel.Info, "Cancel", self._task.cancel)
        self._item.layout().addWidget(self._progress)
        self._feedback.stepped.connect(self._item.setText)
        self._feedback.progressChanged.connect(self._advance)
        self._task.executed.connect(self._end)
        QgsApplication.taskManager().addTask(self._task)

    def _advance(self, percent: float) -> None:
        if not sip.isdeleted(self._progress):
            self._progress.setValue(round(percent))

    def _end(self, succeeded: bool, results: dict) -> None:
        self._task = None
        if succeeded:
            text = "It is ready. Its algorithms are in the Processing Toolbox."
            self._show(text, Qgis.MessageLevel.Success, "Open the sample", self._open_sample)
        elif self._feedback.isCanceled():
            self.offer()
        else:
            cause = html.escape(self._feedback.fault.partition("\n")[0])
            text = f"{cause} The details are under View > Panels > Log Messages."
            self._show(text, Qgis.MessageLevel.Critical, "Try again", self._start)

    def _open_sample(self) -> None:
        QgsProject.instance().addMapLayer(QgsVectorLayer(str(installation.sample()), "sample"))
        self._hide()

    def _show(
        self, text: str, level: Qgis.MessageLevel, label: str, action: Callable[[], None]
    ) -> None:
        self._hide()
        self._item = self._bar.createMessage(_TITLE, text)
        button = QPushButton(label)
        button.clicked.connect(lambda: action())
        self._item.layout().addWidget(button)
        self._bar.pushWidget(self._item, level, 0)

    def _hide(self) -> None:
        # The user may have closed it.
        if self._item is not None and not sip.isdeleted(self._item):
            self._bar.popWidget(self._item)
        self._item = None
