"""The plugin's own copy of the program, in an environment that it builds outside QGIS.

QGIS's Python only runs the pip that the plugin carries, to fetch uv. uv finds or fetches a Python
that is new enough, and the same pip then fills its environment, so pip's settings hold throughout.
"""

from __future__ import annotations

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingException, QgsProcessingFeedback
from qgis.PyQt.QtCore import QLockFile, QStandardPaths

from . import process

# The newest Python is left out until the libraries have builds for it.
_PYTHONS = ">=3.11,<3.14"
_HERE = Path(__file__).parent
_SCRIPTS, _EXE = ("Scripts", ".exe") if process.WINDOWS else ("bin", "")
_PREFIX = "env-"
_PIP_OPTIONS = (
    *("--only-binary=:all:", "--no-user", "--no-compile", "--no-input"),
    *("--progress-bar=off", "--disable-pip-version-check", "--no-warn-script-location"),
)
_NETWORK = (
    "If you are behind a proxy, set it under Settings > Options > Network. If you have your own "
    "package index, name it in pip's settings."
)


def home() -> Path:
    """One for each profile, but not inside it: Windows copies profiles from machine to machine."""
    data = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    profile = os.fsencode(Path(QgsApplication.qgisSettingsDirPath()).resolve())
    return Path(data, "sardgeo", hashlib.sha256(profile).hexdigest()[:8])


def sample() -> Path:
    return home() / "sample.gpkg"


def program() -> Path | None:
    """None unless an environment was finished for this plugin's wheel, and still has its Python."""
    with suppress(OSError, QgsProcessingException):
        for folder in home().glob(f"{_PREFIX}*"):
            if _mark(folder).exists() and _script(folder, "python").exists():
                return _script(folder, "sardgeo")
    return None


def set_up(network: Mapping[str, str], feedback: QgsProcessingFeedback) -> Path | None:
    """The program, or None if cancelled. An earlier environment stays until the new one works."""
    try:
        home().mkdir(parents=True, exist_ok=True)
        lock = QLockFile(str(home() / "lock"))
        lock.setStaleLockTime(0)  # stale only once its process has gone
        if not lock.tryLock(0) and lock.error() == QLockFile.LockError.LockFailedError:
            raise QgsProcessingException("sardgeo is being set up already. Wait for that to end.")
        try:
            return _replace(network, feedback)
        finally:
            lock.unlock()
    except OSError as error:
        raise QgsProcessingException(f"sardgeo cannot be set up in {home()}: {error}") from error


def _replace(network: Mapping[str, str], feedback: QgsProcessingFeedback) -> Path | None:
    for killed in home().glob(f"{_PREFIX}*"):
        if not any(killed.glob("ready-*")):
            _remove(killed)
    earlier = list(home().glob(f"{_PREFIX}*"))
    # An environment cannot be moved, so it is built in its place and marked when it is whole.
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=home()))
    try:
        _Build(folder, network, feedback).run()
        _mark(folder).touch()
    except BaseException:
        _remove(folder)
        if feedback.isCanceled():
            return None
        raise
    for each in earlier:
        _remove(each)
    return _script(folder, "sardgeo")


def _remove(folder: Path) -> None:
    # The mark goes first, as Windows keeps the files that are in use.
    for mark in folder.glob("ready-*"):
        mark.unlink()
    shutil.rmtree(folder, ignore_errors=True)


def _mark(folder: Path) -> Path:
    return folder / f"ready-{hashlib.sha256(_wheel('sardgeo').read_bytes()).hexdigest()[:16]}"


def _script(folder: Path, name: str) -> Path:
    return folder / "venv" / _SCRIPTS / f"{name}{_EXE}"


def _wheel(name: str) -> Path:
    for path in (_HERE / "wheels").glob(f"{name}-*.whl"):
        return path
    raise QgsProcessingException(
        f"This copy of the plugin lacks the wheel of {name}. Install the zip that `make plugin` "
        "builds."
    )


