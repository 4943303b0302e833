"""The members of a fit of SARD that run it beyond the last date."""

from collections.abc import Hashable, Mapping

import pandas as pd
from geopandas import GeoDataFrame
from numpy.typing import ArrayLike

from sardgeo.forecasting.forecasters.choice import forecaster_of
from sardgeo.forecasting.scenario import Scenario, scenario_columns
from sardgeo.forecasting.tables import region_table, unit_table
from sardgeo.forecasting.totals import Total
from sardgeo.records.sard_record import SardRecord
from sardgeo.results.base import Results
from sardgeo.simulation.what_if import Changes, NewValues
from sardgeo.validation import check_times


class ForecastingResults(Results[SardRecord]):
    def forecast(
        self,
        years: float,
        *,
        local_growth: bool = False,
        level: float | None = None,
        half_life: float | None = None,
        total: Total | None = None,
        by: Hashable | None = None,
    ) -> GeoDataFrame:
        """Forecast every unit.

        Parameters
        ----------
        years
            After the last date.
        local_growth
            Carry on the growth that the forces leave unexplained, as far as it is likely to last.
            With a "relocation" fit the forces fade too, and this is the forecast to publish.
        level
            Such as 0.9, to add an interval.
        half_life
            The years in which local growth fades by half: by default 20 for "relocation". For the
            other methods it is 4, or what a panel's own history shows.
        total
            An official figure to which the units must add up: one number for the map, or with
            `by` a mapping or Series with one for each region. Intervals take it as certain.
        by
            The column of the regions in `total`.

        Returns
        -------
        GeoDataFrame
            The input with the density `y_forecast`, its yearly log growth `g_forecast`, and with
            a `level` `y_lower` and `y_upper`. With `values="total"` it also has `total_forecast`,
            `total_lower` and `total_upper`. `attrs["half_life"]` is the half-life, if one was used.

        Examples
        --------
        >>> import sardgeo as sg
        >>> towns = sg.load_example()
        >>> model = sg.SARD(towns, start="inc_2000", end="inc_2010", tau=10, values="total")
        >>> fit = model.fit("relocation", h_a=15, h_r=45, h_m=float("inf"))
        >>> total = 1.2 * towns["inc_2010"].sum()
        >>> future = fit.forecast(10, local_growth=True, level=0.9, total=total)
        >>> print(round(future["total_forecast"].sum() / total, 9))
        1.0
        """
        forecaster = forecaster_of(self._record, local_growth, half_life, level)
        return unit_table(forecaster, years, level, total, by)

    def forecast_regions(
        self,
        years: float,
        by: Hashable,
        *,
        local_growth: bool = False,
        level: float | None = None,
        half_life: float | None = None,
        total: Total | None = None,
    ) -> pd.DataFrame:
        """Add up the forecast by region, with intervals that let neighbours err together.

        Parameters
        ----------
        years, local_growth, level, half_life
            As in `forecast`.
        by
            The column of regions.
        total
            One number for the map, or one for each region, whose interval then has no width.

        Returns
        -------
        DataFrame
            A row for each region: its number of `units`, their sum at the last date `total_end`,
            `total_forecast`, with a `level` `total_lower` and `total_upper`, and `g_forecast`.
            Densities are first multiplied by their areas.

        Examples
        --------
        >>> import sardgeo as sg
        >>> towns = sg.load_example()
        >>> model = sg.SARD(towns, start="inc_2000", end="inc_2010", tau=10, values="total")
        >>> fit = model.fit("relocation", h_a=15, h_r=45, h_m=float("inf"))
        >>> list(fit.forecast_regions(10, "region", local_growth=True, level=0.9))
        ['units', 'total_end', 'total_forecast', 'total_lower', 'total_upper', 'g_forecast']
        """
        forecaster = forecaster_of(self._record, local_growth, half_life, level)
        return region_table(forecaster, years, level, total, by)

    def simulate(self, times: ArrayLike) -> pd.DataFrame:
        """Run the fitted equation on from the last date, with nothing added to it.

        Parameters
        ----------
        times
            The years after the last date at which to report the densities.

        Returns
        -------
        pandas.DataFrame
            Densities per km², with a row for each unit and a column for each time.
        """
        times, data = check_times(times), self._record.data
        states = enumerate(self._record.equation.ahead(times))
        last = data.periods[-1]
        table = data.table({str(k): data.widen(data.as_given(y[:, 0]), last) for k, y in states})
        return table.set_axis(pd.Index(times, name="time"), axis=1)

    def scenario(
        self,
        years: float,
        *,
        params: Mapping[str, float] | None = None,
        topography: NewValues | Mapping[str, NewValues] | None = None,
        start_factor: NewValues | None = None,
        covariates: Mapping[str, NewValues] | None = None,
        level: float | None = None,
        local_growth: bool = False,
        half_life: float | None = None,
        total: Total | None = None,
        by: Hashable | None = None,
    ) -> GeoDataFrame:
        """Compare the forecast with the same future under a change.

        The baseline is `forecast` with the same options. The scenario is the baseline times the
        ratio of two runs of the fitted equation, with and without the change.

        New values are a number, a column's name, or a Series on some of the index. A warning
        says if the answer rests on a force that the data do not support, or on values far
        outside theirs.

        Parameters
        ----------
        years
            After the last date.
        params
            New values for some of `structural`.
        topography
            New values of the surface. With several, map each name to its own.
        start_factor
            What the level at the last date is multiplied by.
        covariates
            Maps names to their new values.
        level
            Such as 0.9, for intervals of the differences, from the errors of the coefficients.
        local_growth, half_life, total, by
            As in `forecast`. The baseline is held to the totals, and the scenario is not.

        Returns
        -------
        GeoDataFrame
            The input with the densities `y_baseline`, `y_scenario` and `y_difference`, and the
            difference in yearly log growth `g_difference`. With `values="total"` it also has
            `total_baseline`, `total_scenario` and `total_difference`. A `level` adds
            `y_difference_lower`, `y_difference_upper`, and the same for the other differences.

        Examples
        --------
        >>> import sardgeo as sg
        >>> towns = sg.load_example()
        >>> model = sg.SARD(towns, start="inc_2000", end="inc_2010", tau=10, values="total")
        >>> fit = model.fit("relocation", h_a=15, h_r=45, h_m=float("inf"))
        >>> without = fit.scenario(10, params={"gamma_A": 0}, level=0.9)
        >>> print((without["total_difference_lower"] <= without["total_difference"]).all())
        True
        """
        fit, changes = self._record, Changes(params, topography, start_factor, covariates)
        scenario = Scenario.of(fit, forecaster_of(fit, local_growth, half_life), changes)
        return fit.data.beside_input(scenario_columns(scenario, years, level, total, by))
