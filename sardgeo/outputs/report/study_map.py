"""What a study puts on the zoomable map: its layers, and why each place grew."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sardgeo.outputs.budget import paired_forces, parts
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.maps.atlas import TOPICS, MapLayer
from sardgeo.outputs.report.levels import place_levels
from sardgeo.outputs.report.terms import part_titles
from sardgeo.outputs.report.web_map import legend, packed, web_map
from sardgeo.outputs.variables import describe
from sardgeo.results.base import record_of

_MODELS = "Fitted growth of each model"


def study_map(contents: Contents) -> dict[str, Any]:
    """What templates/study.js reads."""
    series = _Series(contents.results)
    layers = [_layer(layer, series) for layer in _layers(contents)]
    budget = _budget(contents, series)
    names = contents.names_of(np.arange(len(contents.frame)), with_ids=False)
    groupings = [] if contents.regions is None else [contents.regions]
    reasons = contents.results.get("excluded", pd.Series()).dropna()
    return {
        "map": web_map(contents.outlines, contents.data.ids, names, groupings),
        "layers": layers,
        "budget": budget,
        "amountUnit": contents.unit or "in all",
        "levels": place_levels(contents),
        "leftOut": {str(row): str(reason) for row, reason in reasons.items()},
        "values": series.packed,
    }


class _Series:
    """Each column's values as they are shown, packed once and known by their number."""

    def __init__(self, results: pd.DataFrame) -> None:
        self._results = results
        self._numbers: dict[str, int] = {}
        self.packed: list[str] = []

    def of(self, column: str, values: np.ndarray | None = None) -> int:
        if column not in self._numbers:
            if values is None:
                values = describe(column).scale * self._results[column].to_numpy(float)
            self._numbers[column] = len(self.packed)
            self.packed.append(packed(np.where(np.isfinite(values), values, np.nan), "<f4"))
        return self._numbers[column]


def _layers(contents: Contents) -> Iterator[MapLayer]:
    """Those of the study, and the other models' fitted growth on the scale of the observed."""
    yield from contents.layers
    growth = next((layer for layer in contents.layers if layer.topic == "growth"), None)
    if growth is None or len(contents.fits) == 1:
        return
    for name, fit in contents.fits.items():
        record = record_of(fit)
        fitted = record.data.table({"g": record.fitted_growth})["g"]
        if not fitted.index.equals(contents.frame.index):
            fitted = fitted.reindex(contents.frame.index)
        variable = replace(growth.variable, title=f"Fitted growth: {contents.labels[name]}")
        if len(finite := fitted[np.isfinite(fitted)]):
            least, *inner, greatest = growth.classes.edges
            edges = (min(least, finite.min()), *inner, max(greatest, finite.max()))
            classes = replace(growth.classes, edges=edges)
            yield MapLayer(_MODELS, f"g_fit_{name}", variable, classes, fitted.to_numpy())


def _layer(layer: MapLayer, series: _Series) -> dict[str, Any]:
    return {
        "column": layer.column,
        "topic": layer.topic,
        "group": TOPICS[layer.topic].group if layer.topic in TOPICS else layer.topic,
        "title": layer.variable.title,
        "unit": layer.variable.unit,
        "areKinds": bool(layer.classes.names),
        **legend(layer.classes, layer.variable.scale),
        "classes": packed(layer.classes.of(layer.values), "i1"),
        "series": series.of(layer.column, layer.values * layer.variable.scale),
    }


def _budget(contents: Contents, series: _Series) -> list[dict[str, Any]]:
    """Rows of the kind "part" add up. Beneath a net part is each of its forces "alone"."""
    *explained, unexplained = parts(contents.record, joint=True)
    subtotal, titles = ["fit"] * (len(explained) > 1), part_titles(contents.record)
    beneath, kinds = paired_forces(contents.record), {}
    for part in (*explained, *subtotal, unexplained, "obs"):
        kinds[part] = "sum" if part in (*subtotal, "obs") else "part"
        kinds |= dict.fromkeys(beneath.get(part, ()), "alone")
    return [
        {
            "title": titles[part] + " alone" * (kind == "alone"),
            "kind": kind,
            "rate": series.of(f"g_{part}"),
            "amount": None if contents.sard is None else series.of(f"change_{part}"),
        }
        for part, kind in kinds.items()
    ]