def _python_of_qgis() -> Path:
    """On Windows and macOS, `sys.executable` is QGIS itself."""
    running, prefix = Path(sys.executable), Path(sys.prefix)
    names = (f"python3.{sys.version_info.minor}", "python3", "python")
    folders = (prefix / "bin", prefix, running.parent / "bin", running.parent)
    candidates = [running] if running.name.lower().startswith("python") else []
    if sys.platform == "darwin":
        # The bundle's launcher sets the variables that its bare interpreter needs.
        candidates.append(running.with_name("python"))
    candidates += [folder / f"{name}{_EXE}" for folder in folders for name in names]
    for path in filter(Path.is_file, candidates):
        return path
    raise QgsProcessingException(
        f"QGIS's Python was not found in {prefix}. Install sardgeo yourself, and choose it under "
        "Settings > Options > Processing > Providers > sardgeo."
    )


class _Build:
    def __init__(
        self, folder: Path, network: Mapping[str, str], feedback: QgsProcessingFeedback
    ) -> None:
        self._folder, self._feedback, self._scratch = folder, feedback, folder / "tmp"
        self._scratch.mkdir()
        self._variables = {**network, "PIP_REQUIRE_VIRTUALENV": "0", "NO_COLOR": "1"}
        self._variables |= dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(self._scratch))
        self._pip = (_wheel("pip") / "pip", "install", *_PIP_OPTIONS)

    def run(self) -> None:
        self._make_environment(self._fetch_uv())
        python = _script(self._folder, "python")
        command = [python, *self._pip, _wheel("sardgeo")]
        self._step("Installing the libraries", (20, 85), command, advice=_NETWORK)
        self._try_out()
        shutil.rmtree(self._scratch, ignore_errors=True)
        self._feedback.setProgress(100)

    def _fetch_uv(self) -> Path:
        target = self._scratch / "uv"
        wanted = ("--require-hashes", "--requirement", _HERE / "uv.txt", "--target", target)
        command = [_python_of_qgis(), *self._pip, *wanted]
        variables = os.environ | process.PLAIN_OUTPUT
        self._step("Fetching the installer", (0, 10), command, variables, _NETWORK)
        return next(filter(Path.is_file, target.glob(f"*/uv{_EXE}")))

    def _make_environment(self, uv: Path) -> None:
        # On a Mac without developer tools, merely asking python3 for its version opens a dialog.
        defaults = {"UV_PYTHON_PREFERENCE": "only-managed"} if sys.platform == "darwin" else {}
        variables = defaults | {"UV_SYSTEM_CERTS": "1"} | process.environment(uv)
        variables["UV_PYTHON_INSTALL_DIR"] = str(self._folder / "python")
        options = ("--no-project", "--no-cache", "--python", _PYTHONS)
        command = [uv, "venv", *options, self._folder / "venv"]
        advice = (
            "If you are behind a proxy, set it under Settings > Options > Network. If Python "
            "cannot be downloaded here, install Python 3.11, 3.12 or 3.13, and try again."
        )
        self._step("Finding or fetching Python", (10, 20), command, variables, advice)

    def _try_out(self) -> None:
        program, saved = _script(self._folder, "sardgeo"), self._scratch / sample().name
        self._step("Saving the sample", (85, 92), [program, "example", f"--out={saved}"])
        self._step("Trying the program", (92, 100), [program, "check", saved])
        if not sample().exists():
            saved.replace(sample())

    def _step(
        self,
        title: str,
        percents: tuple[int, int],
        command: list[str | Path],
        variables: Mapping[str, str] | None = None,
        advice: str = "",
    ) -> None:
        feedback, (first, last) = self._feedback, percents
        feedback.setProgressText(title)
        feedback.setProgress(first)
        complaints: list[str] = []

        def hear(line: str, is_result: bool) -> None:
            feedback.pushConsoleInfo(line)
            if line.startswith("Installing collected packages"):
                feedback.setProgressText(f"{title}: unpacking, which can take some minutes")
            if line and not is_result:
                complaints.append(line)
            # pip does not say how much is left, so each line goes a part of the remaining way.
            feedback.setProgress(feedback.progress() + (last - feedback.progress()) / 120)

        variables = {**(variables or process.environment(Path(command[0]))), **self._variables}
        if feedback.isCanceled() or process.run(command, variables, feedback, hear):
            raise QgsProcessingException(
                "\n".join(
                    [f"{title} failed, and nothing was installed. {advice}", *complaints[-8:]]
                )
            )
