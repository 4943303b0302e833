"""How large an input may be. Each limit is checked before the work that it guards."""

import importlib
import os
import zipfile
from pathlib import Path
from types import ModuleType

from sardgeo.errors import SardError
from sardgeo.runtime.paths import user_path

MAX_BOUNDARY_BYTES = 4 * 10**9
MAX_UNZIPPED_BOUNDARY_BYTES = 8 * 10**9
MAX_TABLE_BYTES = 10**9
MAX_SHEET_CELLS = 100_000_000
MAX_GRID_CELLS = 50_000_000
MAX_UNITS = 5_000_000

FilePath = str | os.PathLike[str]


def existing_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise SardError(f"The path of a file is needed here, not a {type(path).__name__}.")
    found = user_path(path)
    if not found.exists():
        advice = "Download it first." if "://" in str(path) else "Check the path."
        raise SardError(f"There is no file {str(path)!r}. {advice}")
    return found


def require_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise SardError(
            f"{what} is over the limit of {limit / 1e9:g} GB. "
            "Cut it down to the study area and the columns that you need."
        )


def require_unit_count(count: int, what: str, remedy: str) -> None:
    if count > MAX_UNITS:
        raise SardError(f"{what} has {count:,} units, and the limit is {MAX_UNITS:,}. {remedy}")


def zip_members(archive: zipfile.ZipFile, name: str, limit: int) -> list[str]:
    """The files in an archive, without those that macOS adds, if together they fit the limit."""
    require_size(
        sum(member.file_size for member in archive.infolist()), limit, f"{name}, unzipped,"
    )
    return [
        member
        for member in archive.namelist()
        if not member.endswith("/") and not Path(member).name.startswith(".")
    ]


def require_extra(module: str, extra: str) -> ModuleType:
    """Import a library that only some users need."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SardError(f"This needs {module}: pip install 'sardgeo[{extra}]'") from error
