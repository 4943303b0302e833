"""The densities of one period, from its first date to its last."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np

from sardgeo.core.arrays import Floats, Integers, Mask
from sardgeo.core.equation.coefficients import Coefficient, Kind

When: TypeAlias = Literal["earlier", "start", "end"]


@dataclass(frozen=True, eq=False)
class Period:
    """The densities, at two dates, of those `units` of the space that are observed at both."""

    units: Integers
    start: Floats
    end: Floats
    tau: float
    begins: float = 0.0
    """Years since the first date."""
    date: float = 0.0
    """At which it ends."""
    compounding: float = 1.0
    """How much more its change compounds than that of a period of the mean length."""
    lag_scale: float = 1.0
    """How much larger its lags are: each corrects for a force's feedback within the period."""
    earlier: Floats | None = None
    """The densities at a date before the start, with NaN where they are unknown."""
    rest: Mapping[When, Floats] = field(default_factory=dict)
    """Those of the units outside a focus."""

    def of_rows(self, kept: Mask) -> "Period":
        earlier = None if self.earlier is None else self.earlier[kept]
        return replace(
            self,
            units=self.units[kept],
            start=self.start[kept],
            end=self.end[kept],
            earlier=earlier,
        )

    def at(self, when: When) -> Floats:
        """Where the earlier density is unknown, the start's stands in for the neighbours' sake."""
        if when != "earlier":
            return self.start if when == "start" else self.end
        assert self.earlier is not None
        shrunk = np.exp(np.nanmedian(log_growth(self.start, self.earlier, 1)))
        return np.where(np.isnan(self.earlier), shrunk * self.start, self.earlier)

    @property
    def label(self) -> str:
        return f"{self.date:.12g}"

    @property
    def effect(self) -> Coefficient:
        return Coefficient(Kind.TIME, group=self.label)

    @property
    def change(self) -> Floats:
        return (self.end - self.start) / self.tau


def log_growth(start: Floats, end: Floats, years: Floats | float) -> Floats:
    """Per year. NaN where it is undefined."""
    defined = (start > 0) & (end > 0)
    return np.log(np.divide(end, start, out=np.full(len(start), np.nan), where=defined)) / years
