"""Which maps a study has, and their classes: the same in figures, QGIS and the report."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sardgeo.outputs.budget import CLUSTER
from sardgeo.outputs.maps.classes import CLUSTERS, Classes, classify, cluster_codes
from sardgeo.outputs.variables import Variable, describe, is_contribution, is_net_contribution


@dataclass(frozen=True)
class Topic:
    """Its maps share one scale. `group` is their heading in a list of maps."""

    group: str
    holds: Callable[[str], object]


def _columns(pattern: str) -> Callable[[str], object]:
    return re.compile(pattern, re.DOTALL).fullmatch


TOPICS = {
    "growth": Topic("Growth", _columns("g_obs|g_fit")),
    "net_contributions": Topic("Why places grew", is_net_contribution),
    "contributions": Topic("Each force and control alone", is_contribution),
    "unexplained": Topic("What is unexplained", _columns("g_unexplained")),
    "clusters": Topic("What is unexplained", _columns(CLUSTER)),
    "density": Topic("Density", _columns("y_start|y_end")),
    "forecast": Topic("Forecast", _columns(r"y_forecast(_[\d_]+)?")),
    "forecast_growth": Topic("Forecast", _columns(r"g_forecast(_[\d_]+)?")),
    "unit_effects": Topic("Unit effects", _columns("unit_effect")),
    "residuals": Topic("Residuals of each model", _columns("resid(_.+)?")),
    "local_moran": Topic("Local Moran of each model", _columns("moran_1(_.+)?")),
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
    for topic, about in TOPICS.items():
        values = {name: mapped_values(results[name]) for name in results if about.holds(name)}
        if topic.startswith("forecast") and len(values) > 1:
            del values[next(iter(values))]  # the plain column repeats the longest horizon
        if values := {name: each for name, each in values.items() if np.isfinite(each).any()}:
            classes = _classes(values)
            layers += [
                MapLayer(topic, name, describe(name, unit, labels), classes, column)
                for name, column in values.items()
            ]
    return layers


def mapped_values(column: pd.Series) -> np.ndarray:
    if column.name == CLUSTER:
        return cluster_codes(column)
    return column.to_numpy(float, na_value=np.nan)


def _classes(values: Mapping[str, np.ndarray]) -> Classes:
    if CLUSTER in values:
        return CLUSTERS
    variable, breaks = describe(next(iter(values))), None
    if "g_obs" in values:
        # Fitted growth often varies little, and would crowd the classes together.
        least, *breaks, greatest = classify(values["g_obs"], signed=True).edges
        breaks += [] if least < 0 < greatest else [0.0]
    pooled = np.concatenate(list(values.values()))
    return classify(pooled, signed=variable.signed, breaks=breaks, negligible=variable.negligible)
