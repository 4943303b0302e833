"""A model on the unit torus, where the paper tests its estimators."""

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame, points_from_xy

from sardgeo.core.arrays import Floats
from sardgeo.data.observations import Observations
from sardgeo.data.options import Options
from sardgeo.data.period import Period
from sardgeo.model.base import Model
from sardgeo.space.lattice import LatticeSpace


def torus_model(start: Floats, end: Floats, tau: float, *, forces: str = "ARD") -> Model:
    """From two square arrays of densities."""
    space, units = LatticeSpace.torus(len(start)), np.arange(start.size)
    frame = GeoDataFrame(geometry=points_from_xy(*space.xy.T))
    options = Options(dates={0.0: "start", tau: "end"}, forces=forces)
    period = Period(units, start.ravel().astype(float), end.ravel().astype(float), tau)
    excluded = pd.Series(dtype=str, name="reason")
    return Model(Observations(frame, frame.index, units, excluded, space, [period], {}, options))
