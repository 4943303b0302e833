"""A forecast of any model: held to totals, and laid out by unit or by region."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from sardgeo.core.arrays import Floats
from sardgeo.data.observations import Observations, log_growth
from sardgeo.errors import SardError
from sardgeo.forecasting.margins import Margins
from sardgeo.forecasting.plausibility import warn_of_doubtful_forecasts
from sardgeo.forecasting.regions import Regions, Total, Totals
from sardgeo.validation import is_listed


@dataclass(frozen=True, eq=False)
class Forecast:
    """Its arrays are over the units of the last period."""

    data: Observations
    years: float
    density: Floats
    margins: Margins | None = None
    half_life: float | None = None

    @property
    def areas(self) -> Floats:
        return self.data.space.areas[self.data.periods[-1].units]

    @property
    def amounts(self) -> Floats:
        return self.density * self.areas

    def held_to(self, totals: Totals | None) -> "Forecast":
        """Each region's units scaled alike, so that they add up to its total."""
        if totals is None:
            return self
        density = self.density * totals.factors(self.amounts)[totals.regions.codes]
        margins = self.margins and self.margins.given_totals(totals.regions, self.amounts)
        return replace(self, density=density, margins=margins)

    def with_limits(self) -> dict[str, Floats]:
        """Densities: the `forecast`, and the `lower` and `upper` limits if it has them."""
        return _with_limits(self.density, None if self.margins is None else self.margins.of_units())

    def by_unit(self, total: Total | None, by: Hashable | None) -> GeoDataFrame:
        """What `forecast` returns."""
        data, last = self.data, self.data.periods[-1]
        held = self.checked(Totals.of(data, total, by))
        levels = held.with_limits()
        columns = {"y_forecast": held.density}
        columns["g_forecast"] = log_growth(last.end, held.density, self.years)
        columns |= {f"y_{name}": values for name, values in levels.items()}
        if data.options.values == "total":
            columns |= {f"total_{name}": values * self.areas for name, values in levels.items()}
        frame = data.beside_input(data.table({k: data.widen(v, last) for k, v in columns.items()}))
        frame.attrs = frame.attrs | self._attrs
        return frame

    def by_region(self, total: Total | None, by: Hashable) -> pd.DataFrame:
        """What `forecast_regions` returns."""
        if by is None:
            raise SardError("Name the column of regions with `by`.")
        data, regions = self.data, Regions.of(self.data, by)
        held = self.checked(Totals.of(data, total, by if is_listed(total) else None))
        before, levels = regions.sums(data.periods[-1].end * self.areas), held.sums(regions)
        columns = {"units": np.bincount(regions.codes), "total_end": before}
        columns |= {f"total_{name}": values for name, values in levels.items()}
        columns["g_forecast"] = log_growth(before, levels["forecast"], self.years)
        table = pd.DataFrame(columns, regions.names)
        table.attrs = self._attrs
        return table

    def sums(self, regions: Regions) -> dict[str, Floats]:
        """As `with_limits`, for the regions' totals."""
        margins = None if self.margins is None else self.margins.of_sums(regions, self.amounts)
        return _with_limits(regions.sums(self.amounts), margins)

    def checked(self, totals: Totals | None) -> "Forecast":
        """Held to any totals, with warnings of whatever a reader should doubt."""
        held = self.held_to(totals)
        if totals is not None:
            totals.warn_of_doubts(self.data, self.years)
        warn_of_doubtful_forecasts(self.data, self.years, held.density, totals)
        return held

    @property
    def _attrs(self) -> dict[Hashable, float]:
        return {} if self.half_life is None else {"half_life": self.half_life}


def _with_limits(values: Floats, margins: Floats | None) -> dict[str, Floats]:
    if margins is None:
        return {"forecast": values}
    factors = np.exp(margins)
    return {"forecast": values, "lower": values / factors, "upper": values * factors}
