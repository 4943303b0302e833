"""Files and folders that are written whole or not at all."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from sardgeo.errors import SardError

AnyPath = str | PathLike[str]
STAGING = ".sardgeo-"


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """An empty folder on the disk of `folder`, from where a rename can publish files."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        scratch = Path(tempfile.mkdtemp(prefix=STAGING, dir=nearest))
    except OSError as error:
        raise SardError(
            f"Cannot write in {nearest}: {error.strerror}. Choose another place."
        ) from error
    try:
        # mkdtemp's own folder is private to its owner; this one has the usual permissions.
        (scratch / "new").mkdir()
        yield scratch / "new"
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def whole_file(path: AnyPath) -> Iterator[Path]:
    """Write to the path yielded. It and any files beside it replace their targets on success."""
    target = Path(path).expanduser()
    require_replaceable(target)
    with staging(target.parent) as draft:
        yield draft / target.name
        publish(draft, target.parent)


def require_replaceable(path: Path) -> None:
    if path.is_dir():
        raise SardError(f"{path} is a folder. Give the name of a file.")
    # SQLite would replay the old file's log into the new one.
    if (log := path.with_name(f"{path.name}-wal")).exists():
        raise SardError(
            f"{path} is open in another program, such as QGIS. Close it there, or if it is "
            f"closed, delete {log.name}."
        )


def files_in(folder: Path) -> list[str]:
    """Every file below a folder, as sorted relative paths."""
    paths = (path for path in folder.rglob("*") if not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def publish(draft: Path, folder: Path, retire: Iterable[str] = ()) -> None:
    """Move the files of a `staging` folder in, and those named in `retire` out; or do neither."""
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        draft.rename(folder)
        return
    arriving = files_in(draft)
    leaving = sorted(name for name in {*retire, *arriving} if (folder / name).exists())
    for name in leaving:
        require_replaceable(folder / name)
    if leaving == arriving and len(arriving) == 1:
        (draft / arriving[0]).replace(folder / arriving[0])
        return
    moves = [(folder / name, draft.with_name("old") / name) for name in leaving]
    moves += [(draft / name, folder / name) for name in arriving]
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            target.parent.mkdir(parents=True, exist_ok=True)
            source.rename(target)
    except BaseException:
        for source, target in reversed(begun):
            if target.exists():
                target.rename(source)
        raise
