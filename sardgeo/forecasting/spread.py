"""How large the blend's errors are expected to be, from the misses of the past."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.forecasting.settings import Spread
from sardgeo.forecasting.trends import Trends


@dataclass(frozen=True, eq=False)
class ErrorScales:
    """Of the error in a unit's log at one horizon."""

    own: Floats
    near: float
    far: float

    @classmethod
    def of(cls, memories: Sequence[Trends], spread: Spread, years: float) -> "ErrorScales":
        """The variances are means over the memories."""
        own, near, far = np.zeros(len(memories[0].miss)), 0.0, 0.0
        for trends in memories:
            ahead = years / trends.years
            factor = (trends.years * ahead**spread.widening) ** 2 / len(memories)
            early = min(ahead, 1) ** (2 * spread.noise_widening - 2 * spread.widening)
            lasting, noise = trends.variance.lasting, early * trends.variance.noise
            own += factor * spread.per_variance * ((1 - spread.near_share) * lasting + noise)
            own += factor * spread.per_miss * trends.miss**2
            near += factor * spread.per_variance * spread.near_share * lasting
            far += factor * spread.per_regional * trends.regional_variance
        return cls(np.sqrt(own), np.sqrt(near), np.sqrt(far))

    @property
    def whole(self) -> Floats:
        return np.sqrt(self.own**2 + self.near**2 + self.far**2)
