"""Which maps a study has, and their classes: the same in figures, QGIS and the report."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sardgeo.outputs.maps.classes import Classes, classify
from sardgeo.outputs.variables import Variable, describe

# The maps of a topic share one scale.
TOPICS = {
    "growth": r"g_obs|g_fit",
    "contributions": r"g_([A-Z](\[.*\])?|FE)",
    "density": r"y_start|y_end",
    "forecast": r"y_forecast",
    "forecast_growth": r"g_forecast",
    "unit_effects": r"unit_effect",
    "residuals": r"resid(_.+)?",
    "local_moran": r"moran_1(_.+)?",
}


@dataclass(frozen=True)
class MapLayer:
    topic: str
    column: str
    variable: Variable
    classes: Classes
    values: np.ndarray

    @property
    def has_gaps(self) -> bool:
        return not np.isfinite(self.values).all()


def atlas(results: pd.DataFrame, unit: str | None, labels: Mapping[str, str]) -> list[MapLayer]:
    """A layer for each column that has a topic and a value. `labels` are the fits' titles."""
    layers = []
    for topic, pattern in TOPICS.items():
        names = [name for name in results.columns if re.fullmatch(pattern, name, re.DOTALL)]
        values = {name: results[name].to_numpy(float, na_value=np.nan) for name in names}
        values = {name: column for name, column in values.items() if np.isfinite(column).any()}
        if values:
            signed = describe(names[0]).signed
            pooled, breaks = np.concatenate(list(values.values())), None
            if "g_obs" in values:
                # Fitted growth often varies little, and would crowd the classes together.
                least, *breaks, greatest = classify(values["g_obs"], signed=signed).edges
                breaks += [] if least < 0 < greatest else [0.0]
            classes = classify(pooled, signed=signed, breaks=breaks)
            layers += [
                MapLayer(topic, name, describe(name, unit, labels), classes, column)
                for name, column in values.items()
            ]
    return layers
