"""Refuse work that cannot fit, before any of it is allocated, and give back what is freed."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

from sardgeo.errors import SardError

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By controller, which has no name in version 2: the files of the limit and the use, and the
# prefix of the statistics that count nested groups too.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def available_bytes() -> int:
    """Free memory, or what the limits of `ulimit`, a container or a batch job leave of it."""
    free = int(psutil.virtual_memory().available)
    return max(0, min([free, *_left_by_ulimit(), *_left_by_cgroups()]))


def require_memory(needed: float, job: str, remedy: str) -> None:
    free = available_bytes()
    if needed > free:
        raise SardError(
            f"{job} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is "
            f"free. {remedy}"
        )


def release_freed() -> None:
    """glibc keeps freed arrays for its own process, where the other workers cannot use them."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _left_by_ulimit() -> Iterator[int]:
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - size


def _left_by_cgroups() -> Iterator[int]:
    """The limit of this process's group binds it, and so does that of each group above."""
    for line in _read(_MEMBERSHIP).splitlines():
        _, controllers, group = line.split(":", 2)
        for controller in _CGROUP_FILES.keys() & controllers.split(","):
            limit_file, use_file, prefix = _CGROUP_FILES[controller]
            own = PurePosixPath(group.lstrip("/"))
            for folder in (_CGROUPS / controllers / each for each in (own, *own.parents)):
                if (limit := _read(folder / limit_file)).isdigit():
                    words = _read(folder / "memory.stat").split()
                    stat = dict(zip(words[::2], map(int, words[1::2]), strict=True))
                    # Cached files count as used, but give way when the memory is needed.
                    cache = sum(stat.get(f"{prefix}{k}_file", 0) for k in ("active", "inactive"))
                    used = int(_read(folder / use_file) or psutil.Process().memory_info().rss)
                    yield int(limit) - used + cache


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape").strip()
    except OSError:
        return ""
