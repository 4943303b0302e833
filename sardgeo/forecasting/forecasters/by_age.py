"""The forecasters that also tell ages: ours, and the rules that it has to beat."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.forecasting.cohorts.census import Census
from sardgeo.forecasting.cohorts.leads import Ground
from sardgeo.forecasting.cohorts.model import Cohorts
from sardgeo.forecasting.cohorts.rules import HP, HP_MEX, hamilton_perry
from sardgeo.forecasting.forecasters.base import Forecaster
from sardgeo.forecasting.forecasters.rules import USUAL_BASE, ModifiedExponential
from sardgeo.forecasting.outlook import Outlook


@dataclass(frozen=True, eq=False)
class AgeForecaster(Forecaster):
    cohorts: Cohorts

    @abstractmethod
    def people(self, years: float) -> tuple[Floats, Floats]:
        """Places by sexes by single ages, and how readily each cell gives way to a total."""


@dataclass(frozen=True, eq=False)
class WithCohorts(AgeForecaster):
    blend: Forecaster

    @property
    def has_errors(self) -> bool:
        return self.blend.has_errors

    def outlook(self, years: Floats, *, errors: bool = False) -> Outlook:
        return self.cohorts.informed(self.blend.outlook(years, errors=errors))

    def people(self, years: float) -> tuple[Floats, Floats]:
        return self.cohorts.after([years])[0], self.cohorts.bending(years)


@dataclass(frozen=True, eq=False)
class HamiltonPerry(AgeForecaster):
    censuses: Sequence[Census]
    totals: Forecaster | None
    """A rule that sets each place's total, if the change ratios do not."""

    def outlook(self, years: Floats, *, errors: bool = False) -> Outlook:
        if self.totals is not None:
            return self.totals.outlook(years)
        levels = np.array([self.people(each)[0].sum(axis=(1, 2)) for each in years])
        return Outlook(years, self.start, levels)

    def people(self, years: float) -> tuple[Floats, Floats]:
        people = hamilton_perry(self.censuses, self.cohorts.start, years)
        return people, np.ones(people.shape[1:])


def age_forecasters(
    blend: Forecaster, censuses: Sequence[Census], name: str
) -> dict[str, AgeForecaster]:
    """Ours has that name. The last census is of the blend's last date."""
    data = blend.data
    ground = Ground(data.space.xy[data.periods[-1].units], blend.areas)
    cohorts = Cohorts.of(censuses, censuses[-1].year, blend.start, ground)
    return {
        name: WithCohorts(data, cohorts, blend),
        HP: HamiltonPerry(data, cohorts, censuses, None),
        HP_MEX: HamiltonPerry(data, cohorts, censuses, ModifiedExponential(data, USUAL_BASE)),
    }
