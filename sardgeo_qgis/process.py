"""Another program: started apart from QGIS's libraries, followed and stopped."""

from __future__ import annotations

import os
import queue
import shlex
import signal
import subprocess
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from qgis.core import QgsProcessingFeedback

WINDOWS = os.name == "nt"
# These would point a program at QGIS's Python, coordinate database, drivers and Qt.
_OF_QGIS = ("PYTHON", "PROJ_", "GDAL_", "OGR_", "CPL_", "GEOTIFF_", "QT_", "QGIS", "__PYVENV")
_SEARCH_PATHS = ("PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "DYLD_FRAMEWORK_PATH")
_GRACE_SECONDS = 3
PLAIN_OUTPUT = {"PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1"}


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
    return kept | PLAIN_OUTPUT | {"MPLBACKEND": "Agg"}


def run(
    command: Sequence[str | Path],
    variables: Mapping[str, str],
    feedback: QgsProcessingFeedback,
    hear: Callable[[str, bool], None],
) -> int:
    """The status, once it has ended or was cancelled. Raises OSError if it does not start.

    `hear` gets each line, and whether that is from the standard output.
    """
    words = [str(word) for word in command]
    feedback.pushCommandInfo(shlex.join(words))
    process = subprocess.Popen(
        words,
        env=variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        start_new_session=not WINDOWS,
        creationflags=subprocess.CREATE_NO_WINDOW if WINDOWS else 0,
    )
    try:
        _follow(process, feedback, hear)
    finally:
        _stop(process)
    return process.returncode


def _follow(
    process: subprocess.Popen, feedback: QgsProcessingFeedback, hear: Callable[[str, bool], None]
) -> None:
    lines: queue.Queue[tuple[str, bool]] = queue.Queue()

    def read(stream: IO[str], is_result: bool) -> None:
        with stream:
            for line in stream:
                lines.put((line.rstrip(), is_result))

    readers = [
        threading.Thread(target=read, args=(stream, stream is process.stdout), daemon=True)
        for stream in (process.stdout, process.stderr)
    ]
    for reader in readers:
        reader.start()
    while not feedback.isCanceled() and (any(r.is_alive() for r in readers) or not lines.empty()):
        try:
            hear(*lines.get(timeout=0.1))
        except queue.Empty:
            if process.poll() is not None:
                _stop(process)  # workers that outlive it would hold the pipes open
    if not feedback.isCanceled():
        process.wait()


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


def note_cancelled(feedback: QgsProcessingFeedback) -> None:
    feedback.pushInfo("Cancelled.")
    # QGIS's dialog goes on to report every cancelled run through this, as "Execution failed".
    feedback.reportError = lambda *_, **__: None
