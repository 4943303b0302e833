"""What a user may ask to have in a study's outputs, checked before any long work begins."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sardgeo.errors import SardError, suggest
from sardgeo.space.columns import column
from sardgeo.validation import finite_number, share


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `write_geopackage`. A `horizon` of None is as long as the time observed."""

    name: Hashable | None = None
    region: Hashable | None = None
    places: Sequence[object] = ()
    unit: str | None = None
    horizon: float | None = 0
    local_growth: bool = False
    level: float | None = None

    @property
    def listed_places(self) -> list[object]:
        return list(self.places) if pd.api.types.is_list_like(self.places) else [self.places]

    def check(self, units: pd.DataFrame, id: Hashable | None) -> None:
        for argument in ("name", "region"):
            if (chosen := getattr(self, argument)) is not None:
                column(units, chosen, argument)
        if self.horizon is not None and finite_number("horizon", self.horizon) < 0:
            raise SardError(f"horizon={self.horizon:g} is negative. Give years, or 0 for none.")
        if self.local_growth and self.horizon == 0:
            raise SardError("Local growth is part of a forecast. Give a horizon in years.")
        if self.level is not None:
            share("level", self.level)
        self.rows_of_places(units, id)

    def rows_of_places(self, units: pd.DataFrame, id: Hashable | None) -> list[int]:
        """A place is an id or else a name, which may be that of several units."""
        keys = [units.index if id is None else units[id]]
        keys += [] if self.name is None else [units[self.name]]
        texts = [np.array([str(key).casefold() for key in each]) for each in keys]
        rows: list[int] = []
        for place in self.listed_places:
            matches = (np.flatnonzero(each == str(place).casefold()) for each in texts)
            if (found := next((each for each in matches if each.size), None)) is None:
                advice = "Give an id, or name the column of names."
                raise SardError(
                    f"No unit is called {place!r}. "
                    f"{advice if self.name is None else suggest(place, keys[-1])}"
                )
            rows += found.tolist()
        return list(dict.fromkeys(rows))
