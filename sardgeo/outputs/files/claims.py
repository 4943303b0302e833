"""Reasons not to write somewhere, found before the work begins."""

import os
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

from sardgeo.errors import SardError
from sardgeo.outputs.files.additions import additions
from sardgeo.outputs.files.scratch import nearest_existing, recover, scratch_for
from sardgeo.runtime.paths import misread_signs

FULL_BELOW_BYTES = 100_000
# SQLite would replay the first two into the new file. Excel and LibreOffice make the others.
_SIGNS_OF_USE = ("{}-wal", "{}-journal", "~${}", ".~lock.{}#")


def claim_place(folder: Path) -> None:
    """Recover from killed runs, and refuse a folder in which nothing can be written."""
    if folder.exists() and not folder.is_dir():
        raise SardError(f"{folder} is a file. Give --out the name of a folder.")
    recover(folder)
    with scratch_for(folder):
        if is_full(folder):
            raise SardError(f"The disk of {folder} is full. Make room, or choose another place.")


def claim_file(path: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """For a command that writes a single file."""
    claim_place(path.parent)
    if path.exists() and not overwrite:
        raise SardError(f"{path} exists. Choose another --out, or add --overwrite.")
    require_gdal_name(path)
    require_expendable([path], inputs)


def is_full(folder: Path) -> bool:
    usage = shutil.disk_usage(nearest_existing(folder))
    # Some network drives report no size at all.
    return usage.total > 0 and usage.free < FULL_BELOW_BYTES


def require_gdal_name(path: Path) -> None:
    # Behind a folder, as this name will be, colons and quotation marks do no harm.
    signs = set(misread_signs(Path(path.name))) - set(':"')
    if signs and path.suffix.lower() in (".gpkg", ".shp"):
        raise SardError(
            f"GIS libraries misread the {min(signs)!r} in {path.name!r}. Choose a name without it."
        )


def require_own(folder: Path, foreign: Sequence[str], writer: str) -> None:
    """Refuse to replace these files, which an earlier run's record does not list."""
    if foreign:
        raise SardError(
            f"{folder} holds {', '.join(foreign[:5])}, which no {writer} wrote and which this one "
            "would replace. Move what you need, or choose another folder."
        )


def require_expendable(paths: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse to replace an input, a GeoPackage with the user's work in it, or a file in use."""
    present = [each for each in inputs if os.path.exists(each)]  # noqa: PTH110 (never raises)
    for path in paths:
        require_replaceable(path)
        if not path.exists():
            continue
        # A Shapefile can be read by naming its folder.
        read_as = [path, path.parent] if path.suffix.lower() == ".shp" else [path]
        if any(each.samefile(name) for each in present for name in read_as):
            raise SardError(
                f"--out would replace the input {path}. Choose another --out, or read a copy."
            )
        if added := additions(path):
            raise SardError(
                f"{path} holds {', '.join(added[:5])}, which you added and which would be lost. "
                "Rename that file, or choose another --out."
            )


def require_replaceable(path: Path) -> None:
    if path.is_dir():
        raise SardError(f"{path} is a folder. Give the name of a file.")
    if path.parent.is_dir() and not os.access(path.parent, os.W_OK):
        raise SardError(f"Cannot write in {path.parent}: it is read-only. Choose another place.")
    in_use = f"{path} is open in another program, such as QGIS or Excel. Close it there"
    for sign in _SIGNS_OF_USE:
        if (witness := path.with_name(sign.format(path.name))).exists():
            raise SardError(f"{in_use}, or if it is closed, delete {witness.name}.")
    if path.exists():
        try:
            path.rename(path)  # changes nothing, but Windows refuses it while the file is open
        except PermissionError as error:
            raise SardError(f"{in_use}, or choose another place.") from error
