"""A run on polygons with some parameters or columns replaced."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from sardgeo.errors import SardError
from sardgeo.simulation.parameters import covariates_of
from sardgeo.simulation.polygons import simulate
from sardgeo.space import columns


def simulate_changed(
    gdf: GeoDataFrame, changes: Mapping[str, str], **arguments: Any
) -> pd.DataFrame:
    """`simulate`, where `changes` gives a parameter a number, or a column another's values.

    A unit keeps its value where the other column has none, and stays out where it was out, so
    that the run covers the same land as its baseline.
    """
    replaceable = [
        arguments["start"],
        *columns.listed_columns(arguments.get("topography"), "topography"),
    ]
    # Covariates are centred, and crowding is scaled, on the start, which must therefore stay.
    covariates = covariates_of(arguments["params"])
    anchors = [*covariates, arguments["start"]] if covariates or arguments.get("h_m") else []
    for name in changes.keys() & anchors:
        raise SardError(
            f"A change to {name!r} would also change the averages that this equation is measured "
            "from. Fit a study, and give the change to `sardgeo forecast --what-if`."
        )
    changed, params = gdf.copy(), dict(arguments.pop("params"))
    for name, value in changes.items():
        if name in replaceable:
            old, new = (
                columns.numbers(gdf, each, gdf.index, "what-if", signed=True)
                for each in (name, value)
            )
            changed[name] = np.where(np.isnan(old + new), old, new)
            continue
        try:
            params[name] = float(value)
        except ValueError:
            raise SardError(
                f"In {name}={value}, give a parameter and a number, or else one of the columns "
                f"{', '.join(map(str, replaceable))} and the column that replaces it."
            ) from None
    return simulate(changed, params=params, **arguments)
