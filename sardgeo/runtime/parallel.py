"""Repeated work through joblib: in this process, on local cores or on a Dask cluster."""

import pickle
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral
from pathlib import Path
from typing import Any, TypeVar

import joblib
from joblib.externals.loky.backend.reduction import dumps
from joblib.parallel import LokyBackend, get_active_backend

from sardgeo.errors import SardError, collect_warnings, warn
from sardgeo.runtime.memory import available_bytes, release_freed
from sardgeo.runtime.progress import progress
from sardgeo.runtime.threads import blas_threads

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

CONNECT_SECONDS = 10
# In seconds of a task: ten times what it takes to give its memory back.
_WORTH_TIDYING = 0.8
_inside_task: ContextVar[bool] = ContextVar("inside_task", default=False)


def map_tasks(
    function: Callable[[Any, Item], Outcome],
    items: Iterable[Item],
    *,
    shared: Any = None,
    n_jobs: int = 1,
    description: str = "",
) -> Iterator[Outcome]:
    """Yield `function(shared, item)` for each item, in order, as the results come.

    `shared` reaches each worker once. `n_jobs=-1` uses every core. Under joblib's Dask backend
    (see `use_scheduler`) the whole cluster is used, whatever `n_jobs`.

    The results do not depend on the workers, provided that each item carries its own seed:
    linear algebra runs on one thread everywhere, and the tasks' warnings are raised here.
    """
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise SardError(f"n_jobs={n_jobs!r} is not a number of workers. Use -1 for every core.")
    return _results(_Job(function, shared), [_Sealed(item) for item in items], n_jobs, description)


def affordable_jobs(bytes_each: float) -> int:
    """A worker on every core, or as many as the memory allows."""
    return int(max(min(joblib.cpu_count(), available_bytes() // bytes_each), 1))


@contextmanager
def use_scheduler(address: str | None) -> Iterator[None]:
    """Send every `map_tasks` in this block to the Dask scheduler at `address`, if there is one."""
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise SardError("A scheduler needs Dask: pip install 'sardgeo[cluster]'.") from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SardError(
            f"No Dask scheduler answers at {address!r}. Give the address that `dask scheduler` "
            "prints, such as tcp://host:8786."
        ) from error
    with client, joblib.parallel_config(backend="dask", client=client):
        yield


@dataclass
class _Job:
    function: Callable[[Any, Any], Any]
    shared: Any

    def run(self, item: Any) -> tuple[Any, list[str]]:
        token = _inside_task.set(True)
        try:
            with blas_threads(), collect_warnings(silent=True) as notes:
                return self.function(self.shared, item), notes
        finally:
            _inside_task.reset(token)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Job, (self.function, self.shared)


@dataclass(slots=True)
class _Sealed:
    """Hides an item from joblib, which would scatter a large one and lose it with its worker."""

    item: Any


def _results(job: _Job, tasks: list[_Sealed], n_jobs: int, description: str) -> Iterator[Any]:
    with progress(description, total=len(tasks)) as bar:
        for outcome, notes in _dispatch(job, tasks, n_jobs):
            for note in notes:
                warn(note)
            bar.update()
            yield outcome


def _dispatch(job: _Job, tasks: list[_Sealed], n_jobs: int) -> Iterator[tuple[Any, list[str]]]:
    backend = None if _inside_task.get() or len(tasks) < 2 else get_active_backend()[0]
    if backend is None or (n_jobs == 1 and not hasattr(backend, "client")):
        yield from (job.run(task.item) for task in tasks)
        return
    with _published(job, backend) as handle:
        release_freed()
        parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator", max_nbytes=None)
        results = parallel(joblib.delayed(_run)(handle, task) for task in tasks)
        try:
            for result in results:  # noqa: UP028 (`yield from` would close it unfiltered)
                yield result
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib remarks on stopping early
                results.close()


@contextmanager
def _published(job: _Job, backend: Any) -> Iterator[Any]:
    """A small handle by which a worker finds the job."""
    if hasattr(backend, "client"):
        # A task's result, unlike scattered data, is made again when the worker holding it dies.
        # It stays pickled, as Dask may fetch it more than once for one worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future = backend.client.submit(bytes, bytes(dumps(job)), pure=False)
        yield future
    elif isinstance(backend, LokyBackend):
        with tempfile.TemporaryDirectory(prefix="sardgeo-") as folder:
            path = Path(folder, "job.pickle")
            path.write_bytes(dumps(job))
            yield path
    else:
        yield job


@lru_cache(maxsize=1)
def _read_job(source: Path | bytes) -> _Job:
    _read_job.cache_clear()  # The last job's caches go before the next one's are made.
    release_freed()
    return pickle.loads(source.read_bytes() if isinstance(source, Path) else source)


def _run(handle: Any, task: _Sealed) -> tuple[Any, list[str]]:
    if not isinstance(handle, _Job | Path | bytes):
        handle = handle.result()  # joblib keeps the work here when a cluster has one core
    job, began = handle if isinstance(handle, _Job) else _read_job(handle), time.monotonic()
    outcome = job.run(task.item)
    if time.monotonic() - began > _WORTH_TIDYING:
        release_freed()
    return outcome
