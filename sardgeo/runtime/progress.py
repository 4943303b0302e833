"""Progress, on stderr, that appears only when work turns out to be long."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any

from tqdm import tqdm

QUIET_SECONDS = 3
_LONGEST_SILENCE = 60


def progress(
    description: str, items: Iterable[Any] | None = None, total: float | None = None
) -> tqdm:
    """Iterate over the bar, or use it as a context and call `update`.

    A terminal or a notebook gets a bar, and a log gets occasional lines. `TQDM_DISABLE=1` in the
    environment turns both off.
    """
    if sys.stderr is None:  # pythonw
        return tqdm(items, total=total, disable=True)
    options = {"desc": description, "total": total, "delay": QUIET_SECONDS, "leave": False}
    if sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel"):
        return tqdm(items, **options)
    return _Lines(items, **options, position=0, miniters=0)


class _Lines(tqdm):
    """'Benchmarks: 50% after 00:12', less and less often."""

    def __iter__(self) -> Iterator[Any]:
        # tqdm's own loop counts from the last line that it printed, and so would pass 100%.
        with self:
            for item in self.iterable:
                yield item
                self.update()

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        if msg is None:
            elapsed = self.format_dict["elapsed"]
            done = f"{self.n / self.total:.0%}" if self.total else f"step {self.n:,}"
            self.fp.write(
                f"{self.desc or 'Working'}: {done} after {self.format_interval(elapsed)}\n"
            )
            self.fp.flush()
            self.mininterval = min(max(QUIET_SECONDS, elapsed / 3), _LONGEST_SILENCE)
        return False  # there is no bar to erase
