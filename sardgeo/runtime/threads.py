"""How many threads linear algebra may use.

BLAS threads wait for each other by spinning. When another program takes one of their cores, a
small job becomes many times slower, and on an idle machine it gains nothing from them.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import joblib
import psutil
import scipy.linalg  # noqa: F401 (its BLAS must be loaded before the pools are listed)
from threadpoolctl import ThreadpoolController


@contextmanager
def blas_threads(*, heavy: bool = False) -> Iterator[None]:
    """One thread; or for `heavy` work as many as there are idle cores. Never more than before."""
    pools = _pools()
    allowed = min((pool["num_threads"] for pool in pools.info()), default=1)
    with pools.limit(limits=min(allowed, _idle_cores()) if heavy and allowed > 1 else 1):
        yield


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _idle_cores() -> int:
    """Of the cores that this process may use, while it sleeps for a moment."""
    idle = (psutil.cpu_count() or 1) * (1 - psutil.cpu_percent(interval=0.05) / 100)
    return max(min(round(idle), joblib.cpu_count()), 1)
