"""Progress bars, on stderr, that appear only when work turns out to be long."""

from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

QUIET_SECONDS = 3


def progress(
    description: str, items: Iterable[Any] | None = None, total: float | None = None
) -> tqdm:
    """Iterate over the bar, or use it as a context and call `update`.

    `TQDM_DISABLE=1` in the environment turns every bar off.
    """
    return tqdm(items, desc=description, total=total, delay=QUIET_SECONDS, leave=False)
