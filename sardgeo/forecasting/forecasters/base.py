"""The interface that every way of forecasting has."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.data.observations import Observations
from sardgeo.forecasting.outlook import Outlook


@dataclass(frozen=True, eq=False)
class Forecaster(ABC):
    """It forecasts the units of the last period."""

    data: Observations

    @abstractmethod
    def outlook(self, years: Floats, *, errors: bool = False) -> Outlook:
        """At these horizons. The sources of error cost time, so they come only if asked for."""

    @property
    def has_errors(self) -> bool:
        return False

    @property
    def areas(self) -> Floats:
        return self.data.space.areas[self.data.periods[-1].units]

    @property
    def start(self) -> Floats:
        """Each unit's amount at the last date."""
        return self.data.periods[-1].end * self.areas

    def after(self, years: float, *, errors: bool = False) -> Outlook:
        return self.outlook(np.array([years], dtype=float), errors=errors)
