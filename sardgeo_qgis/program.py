"""The `sardgeo` program of the user's own environment: found, run, followed and stopped."""

from __future__ import annotations

import os
import queue
import re
import shlex
import shutil
import signal
import subprocess
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO

from qgis.core import QgsProcessingException, QgsProcessingFeedback

WINDOWS = os.name == "nt"
HOW_TO_INSTALL = (
    "The plugin runs the sardgeo program, which needs a Python (3.11 or later) apart from QGIS's "
    "own. In a terminal, go to your copy of sardgeo and run:\n"
    + (
        "    py -m venv .venv\n    .venv\\Scripts\\pip install .\n"
        if WINDOWS
        else "    python3 -m venv .venv\n    .venv/bin/pip install .\n"
    )
    + "Then open Settings > Options > Processing > Providers > sardgeo, and choose the file "
    + (".venv\\Scripts\\sardgeo.exe." if WINDOWS else ".venv/bin/sardgeo.")
)
# These would point the program at QGIS's Python, coordinate database, drivers and Qt.
_OF_QGIS = ("PYTHON", "PROJ_", "GDAL_", "OGR_", "CPL_", "GEOTIFF_", "QT_", "QGIS", "__PYVENV")
_SEARCH_PATHS = ("PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "DYLD_FRAMEWORK_PATH")
_PROGRESS = re.compile(r".+: (?:(\d+)%|step [\d,]+) after [\d:]+")
_GRACE_SECONDS = 3


def find(setting: str | None) -> Path:
    """The setting names the program or its environment. Without one, the PATH is searched."""
    if setting:
        chosen = Path(setting).expanduser()
        folders = [chosen, chosen / "bin", chosen / "Scripts"]
        found = str(chosen) if chosen.is_file() else _which(folders)
    else:
        # pipx and uv install there, and a desktop session's PATH often lacks it.
        found = _which([*map(Path, os.get_exec_path()), Path("~/.local/bin").expanduser()])
    if found is None:
        where = f"at {setting}" if setting else "on the PATH"
        raise QgsProcessingException(f"sardgeo was not found {where}. {HOW_TO_INSTALL}")
    return Path(found).absolute()


def _which(folders: list[Path]) -> str | None:
    return shutil.which("sardgeo", path=os.pathsep.join(map(str, folders)))


def environment(program: Path) -> dict[str, str]:
    """QGIS's environment, less all that belongs to QGIS."""
    kept = {key: value for key, value in os.environ.items() if not key.upper().startswith(_OF_QGIS)}
    bundle = os.environ.get("OSGEO4W_ROOT")
    for key in kept.keys() & _SEARCH_PATHS if bundle else ():
        folders = kept[key].split(os.pathsep)
        kept[key] = os.pathsep.join(
            each for each in folders if not Path(each).is_relative_to(bundle)
        )
    # A conda environment that was not activated finds its DLLs only so.
    own = [program.parent, program.parent.parent / "Library" / "bin"]
    kept["PATH"] = os.pathsep.join([*map(str, filter(Path.is_dir, own)), *os.get_exec_path(kept)])
    return kept | {"PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1", "MPLBACKEND": "Agg"}


def run(program: Path, words: list[str], feedback: QgsProcessingFeedback) -> None:
    """Return when the program has succeeded, or when it was cancelled and has gone."""
    feedback.pushCommandInfo(shlex.join([str(program), *words]))
    try:
        process = subprocess.Popen(
            [str(program), *words],
            env=environment(program),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            start_new_session=not WINDOWS,
            creationflags=subprocess.CREATE_NO_WINDOW if WINDOWS else 0,
        )
    except OSError as error:
        raise QgsProcessingException(
            f"{program} does not start: {error}. {HOW_TO_INSTALL}"
        ) from error
    try:
        fault = _follow(process, feedback)
    finally:
        _stop(process)
    if process.returncode and not feedback.isCanceled():
        if fault.startswith(("No such option", "No such command")):
            fault += " If you did not type that yourself, sardgeo is older than this plugin."
        raise QgsProcessingException(
            fault or f"sardgeo stopped with status {process.returncode}. The log says what it did."
        )


def _follow(process: subprocess.Popen, feedback: QgsProcessingFeedback) -> str:
    """Pass the program's output on to the log until it ends. Give its error message."""
    lines: queue.Queue[tuple[bool, str]] = queue.Queue()

    def read(stream: IO[str], is_result: bool) -> None:
        with stream:
            for line in stream:
                lines.put((is_result, line.rstrip()))

    readers = [
        threading.Thread(target=read, args=(stream, stream is process.stdout), daemon=True)
        for stream in (process.stdout, process.stderr)
    ]
    for reader in readers:
        reader.start()
    fault: list[str] = []
    while not feedback.isCanceled() and (any(r.is_alive() for r in readers) or not lines.empty()):
        try:
            is_result, line = lines.get(timeout=0.1)
        except queue.Empty:
            if process.poll() is not None:
                _stop(process)  # workers that outlive it would hold the pipes open
            continue
        if is_result:
            feedback.pushConsoleInfo(line.replace(" ", "\N{NO-BREAK SPACE}"))  # keeps the columns
        elif fault or line.startswith("Error: "):
            fault.append(line.removeprefix("Error: "))
        elif progress := _PROGRESS.fullmatch(line):
            feedback.setProgressText(line)
            feedback.setProgress(float(progress[1] or 0))
        elif line.startswith("Warning: "):
            feedback.pushWarning(line)
        else:
            feedback.pushInfo(line)
    if not feedback.isCanceled():
        process.wait()
    return "\n".join(fault)


def _stop(process: subprocess.Popen) -> None:
    """End the program and all its workers."""
    if not WINDOWS:
        # An interrupt first, so that it can tidy up.
        for sign in (signal.SIGINT, signal.SIGKILL):
            with suppress(ProcessLookupError, PermissionError, subprocess.TimeoutExpired):
                os.killpg(process.pid, sign)
                process.wait(_GRACE_SECONDS)
    elif process.poll() is None:
        command = ["taskkill", "/T", "/F", "/PID", str(process.pid)]
        subprocess.run(command, capture_output=True, creationflags=subprocess.CREATE_NO_WINDOW)
    process.wait()
