"""The distances over which forces act and mass moves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sardgeo.validation import positive_number


@dataclass(frozen=True)
class Bandwidth:
    """One distance of an equation, and the values that a search tries, in widths of a unit."""

    name: str
    """Its argument, such as `h_a`."""
    subject: str
    """What it is the reach of."""
    multiples: Sequence[float]
    relocation_multiples: Sequence[float] = ()
    """Where they differ: that equation's kernels cost no more for being wide."""
    paper_km: Sequence[float] = ()
    below: str | None = None
    """The name of another bandwidth that it must be smaller than."""
    may_be_infinite: bool = False

    @property
    def symbol(self) -> str:
        """As the paper prints it."""
        return self.name if self.may_be_infinite else self.name[:2] + self.name[2:].upper()

    def checked(self, value: object) -> float:
        is_infinite = isinstance(value, str | float | np.floating) and value in ("anywhere", np.inf)
        return np.inf if self.may_be_infinite and is_infinite else positive_number(self.name, value)


class Bandwidths(Mapping[str, float]):
    """A value in km for each of an equation's bandwidths. It is frozen, so it can key a cache."""

    def __init__(self, km: Mapping[str, float] | None = None) -> None:
        self._km = {name: float(value) for name, value in (km or {}).items()}

    def __getitem__(self, name: str) -> float:
        return self._km[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._km)

    def __len__(self) -> int:
        return len(self._km)

    def __hash__(self) -> int:
        return hash(frozenset(self._km.items()))

    def __repr__(self) -> str:
        return f"Bandwidths({self._km})"


def in_words(km: float) -> str:
    return "anywhere" if km == np.inf else f"{km:g} km"
