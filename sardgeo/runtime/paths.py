"""Paths that mean to GDAL, SQLite and Arrow what they mean to the user."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sardgeo.errors import SardError

# These libraries parse a path as a URL or a connection string, and take only UTF-8.
_MISREAD = re.compile(r'[!;:"\\\x00-\x1f\ud800-\udfff]')


def user_path(path: str | os.PathLike[str]) -> Path:
    """With `~` spelt out. A name that merely begins with one is left as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises for such a name)


def misread_signs(path: Path) -> list[str]:
    return _MISREAD.findall(path.as_posix()[len(path.drive) :])


def plain_name(name: str) -> str:
    return _MISREAD.sub("_", name)


@contextmanager
def plain_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="sardgeo-") as folder:
        if signs := misread_signs(Path(folder)):
            raise SardError(
                f"GIS libraries misread {signs[0]!r} in {folder}. Set TMPDIR elsewhere."
            )
        yield Path(folder)


@contextmanager
def legible(path: Path) -> Iterator[Path]:
    """An absolute path by which to read this file or folder, and the others of its name."""
    path = path.absolute()
    if not misread_signs(path):
        yield path
        return
    with plain_folder() as folder:
        for part in path.parent.iterdir():
            if part == path or part.name.startswith(f"{path.stem}."):
                _link(part, folder / plain_name(part.name))
        yield folder / plain_name(path.name)


def _link(source: Path, target: Path) -> None:
    try:
        target.symlink_to(source, target_is_directory=source.is_dir())
    except OSError:  # Windows lets few users make links.
        (shutil.copytree if source.is_dir() else shutil.copyfile)(source, target)
