"""Files and folders that are written whole or not at all."""

import errno
import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from sardgeo.errors import SardError, warn
from sardgeo.outputs.files.additions import additions
from sardgeo.outputs.files.claims import is_full, require_gdal_name, require_replaceable
from sardgeo.outputs.files.scratch import (
    Scratch,
    files_in,
    nearest_existing,
    recover,
    scratch_for,
    unused_name,
)
from sardgeo.runtime.paths import misread_signs, plain_folder, user_path

AnyPath = str | PathLike[str]
# These describe a Shapefile's rows or CRS. Left beside a new one, they hide or misplace units.
_SHAPEFILE_PARTS = r"\.(shx|dbf|prj|qpj|cpg|qix|sb[nx]|fb[nx]|ai[nh]|ixs|mxs|idm|ind|\w+\.atx)"


@contextmanager
def whole_file(path: AnyPath) -> Iterator[Path]:
    """Write to the path yielded. It and any files beside it replace their targets on success."""
    target = user_path(path)
    require_gdal_name(target)
    require_replaceable(target)
    with whole_folder(target.parent, lambda: _keep_additions(target)) as draft:
        yield draft / target.name


@contextmanager
def whole_folder(folder: Path, claim: Callable[[], Iterable[str]]) -> Iterator[Path]:
    """Write in the folder yielded. On success its files move into `folder`, all or none.

    `claim` is called just before that. It may refuse, and names the earlier files that must go.
    If that last step fails, the new files are kept, and the error says where.
    """
    if os.pardir in folder.parts and not folder.exists():
        folder = folder.resolve()
    recover(folder)
    with scratch_for(folder) as scratch:
        draft = scratch.new / folder.relative_to(scratch.home)
        with _explained(folder):
            draft.mkdir(parents=True, exist_ok=True)
            with _legible_to_gdal(draft) as place:
                yield place
            _flush(draft)
        try:
            _publish(scratch, draft, folder, claim())
        except (SardError, OSError) as error:
            cause = error if isinstance(error, SardError) else f"Cannot write {folder}: {error}."
            raise SardError(f"{cause} {_keep(scratch, draft)}") from error


def _publish(scratch: Scratch, draft: Path, folder: Path, retire: Iterable[str]) -> None:
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        draft.rename(folder)
        return
    arriving = [folder / name for name in files_in(draft)]
    named = {*arriving, *(folder / name for name in retire)}
    named |= {part for path in named for part in _shapefile_parts(path)}
    leaving = sorted(path for path in named if path.exists())
    for path in leaving:
        require_replaceable(path)
    if len(arriving) == 1 and leaving in ([], arriving) and arriving[0].parent == folder:
        (draft / arriving[0].name).replace(arriving[0])
    else:
        scratch.swap(leaving)


def _shapefile_parts(path: Path) -> list[Path]:
    if path.suffix.lower() != ".shp":
        return []
    pattern = re.compile(f"{re.escape(path.stem)}(?i:{_SHAPEFILE_PARTS})")
    return [part for part in path.parent.glob("*") if pattern.fullmatch(part.name)]


def _keep_additions(path: Path) -> list[str]:
    if added := additions(path):
        kept = shutil.copy2(path, unused_name(path))
        warn(f"You had added {', '.join(added[:5])} to {path}, so the old file is kept as {kept}.")
    return []


def _keep(scratch: Scratch, draft: Path) -> str:
    """Move finished files that could not be published to where the user will find them."""
    if scratch.unsettled() is not None:
        return f"The files are in {scratch.path}, and the next run will put them in place."
    for place in (scratch.home, Path(tempfile.gettempdir())):
        with suppress(OSError):
            kept = unused_name(place / "new-results")
            try:
                draft.rename(kept)
            except OSError:
                shutil.copytree(draft, kept)
            return f"The new results are kept in {kept.absolute()}."
    return "The new results could not be kept."


@contextmanager
def _legible_to_gdal(draft: Path) -> Iterator[Path]:
    """A place whose path would be misread is written by copy."""
    if not misread_signs(draft.absolute()):
        yield draft.absolute()
        return
    with plain_folder() as detour:
        yield detour
        for name in files_in(detour):
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(detour / name, draft / name)


def _flush(draft: Path) -> None:
    """A network drive reports a full disk only now, and GDAL does not always report one."""
    for name in files_in(draft):
        with (draft / name).open("r+b") as file:
            os.fsync(file.fileno())
    if is_full(draft):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    """Each library has errors of its own for a write that fails."""
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        yield
    except (OSError, sqlite3.OperationalError, DataLayerError, DataSourceError) as error:
        cause = error.strerror if isinstance(error, OSError) and error.errno else error
        free = shutil.disk_usage(nearest_existing(folder)).free
        raise SardError(
            f"Cannot write in {folder}: {str(cause)[-200:].rstrip('.')}. Nothing was replaced. The "
            f"disk has {free / 1e6:,.0f} MB free: if it or your quota is full, make room or choose "
            "another place."
        ) from error
