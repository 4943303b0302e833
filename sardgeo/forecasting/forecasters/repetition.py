"""A benchmark's regression, repeated from the last date."""

from dataclasses import dataclass

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.forecasting.forecasters.base import Forecaster
from sardgeo.forecasting.groups import Shrinkage
from sardgeo.forecasting.outlook import Outlook
from sardgeo.records.benchmark_record import BenchmarkRecord


@dataclass(frozen=True, eq=False)
class Repetition(Forecaster):
    fit: BenchmarkRecord

    def outlook(self, years: Floats, *, errors: bool = False) -> Outlook:
        levels = [self._density(each) for each in years] * self.areas
        return Outlook(years, self.start, Shrinkage.of(self.fit).applied(self.data, levels, years))

    def _density(self, years: float) -> Floats:
        density, tau = self.data.periods[-1].end, self.data.tau
        for begun in np.arange(0, years, tau):
            change = min(tau, years - begun) * self.fit.change(density, None)
            density = np.maximum(density + change, 0)
        return density
