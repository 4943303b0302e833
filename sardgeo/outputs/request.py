"""What a user may ask to have in a study's outputs, checked before any long work begins."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import pandas as pd

from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, collect_warnings, suggest
from sardgeo.forecasting.totals import Total, Totals
from sardgeo.outputs.names import rows_of_places
from sardgeo.records.evidence.moved import Moved, is_moved
from sardgeo.space.columns import column
from sardgeo.studies.backtest.scores import later_densities
from sardgeo.validation import (
    finite_number,
    is_listed,
    listed,
    positive_number,
    share,
    whole_number,
)

Horizons: TypeAlias = float | Sequence[float] | None
TotalsAhead: TypeAlias = Total | Sequence[float] | pd.DataFrame | None


def require_words(**texts: object) -> None:
    for argument, text in texts.items():
        if text is not None and not (isinstance(text, str) and text.strip()):
            raise SardError(f"{argument}={text!r} has no words. Give some text, or leave it out.")


@dataclass(frozen=True, kw_only=True, eq=False)
class Request:
    """The options of `write_geopackage`. A `horizon` of None is as long as the time observed."""

    name: Hashable | None = None
    region: Hashable | None = None
    places: Sequence[object] = ()
    unit: str | None = None
    quantity: str | None = None
    title: str | None = None
    horizon: Horizons = 0
    local_growth: bool = False
    level: float | None = None
    half_life: float | None = None
    total: TotalsAhead = None
    by: Hashable | None = None
    later: Mapping[float, Hashable] | None = None
    placebo: int | pd.DataFrame | None = None
    move: Hashable | Sequence[Hashable] | None = None
    seed: int = 0
    n_jobs: int = 1

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Request":
        known = [each.name for each in fields(cls)]
        for name in options.keys() - known:
            raise SardError(f"There is no option {name!r}. {suggest(name, known)}")
        return cls(**options)

    def check(self, data: Observations) -> None:
        for argument, chosen in (("name", self.name), ("region", self.region)):
            if chosen is not None:
                column(data.frame, chosen, argument)
        require_words(quantity=self.quantity, title=self.title)
        horizons = self.totals_by_horizon(data)
        if not horizons and self.local_growth and not self.later:
            raise SardError("Local growth is part of a forecast. Give a horizon in years.")
        if self.level is not None:
            share("level", self.level)
        if self.half_life is not None:
            positive_number("half_life", self.half_life)
            if not self.local_growth:
                raise SardError("The half-life is that of local growth. Ask for local growth too.")
        if self.placebo is not None and not isinstance(self.placebo, pd.DataFrame):
            whole_number("placebo", self.placebo, least=1)
            if data.options.forces == "" and self.move is None:
                raise SardError(
                    "The model has no forces for a placebo to test. Leave it out, or name a "
                    "treatment with `move`."
                )
        if self.move is not None:
            if isinstance(self.placebo, pd.DataFrame):
                raise SardError("Give `move` or the table of a placebo that was run, not both.")
            Moved.of(data, self.move)
        self.rows_of_places(data)
        # Their warnings come when they are used.
        with collect_warnings(silent=True):
            for total in horizons.values():
                Totals.of(data, total, self.by)
            if self.later is not None:
                later_densities(data, self.later)

    @property
    def placebo_of_forces(self) -> int | pd.DataFrame | None:
        """As in `fit.placebo`, one that moves a treatment does not test the forces."""
        return None if self.move is not None or is_moved(self.placebo) else self.placebo

    def rows_of_places(self, data: Observations) -> list[int]:
        names = None if self.name is None else data.frame[self.name]
        return rows_of_places(self.places, data.ids, names)

    def totals_by_horizon(self, data: Observations) -> dict[float, Total | None]:
        """Each horizon in rising order, with the total that its forecast is held to, if any."""
        given = [data.span] if self.horizon is None else listed(self.horizon)
        horizons = [finite_number("horizon", each) for each in given]
        if horizons and (least := min(horizons)) < 0:
            raise SardError(f"horizon={least:g} is negative. Give years, or 0 for none.")
        horizons = [each for each in horizons if each]
        if self.total is None and self.by is None:
            return dict.fromkeys(sorted(horizons))
        if self.horizon is None or not horizons:
            raise SardError("A total is that of a future date. Give its horizon in years.")
        if len(set(horizons)) < len(horizons):
            raise SardError("A horizon is given twice. Give each one once, with its total.")
        return dict(sorted(zip(horizons, self._totals(horizons), strict=True)))

    def _totals(self, horizons: list[float]) -> list[Any]:
        total, years = self.total, ", ".join(f"{each:g}" for each in horizons)
        if isinstance(total, pd.DataFrame) or (
            self.by is None and isinstance(total, Mapping | pd.Series)
        ):
            if lacking := [f"{each:g}" for each in horizons if each not in total]:
                raise SardError(
                    f"`total` has nothing for the horizon {', '.join(lacking)}. Its keys or "
                    f"columns are horizons ({years}); for regions' totals, name their column "
                    "with `by`."
                )
            return [total[each] for each in horizons]
        totals = listed(total) if self.by is None and is_listed(total) else [total]
        if len(totals) != len(horizons):
            raise SardError(
                f"Each horizon ({years}) needs a total of its own, and {len(totals)} "
                f"{'was' if len(totals) == 1 else 'were'} given. List them in the same order, or "
                "by region in a table with a column for each horizon."
            )
        return totals
