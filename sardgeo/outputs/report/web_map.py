"""The data of a report's zoomable map, packed small enough to travel inside the page."""

import base64
import gzip
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.path import Path

from sardgeo.outputs.maps.classes import NO_DATA, Classes
from sardgeo.outputs.maps.outlines import Outlines
from sardgeo.outputs.names import group_names

MOST_UNITS = 150_000
"""Beyond this a browser's canvas is too slow, and the report has its figures alone."""
_FINEST_STEPS = 2**16
_MOST_VERTICES = 1_500_000


def web_map(
    outlines: Outlines, ids: pd.Index, names: Sequence[str], groupings: Sequence[pd.Series]
) -> dict[str, Any]:
    """What templates/map.js reads. Coordinates are whole steps east and south.

    The borders are those of the first grouping.
    """
    steps = _FINEST_STEPS
    while len((coarse := outlines.snapped(steps)).xy) > _MOST_VERTICES and steps > 2**11:
        steps //= 2
    low, high = outlines.bounds
    step = (high - low).max() / steps
    size = np.round((high - low) / step).astype(int)

    def lines(xy: np.ndarray, ring: np.ndarray) -> dict[str, str]:
        grid = np.round((xy - low) / step).astype(int) * (1, -1) + (0, size[1])
        moves = np.diff(grid, axis=0, prepend=0).ravel()
        return {
            "moves": packed(np.where(moves < 0, -2 * moves - 1, 2 * moves), "<u4"),
            "sizes": packed(np.bincount(ring), "<u4"),
        }

    regions, gaps = None, outlines.gaps and outlines.gaps.snapped(steps)
    if groupings:
        borders = coarse.borders(pd.factorize(groupings[0])[0], gaps)
        regions = lines(np.asarray(borders.vertices), np.cumsum(borders.codes == Path.MOVETO) - 1)
    return {
        "size": size.tolist(),
        "metres": step * outlines.metres,
        "rings": lines(coarse.xy, coarse.ring),
        "ringOwners": packed(coarse.owner, "<u4"),
        "regions": regions,
        "gaps": gaps and lines(gaps.xy, gaps.ring),
        "ids": list(map(str, ids)),
        "names": names,
        "groupings": list(map(_grouping, groupings)),
        "noData": NO_DATA,
    }


def _grouping(values: pd.Series) -> dict[str, Any]:
    codes, groups = pd.factorize(values, use_na_sentinel=False)
    return {"name": str(values.name), "groups": group_names(groups), "ofRow": packed(codes, "<u4")}


def legend(classes: Classes, scale: float) -> dict[str, Any]:
    return {"labels": classes.labels(scale), "colours": classes.colours}


def packed(numbers: np.ndarray, dtype: str) -> str:
    """All first bytes, then all second bytes and so on, which gzip shrinks far better."""
    planes = numbers.astype(dtype).ravel().view(np.uint8).reshape(numbers.size, -1).T
    return base64.b64encode(gzip.compress(planes.tobytes(), 6, mtime=0)).decode()
