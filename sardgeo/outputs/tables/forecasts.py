"""A study's forecast at each of its horizons, by unit and summed by region."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, warn
from sardgeo.forecasting.forecasters.choice import forecaster_of
from sardgeo.forecasting.left_out import LeftOut
from sardgeo.forecasting.outlook import Outlook
from sardgeo.forecasting.regions import Regions
from sardgeo.forecasting.tables import forecast, total_columns, unit_columns
from sardgeo.outputs.request import Request
from sardgeo.records.record import Record


@dataclass(frozen=True, eq=False)
class Forecasts:
    data: Observations
    level: float | None
    held: Sequence[Outlook]
    """One for each horizon in rising order, so that a long one may fail alone."""

    @classmethod
    def of(cls, fit: Record, request: Request) -> "Forecasts":
        held, level = [], request.level
        for years, total in request.totals_by_horizon(fit.data).items():
            try:
                forecaster = forecaster_of(fit, request.local_growth, request.half_life, level)
                held.append(forecast(forecaster, years, level, total, request.by))
            except SardError as error:
                warn(f"The forecast is left out at {years:g} years. {error}")
        if held and len(left_out := LeftOut.of(fit.data)):
            warn(left_out.in_words(request.by if request.region is None else request.region))
        return cls(fit.data, level, held)

    def columns(self) -> dict[str, np.ndarray]:
        """On the input's rows. The plain names are the longest horizon's."""
        found = {each.years[-1]: unit_columns(self.data, each, self.level) for each in self.held}
        tables = list(found.values())[-1:]
        if len(found) > 1:
            tables += [
                table.add_suffix(f"_{years:g}".replace(".", "_")) for years, table in found.items()
            ]
        return {str(name): values.to_numpy() for table in tables for name, values in table.items()}

    def sums(self, by: Hashable | None) -> pd.DataFrame | None:
        """A row for each horizon and group of `by`. Without `by`, the group is the whole map."""
        if not self.held:
            return None
        try:
            regions = Regions.of(self.data, by)
        except SardError as error:
            warn(f"The forecast is not summed by region. {error}")
            return None
        left_out = LeftOut.of(self.data).columns(regions, by)
        tables = [self._totals(each.by(regions)).assign(**left_out) for each in self.held]
        table = pd.concat(tables).sort_index(kind="stable")
        if by is not None:
            table.insert(0, "region", regions.names[table.index])
        return table.reset_index(drop=True)

    def of_rows(self, rows: Sequence[int]) -> pd.DataFrame:
        """The same for single units, indexed by their rows in the input."""
        index = self.data.rows[self.data.periods[-1].units]
        together = pd.concat([self._totals(each).set_axis(index) for each in self.held])
        return together.loc[[row for row in rows if row in together.index]]

    def _totals(self, outlook: Outlook) -> pd.DataFrame:
        return pd.DataFrame({"years": outlook.years[-1]} | total_columns(outlook, self.level))
