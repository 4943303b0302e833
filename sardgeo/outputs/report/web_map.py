"""The data of the report's zoomable map, packed small enough to travel inside the page."""

import base64
import gzip
from collections.abc import Sequence
from typing import Any

import numpy as np

from sardgeo.outputs.maps.atlas import MapLayer
from sardgeo.outputs.maps.classes import NO_DATA
from sardgeo.outputs.maps.outlines import Outlines

MOST_UNITS = 150_000
"""Beyond this a browser's canvas is too slow, and the report has its figures alone."""
_FINEST_STEPS = 2**16
_MOST_VERTICES = 1_500_000


def web_map(outlines: Outlines, layers: Sequence[MapLayer], names: Sequence[str]) -> dict[str, Any]:
    """What templates/map.js reads. Coordinates are whole steps east and south."""
    steps = _FINEST_STEPS
    while len((coarse := outlines.snapped(steps)).xy) > _MOST_VERTICES and steps > 2**11:
        steps //= 2
    low, high = outlines.bounds
    step = (high - low).max() / steps
    grid = np.round((coarse.xy - low) / step).astype(int)
    size = grid.max(axis=0)
    grid[:, 1] = size[1] - grid[:, 1]
    moves = np.diff(grid, axis=0, prepend=0).ravel()
    return {
        "size": size.tolist(),
        "metres": step * outlines.metres,
        "moves": _packed(np.where(moves < 0, -2 * moves - 1, 2 * moves), "<u4"),
        "ringSizes": _packed(np.bincount(coarse.ring, minlength=len(coarse.owner)), "<u4"),
        "ringOwners": _packed(coarse.owner, "<u4"),
        "names": list(names),
        "noData": NO_DATA,
        "layers": [_layer(layer) for layer in layers],
    }


def _layer(layer: MapLayer) -> dict[str, Any]:
    shown = np.where(np.isfinite(layer.values), layer.values * layer.variable.scale, np.nan)
    return {
        "title": layer.variable.title,
        "unit": layer.variable.unit,
        "inTooltip": layer.topic in {"growth", "contributions"},
        "labels": layer.classes.labels(layer.variable.scale),
        "colours": layer.classes.colours,
        "classes": _packed(layer.classes.of(layer.values), "i1"),
        "values": _packed(shown, "<f4"),
    }


def _packed(numbers: np.ndarray, dtype: str) -> str:
    """All first bytes, then all second bytes and so on, which gzip shrinks far better."""
    planes = numbers.astype(dtype).view(np.uint8).reshape(len(numbers), -1).T
    return base64.b64encode(gzip.compress(planes.tobytes(), 6, mtime=0)).decode()
