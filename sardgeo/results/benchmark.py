"""What a fit of a benchmark model can say."""

from collections.abc import Hashable

import pandas as pd
from geopandas import GeoDataFrame

from sardgeo.results.base import Results
from sardgeo.results.benchmark_record import BenchmarkRecord
from sardgeo.results.forecasts.making import make_forecast
from sardgeo.results.forecasts.regions import Total


class BenchmarkResults(Results[BenchmarkRecord]):
    """A fit of a standard model, as `fit_benchmarks` gives it."""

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

    def forecast(
        self, years: float, *, total: Total | None = None, by: Hashable | None = None
    ) -> GeoDataFrame:
        """The input with a forecast made by repeating the regression.

        The arguments and columns are those of `SARDResults.forecast`, without intervals.
        """
        return make_forecast(self._record, years).by_unit(total, by)

    def forecast_regions(
        self, years: float, by: Hashable, *, total: Total | None = None
    ) -> pd.DataFrame:
        """The forecast added up by region, as in `SARDResults.forecast_regions`."""
        return make_forecast(self._record, years).by_region(total, by)
