"""Covariates read as treatments: a unit is treated where one is not zero."""

import numpy as np

from sardgeo.core.arrays import Floats, Mask
from sardgeo.data.observations import Observations
from sardgeo.data.period import Period

_CENTRING_ERROR = 1e-10


def doses(data: Observations, name: str, period: Period) -> Floats:
    """By unit: the covariate as it was given."""
    given = np.nan_to_num(data.covariates_in(period)[name] + data.covariate_means[name])
    return np.where(np.abs(given) > _CENTRING_ERROR * abs(data.covariate_means[name]), given, 0.0)


def ever_treated(data: Observations, name: str) -> Mask:
    periods = data.periods if name in data.changing else data.periods[:1]
    return np.logical_or.reduce([doses(data, name, period) != 0 for period in periods])
