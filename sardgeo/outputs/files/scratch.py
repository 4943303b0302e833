"""The hidden folder in which a run prepares its files, and what becomes of it after a kill.

Its contents say how far the run got. `new` holds the files to come. While the files that they
replace are moved out, those are in `old`; once all are out, `old` is renamed `replaced`. So a
folder with `old` is undone, one with `replaced` is finished, and any other is litter.
"""

import os
import re
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from sardgeo.errors import SardError, warn

PREFIX = ".sardgeo-"
_NAME = re.compile(rf"{re.escape(PREFIX)}[0-9a-f]{{12}}")
_FIRST_RELEASE_NAME = re.compile(rf"{re.escape(PREFIX)}[a-z0-9_]{{8}}")
_PARTS = {"lock", "new", "old", "replaced"}
# Another run holds the lock, or the file system has no locks.
_NO_LOCK = (OSError, NotImplementedError)
# Files are swapped in moments, so a run that has not moved one for so long is dead.
_LONGEST_PAUSE_SECONDS = 60


@dataclass(frozen=True)
class Scratch:
    """Each of its three folders mirrors `home`, the folder that it lies in."""

    path: Path

    @property
    def home(self) -> Path:
        return self.path.parent

    @property
    def new(self) -> Path:
        return self.path / "new"

    @property
    def old(self) -> Path:
        return self.path / "old"

    @property
    def replaced(self) -> Path:
        return self.path / "replaced"

    def swap(self, leaving: Iterable[Path]) -> None:
        """Move these files out of `home` and the new ones in, or else do neither."""
        arriving = files_in(self.new)
        try:
            self.old.mkdir()
            _move((str(path.relative_to(self.home)) for path in leaving), self.home, self.old)
            self.old.rename(self.replaced)
            _move(arriving, self.new, self.home)
        except BaseException:
            if self.replaced.exists():
                _move((n for n in arriving if not (self.new / n).exists()), self.home, self.new)
                self.replaced.rename(self.old)
            _move(files_in(self.old), self.old, self.home)
            raise

    def unsettled(self) -> Path | None:
        """The folder whose files must still go to `home` to make it whole."""
        # Release 0.1.0 never renamed `old`. There, a file in both places shows that all were out.
        arrived = _FIRST_RELEASE_NAME.fullmatch(self.path.name) and any(
            (self.home / name).exists() and not (self.new / name).exists()
            for name in files_in(self.old)
        )
        source = self.new if arrived or self.replaced.exists() else self.old
        return source if files_in(source) else None


@contextmanager
def scratch_for(folder: Path) -> Iterator[Scratch]:
    """A scratch folder on the disk of `folder`, which need not exist yet."""
    home = nearest_existing(folder)
    # Not mkdtemp: on Windows its owner-only permissions stay with the files that leave it.
    scratch = Scratch(home / f"{PREFIX}{secrets.token_hex(6)}")
    try:
        scratch.path.mkdir()
    except OSError as error:
        raise SardError(
            f"Cannot write in {home.absolute()}: {error.strerror}. Choose another place."
        ) from error
    lock = FileLock(scratch.path / "lock", timeout=5)
    try:
        with suppress(*_NO_LOCK):
            lock.acquire()
        scratch.new.mkdir(parents=True)
        yield scratch
    finally:
        settled = scratch.unsettled() is None
        lock.release()
        if settled:
            shutil.rmtree(scratch.path, ignore_errors=True)


def recover(folder: Path) -> None:
    """Make whole what killed runs left half replaced in `folder`, and clear their litter."""
    home = nearest_existing(folder)
    # A run that began before the folder existed worked beside it.
    for place in (home, home / os.pardir) if home == folder else (home,):
        for path in place.glob(f"{PREFIX}*"):
            # Its own run may finish, and remove it, at any moment.
            with suppress(OSError):
                if _is_scratch(path) and _settle_if_dead(Scratch(path)):
                    (path / "lock").unlink(missing_ok=True)
                    path.rmdir()


def _settle_if_dead(scratch: Scratch) -> bool:
    lock = FileLock(scratch.path / "lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        # The marker that stands in for a lock on some drives outlives a run on another machine.
        if scratch.unsettled() is not None and _has_stopped(scratch):
            raise SardError(
                f"A run stopped while it replaced files in {scratch.home.resolve()}, and still "
                f"holds their lock. If it has ended, delete {lock.lock_file} and run again."
            ) from None
        return False
    except _NO_LOCK:
        return _settle_without_lock(scratch)
    try:
        _settle(scratch)
    finally:
        lock.release()
    return True


def _settle_without_lock(scratch: Scratch) -> bool:
    has_stopped = _has_stopped(scratch)
    if scratch.unsettled() is None:
        if has_stopped:
            warn(
                f"{scratch.path} holds the unfinished files of another run. Without locks on this "
                "drive, it is not known whether that was killed. If it was, delete the folder."
            )
        return False
    if not has_stopped:
        raise SardError(
            f"Another run is replacing files in {scratch.home.resolve()}, or has just been killed "
            "while it did. This drive has no locks to tell which. Run again in a minute."
        )
    _settle(scratch)
    return True


def _has_stopped(scratch: Scratch) -> bool:
    changed = max(path.lstat().st_mtime for path in (scratch.path, *scratch.path.rglob("*")))
    return time.time() - changed > _LONGEST_PAUSE_SECONDS


def _is_scratch(path: Path) -> bool:
    if not (_NAME.fullmatch(path.name) or _FIRST_RELEASE_NAME.fullmatch(path.name)):
        return False
    parts = list(path.iterdir())
    return {part.name for part in parts} <= _PARTS and not any(map(Path.is_symlink, [path, *parts]))


def _settle(scratch: Scratch) -> None:
    if (source := scratch.unsettled()) is not None:
        home = scratch.home.resolve()
        try:
            _move((n for n in files_in(source) if not (home / n).exists()), source, home)
            if files_in(source):
                kept = source.rename(unused_name(home / "recovered"))
                warn(
                    f"A run in {home} was killed, and other files have since taken the names of "
                    f"some of its own. Those are in {kept}."
                )
        except OSError as error:
            raise SardError(
                f"A run was killed while it replaced files in {home}, and they cannot be moved "
                f"from {source}: {error.strerror}. Close what has them open, and run again."
            ) from error
        warn(
            f"A run was killed while it replaced files in {home}. "
            + ("Its files are now in place." if source == scratch.new else "The old ones are back.")
        )
    for part in (scratch.new, scratch.old, scratch.replaced):
        shutil.rmtree(part, ignore_errors=True)


def _move(names: Iterable[str], source: Path, target: Path) -> None:
    for name in names:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).rename(target / name)


def nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.parents) if os.path.lexists(path))


def files_in(folder: Path) -> list[str]:
    """Every file below a folder, as sorted relative paths."""
    paths = (path for path in folder.rglob("*") if not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def unused_name(path: Path) -> Path:
    """`results.gpkg` becomes `results-1.gpkg`, or `results-2.gpkg` if that is taken."""
    number = 1
    while (free := path.with_stem(f"{path.stem}-{number}")).exists():
        number += 1
    return free
