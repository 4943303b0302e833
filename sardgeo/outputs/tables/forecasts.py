"""A study's forecast at each of its horizons, by unit and summed by region."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sardgeo.errors import SardError, collect_warnings, warn
from sardgeo.forecasting.forecast import Forecast
from sardgeo.forecasting.making import make_forecast
from sardgeo.forecasting.regions import Regions, Totals
from sardgeo.outputs.request import Request
from sardgeo.records.record import Record


@dataclass(frozen=True, eq=False)
class Forecasts:
    held: Sequence[Forecast]
    """In rising order of horizon, each held to its total."""

    @classmethod
    def of(cls, fit: Record, request: Request) -> "Forecasts":
        held = []
        for years, total in request.totals_by_horizon(fit.data).items():
            try:
                made = make_forecast(
                    fit, years, request.local_growth, request.level, request.half_life
                )
                held.append(made.checked(Totals.of(fit.data, total, request.by)))
            except SardError as error:
                warn(f"The forecast is left out at {years:g} years. {error}")
        return cls(held)

    def columns(self) -> dict[str, np.ndarray]:
        """On the input's rows. The plain names are the longest horizon's."""
        found: dict[float, pd.DataFrame] = {}
        # The warnings were raised when the forecasts were checked.
        with collect_warnings(silent=True):
            for each in self.held:
                found[each.years] = each.by_unit(None, None).iloc[:, each.data.frame.shape[1] :]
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
            regions = Regions.of(self.held[0].data, by)
        except SardError as error:
            warn(f"The forecast is not summed by region. {error}")
            return None
        tables = []
        for each in self.held:
            before = regions.sums(each.data.periods[-1].end * each.areas)
            sums = {f"total_{name}": values for name, values in each.sums(regions).items()}
            keys = {"region": regions.names, "years": each.years}
            tables.append(pd.DataFrame(keys | {"total_end": before} | sums))
        table = pd.concat(tables).sort_index(kind="stable", ignore_index=True)
        return table.drop(columns="region") if by is None else table

    def of_rows(self, rows: Sequence[int]) -> pd.DataFrame:
        """The same for single units, indexed by their rows in the input."""
        tables = []
        for each in self.held:
            data, last = each.data, each.data.periods[-1]
            levels = {"end": last.end} | each.with_limits()
            totals = {f"total_{name}": values * each.areas for name, values in levels.items()}
            table = pd.DataFrame({"years": each.years} | totals, data.rows[last.units])
            tables.append(table[table.index.isin(rows)])
        together = pd.concat(tables)
        return together.loc[[row for row in rows if row in together.index]]
