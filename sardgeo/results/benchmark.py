"""What a fit of a benchmark model can say."""

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from sardgeo.data.observations import log_growth
from sardgeo.results.base import Results
from sardgeo.results.benchmark_record import BenchmarkRecord
from sardgeo.validation import positive_number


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

    def forecast(self, years: float) -> GeoDataFrame:
        """The input with `y_forecast` and `g_forecast`, by repeating the regression."""
        years, data = positive_number("years", years), self._record.data
        last = data.periods[-1]
        density = last.end
        for begun in np.arange(0, years, data.tau):
            change = self._record.change(density, None)
            density = np.maximum(density + min(data.tau, years - begun) * change, 0)
        columns = {"y_forecast": density, "g_forecast": log_growth(last.end, density, years)}
        return data.beside_input(data.table({k: data.widen(v, last) for k, v in columns.items()}))
