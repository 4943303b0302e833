"""The members of a fit of SARD that run it beyond the last date."""

from collections.abc import Mapping

import pandas as pd
from geopandas import GeoDataFrame
from numpy.typing import ArrayLike

from sardgeo.results.base import Results
from sardgeo.results.forecasts.forecast import forecast_columns
from sardgeo.results.forecasts.scenario import Changes, NewValues, compare_runs
from sardgeo.results.sard_record import SardRecord
from sardgeo.validation import check_times, positive_number, share


class ForecastingResults(Results[SardRecord]):
    def forecast(
        self,
        years: float,
        *,
        local_growth: bool = False,
        level: float | None = None,
        half_life: float | None = None,
    ) -> GeoDataFrame:
        """The input with `y_forecast` and `g_forecast`, that many years after the last date.

        `local_growth` carries on each place's unexplained growth, shrunk and smoothed. It fades
        with a `half_life` in years, which a panel estimates; `attrs["half_life"]` has the one
        used. A `level` such as 0.9 adds `y_lower` and `y_upper`.
        """
        years, data = positive_number("years", years), self._record.data
        level = None if level is None else share("level", level)
        half_life = None if half_life is None else positive_number("half_life", half_life)
        columns, used = forecast_columns(self._record, years, local_growth, level, half_life)
        frame = data.beside_input(data.table(columns))
        frame.attrs = frame.attrs | ({} if used is None else {"half_life": used})
        return frame

    def simulate(self, times: ArrayLike) -> pd.DataFrame:
        """Densities, with a column for each of the times, in years after the last date."""
        times, data = check_times(times), self._record.data
        states = enumerate(self._record.equation.ahead(times))
        table = data.table({str(k): data.widen(y[:, 0], data.periods[-1]) for k, y in states})
        return table.set_axis(pd.Index(times, name="time"), axis=1)

    def scenario(
        self,
        years: float,
        *,
        params: Mapping[str, float] | None = None,
        topography: NewValues | Mapping[str, NewValues] | None = None,
        start_factor: NewValues | None = None,
        covariates: Mapping[str, NewValues] | None = None,
    ) -> GeoDataFrame:
        """The input with `y_baseline`, `y_scenario`, `y_difference` and `g_difference`.

        Both runs start at the last date. `params` replaces some of `structural`. `topography`
        replaces the surface (with several, map each name to its own), `covariates` maps names to
        their new values, and `start_factor` multiplies the level. New values are a number, a
        column's name, or a Series on some of the index.
        """
        years, data = positive_number("years", years), self._record.data
        columns = compare_runs(
            self._record, years, Changes(params, topography, start_factor, covariates)
        )
        return data.beside_input(data.table(columns))
