"""The data of the report's zoomable map, packed small enough to travel inside the page."""

import base64
import gzip
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.path import Path

from sardgeo.outputs.budget import parts
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.maps.atlas import TOPICS, MapLayer
from sardgeo.outputs.maps.classes import NO_DATA
from sardgeo.outputs.numerals import shortest
from sardgeo.outputs.report.terms import part_titles
from sardgeo.outputs.variables import describe
from sardgeo.results.base import record_of

MOST_UNITS = 150_000
"""Beyond this a browser's canvas is too slow, and the report has its figures alone."""
_MODELS = "Fitted growth of each model"
_FINEST_STEPS = 2**16
_MOST_VERTICES = 1_500_000


def web_map(contents: Contents) -> dict[str, Any]:
    """What templates/map.js reads. Coordinates are whole steps east and south."""
    outlines, steps = contents.outlines, _FINEST_STEPS
    while len((coarse := outlines.snapped(steps)).xy) > _MOST_VERTICES and steps > 2**11:
        steps //= 2
    low, high = outlines.bounds
    step = (high - low).max() / steps
    size = np.round((high - low) / step).astype(int)

    def lines(xy: np.ndarray, ring: np.ndarray) -> dict[str, str]:
        grid = np.round((xy - low) / step).astype(int) * (1, -1) + (0, size[1])
        moves = np.diff(grid, axis=0, prepend=0).ravel()
        return {
            "moves": _packed(np.where(moves < 0, -2 * moves - 1, 2 * moves), "<u4"),
            "sizes": _packed(np.bincount(ring), "<u4"),
        }

    regions = None
    if (groups := contents.regions) is not None:
        borders = coarse.borders(pd.factorize(groups)[0])
        regions = lines(np.asarray(borders.vertices), np.cumsum(borders.codes == Path.MOVETO) - 1)
    series = _Series(contents.results)
    layers = [_layer(layer, series) for layer in _layers(contents)]
    budget = _budget(contents, series)
    amounts = [contents.unit or "in all"] * (contents.sard is not None)
    return {
        "size": size.tolist(),
        "metres": step * outlines.metres,
        "rings": lines(coarse.xy, coarse.ring),
        "ringOwners": _packed(coarse.owner, "<u4"),
        "regions": regions,
        "names": contents.unit_names,
        "noData": NO_DATA,
        "layers": layers,
        "budget": budget,
        "budgetHeadings": ["", "% a year", *amounts],
        "forecast": _forecast(contents, series),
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
            self.packed.append(_packed(np.where(np.isfinite(values), values, np.nan), "<f4"))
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
        "labels": layer.classes.labels(layer.variable.scale),
        "colours": layer.classes.colours,
        "classes": _packed(layer.classes.of(layer.values), "i1"),
        "series": series.of(layer.column, layer.values * layer.variable.scale),
    }


def _budget(contents: Contents, series: _Series) -> list[dict[str, Any]]:
    *explained, unexplained = parts(contents.record)
    subtotal, titles = ["fit"] * (len(explained) > 1), part_titles(contents.record)
    return [
        {
            "title": titles[part],
            "isSum": part in (*subtotal, "obs"),
            "rate": series.of(f"g_{part}"),
            "amount": None if contents.sard is None else series.of(f"change_{part}"),
        }
        for part in (*explained, *subtotal, unexplained, "obs")
    ]


def _forecast(contents: Contents, series: _Series) -> dict[str, Any] | None:
    columns = [c for c in ("total_forecast", "total_lower", "total_upper") if c in contents.results]
    if not columns:
        return None
    title = f"Forecast in {shortest(contents.horizon)} years"
    return {"title": title, "series": [series.of(column) for column in columns]}


def _packed(numbers: np.ndarray, dtype: str) -> str:
    """All first bytes, then all second bytes and so on, which gzip shrinks far better."""
    planes = numbers.astype(dtype).view(np.uint8).reshape(len(numbers), -1).T
    return base64.b64encode(gzip.compress(planes.tobytes(), 6, mtime=0)).decode()
