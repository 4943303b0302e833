"""The `sardgeo` program: found, and run with its messages passed to the log."""

from __future__ import annotations

import os
import re
import shutil
from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import QgsProcessingException, QgsProcessingFeedback

from . import installation, process

SETTING = "SARDGEO_COMMAND"
_REMEDY = (
    "Run “Set up sardgeo” in the Processing Toolbox. To use a sardgeo of your own instead, choose "
    "it under Settings > Options > Processing > Providers > sardgeo."
)
_CHECK_SETTING = (
    "Choose it again under Settings > Options > Processing > Providers > sardgeo, or clear that "
    "setting and run “Set up sardgeo” in the Processing Toolbox."
)
_PROGRESS = re.compile(r".+: (?:(\d+)%|step [\d,]+) after [\d:]+")


def find() -> Path:
    """The one that the setting names, or else the plugin's own, or else one on the PATH."""
    if setting := ProcessingConfig.getSetting(SETTING):
        chosen = Path(setting).expanduser()
        folders = [chosen, chosen / "bin", chosen / "Scripts"]
        if found := chosen if chosen.is_file() else _which(folders):
            return found.absolute()
        raise QgsProcessingException(f"sardgeo was not found at {setting}. {_CHECK_SETTING}")
    # pipx and uv install there, and a desktop session's PATH often lacks it.
    folders = [*map(Path, os.get_exec_path()), Path("~/.local/bin").expanduser()]
    if found := installation.program() or _which(folders):
        return found.absolute()
    raise QgsProcessingException(f"sardgeo is not set up for this version of the plugin. {_REMEDY}")


def _which(folders: list[Path]) -> Path | None:
    found = shutil.which("sardgeo", path=os.pathsep.join(map(str, folders)))
    return Path(found) if found else None


def run(program: Path, words: list[str], feedback: QgsProcessingFeedback) -> None:
    """Return when the program has succeeded, or when it was cancelled and has gone."""
    faults: list[str] = []

    def hear(line: str, is_result: bool) -> None:
        if is_result:
            feedback.pushConsoleInfo(line.replace(" ", "\N{NO-BREAK SPACE}"))  # keeps the columns
        elif faults or line.startswith("Error: "):
            faults.append(line.removeprefix("Error: "))
        elif progress := _PROGRESS.fullmatch(line):
            feedback.setProgressText(line)
            feedback.setProgress(float(progress[1] or 0))
        elif line.startswith("Warning: "):
            feedback.pushWarning(line)
        else:
            feedback.pushInfo(line)

    try:
        status = process.run([program, *words], process.environment(program), feedback, hear)
    except OSError as error:
        raise QgsProcessingException(f"{program} does not start: {error}. {_REMEDY}") from error
    if status and not feedback.isCanceled():
        fault = "\n".join(faults)
        if fault.startswith(("No such option", "No such command")):
            fault += f" If you did not type that, {program} is older than this plugin. {_REMEDY}"
        raise QgsProcessingException(
            fault or f"sardgeo stopped with status {status}. The log says what it did."
        )
