"""What a fit of a benchmark model can say."""

from collections.abc import Hashable, Iterable

import pandas as pd
from geopandas import GeoDataFrame

from sardgeo.forecasting.forecasters.choice import forecaster_of
from sardgeo.forecasting.tables import region_table, unit_table
from sardgeo.forecasting.totals import Total
from sardgeo.records.benchmark_record import BenchmarkRecord
from sardgeo.records.evidence.moved import run_moved_placebo
from sardgeo.results.base import Results


class BenchmarkResults(Results[BenchmarkRecord]):
    """A fit of a standard model, as `fit_benchmarks` returns it.

    It has most members of `SARDResults`, but no forces and no contributions.

    Examples
    --------
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="pop_2010", end="pop_2020", tau=10, values="total")
    >>> fit = sg.fit_benchmarks(model, which="slx", cutoffs=10, engine="sparse")["slx"]
    >>> fit.cutoff, list(fit.params.index)
    (10.0, ['alpha', 'phi', 'theta_y'])
    """

    @property
    def engine(self) -> str:
        """Whether "spreg" or our own "sparse" code gave the estimates."""
        return self._record.engine

    @property
    def cutoff(self) -> float | None:
        """The distance in km within which units are neighbours."""
        return self._record.cutoff

    @property
    def impacts(self) -> pd.DataFrame | None:
        """The mean `direct`, `indirect` and `total` effect on the yearly change, with errors.

        A row for the level, `y`, and for each topography. None if the model has no W.
        """
        return self._record.impacts

    def placebo(
        self, draws: int = 99, *, move: Hashable | Iterable[Hashable], seed: int | None = 0
    ) -> pd.DataFrame:
        """Test a treatment against copies of its sites, in `growth` or `growth_durbin`.

        Parameters
        ----------
        draws, move, seed
            As in `SARDResults.placebo`.

        Returns
        -------
        pandas.DataFrame
            As there. `growth_durbin` also has a row for each θ, and holds ρ at its estimate.
        """
        return run_moved_placebo(self._record, move, draws, seed)

    def forecast(
        self, years: float, *, total: Total | None = None, by: Hashable | None = None
    ) -> GeoDataFrame:
        """Forecast every unit, by repeating the regression from the last date.

        Parameters
        ----------
        years, total, by
            As in `SARDResults.forecast`.

        Returns
        -------
        geopandas.GeoDataFrame
            The input with the columns of `SARDResults.forecast`, but no intervals.
        """
        return unit_table(forecaster_of(self._record), years, None, total, by)

    def forecast_regions(
        self, years: float, by: Hashable, *, total: Total | None = None
    ) -> pd.DataFrame:
        """Add up the forecast by region.

        Parameters
        ----------
        years, by, total
            As in `SARDResults.forecast_regions`.

        Returns
        -------
        pandas.DataFrame
            The columns of `SARDResults.forecast_regions`, but no intervals.
        """
        return region_table(forecaster_of(self._record), years, None, total, by)
