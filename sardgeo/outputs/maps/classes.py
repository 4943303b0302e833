"""Classes and colours for a choropleth, shared by figures, QGIS styles and the report."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from sardgeo.diagnostics.clusters import KINDS
from sardgeo.errors import SardError
from sardgeo.outputs.numerals import numeral, shortest

NO_DATA = "#a6a6a6"
SEQUENTIAL, DIVERGING = "YlGnBu", "RdBu"
# Quantiles, closer together in the upper tail, where the few large places are.
_LEVEL_QUANTILES = (0.1, 0.25, 0.42, 0.6, 0.76, 0.9, 0.98)
_SIZE_QUANTILES = (0.25, 0.55, 0.8, 0.95)
# A sign that fewer values than this share have gets one class, not half the scale.
_RARE_SIGN = 0.1


@dataclass(frozen=True)
class Classes:
    """`edges` run from the least value to the greatest. One on an edge is in the class above."""

    edges: tuple[float, ...]
    colours: tuple[str, ...]
    names: tuple[str, ...] = ()
    """Of the classes, if they are kinds and the values only number them."""

    def of(self, values: np.ndarray) -> np.ndarray:
        """Each value's class, or −1 for no data."""
        return np.where(np.isfinite(values), np.digitize(values, self.edges[1:-1]), -1)

    def limits(self, scale: float = 1) -> list[str]:
        if not self.edges:
            return []
        least, *inner, greatest = (edge * scale for edge in self.edges)
        first, last = _end(least, [*inner, greatest][0]), _end(greatest, [least, *inner][-1])
        return [first, *map(shortest, inner), last]

    def labels(self, scale: float = 1) -> list[str]:
        return list(self.names) or [f"{a} to {b}" for a, b in pairwise(self.limits(scale))]


CLUSTERS = Classes(
    tuple(number - 0.5 for number in range(len(KINDS) + 1)),
    ("#b2182b", "#f4a582", "#f2f2f2", "#92c5de", "#2166ac"),
    KINDS,
)


def cluster_codes(kinds: pd.Series) -> np.ndarray:
    return kinds.map({kind: code for code, kind in enumerate(KINDS)}).to_numpy(float)


def _end(value: float, neighbour: float) -> str:
    """An extreme, with few digits, yet enough to tell it from the next limit."""
    slack = 0.1 * abs(value - neighbour)
    digits = (d for d in range(2, 11) if abs(float(f"{value:.{d}g}") - value) <= slack)
    return numeral(value, next(digits, 3))


def classify(
    values: np.ndarray,
    *,
    signed: bool | None = None,
    breaks: Sequence[float] | str | None = None,
    cmap: str | None = None,
    negligible: float = 0,
) -> Classes:
    """Round quantile classes, about zero if `signed` (by default, if any value is negative).

    `breaks` sets the inner limits, or names a scheme of mapclassify. Signed values nearer to zero
    than `negligible` share the neutral class.
    """
    finite = values[np.isfinite(values)]
    if finite.size == 0:
        return Classes((), ())
    least, greatest = float(finite.min()), float(finite.max())
    signed = least < 0 if signed is None else signed
    if breaks is not None:
        inner = _chosen_breaks(finite, breaks)
    elif signed:
        inner = _signed_breaks(finite, negligible)
    else:
        inner = _round_quantiles(finite, _LEVEL_QUANTILES)
    if signed and breaks is None and negligible:
        # The neutral class reaches across zero, so that ripples of one sign stay neutral.
        edge = float(f"{negligible:.1g}")
        ripples = np.abs(finite) <= negligible
        if ripples.any() and 0 not in inner:
            least, greatest = min(least, -edge), max(greatest, edge)
    edges = np.array([least, *sorted({b for b in inner if least < b <= greatest}), greatest])
    if cmap is not None and cmap not in colormaps:
        raise SardError(f"cmap={cmap!r} is not a colour map of matplotlib. Try 'viridis'.")
    palette = colormaps[cmap or (DIVERGING if signed else SEQUENTIAL)]
    shades = _shades_about_zero(edges, inner) if signed else np.linspace(0.04, 0.96, len(edges) - 1)
    return Classes(tuple(edges.tolist()), tuple(to_hex(palette(float(shade))) for shade in shades))


def _chosen_breaks(values: np.ndarray, breaks: Sequence[float] | str) -> list[float]:
    try:
        if not isinstance(breaks, str):
            return [float(limit) for limit in breaks]
        import mapclassify

        return [float(f"{top:.4g}") for top in mapclassify.classify(values, breaks, k=7).bins[:-1]]
    except (TypeError, ValueError) as error:
        raise SardError(
            f"breaks={breaks!r} cannot be used. Give a list of numbers, or a scheme of "
            "mapclassify such as 'fisher_jenks' or 'equal_interval'."
        ) from error


def _signed_breaks(values: np.ndarray, negligible: float) -> list[float]:
    # Rounding error is not a pattern to be coloured.
    floor = max(negligible, 1e-9 * np.abs(values).max())
    for side in (values[values > floor], values[values < -floor]):
        if side.size > (1 - _RARE_SIGN) * values.size:
            return [0.0, *_round_quantiles(side, np.linspace(0, 1, 7)[1:-1].tolist())]
    sizes = np.abs(values)[np.abs(values) > floor]
    limits = _round_quantiles(sizes, _SIZE_QUANTILES) if sizes.size else []
    limits = limits or [float(size) / 2 for size in sizes[:1]]
    if limits and sizes.size < values.size / 2:
        # A local change: all of it is coloured, down to a hundredth of its peak.
        limits.append(min(limits[0], float(f"{max(floor, sizes.max() / 100):.1g}")))
    return [sign * limit for limit in limits for sign in (-1, 1)]


def _round_quantiles(values: np.ndarray, quantiles: Sequence[float]) -> list[float]:
    """Each quantile with the fewest digits that keep it well apart from its neighbours."""
    cuts = np.unique(np.quantile(values, [0, *quantiles, 1]))
    if np.ptp(cuts) <= 1e-7 * np.abs(cuts).max():
        return []
    if len(cuts) == 2:
        cuts = np.linspace(cuts[0], cuts[1], 3)
    rounded = []
    for below, cut, above in zip(cuts, cuts[1:], cuts[2:], strict=False):
        slack = 0.3 * min(cut - below, above - cut)
        candidates = (float(f"{cut:.{digits}g}") for digits in range(1, 11))
        rounded.append(next((c for c in candidates if abs(c - cut) <= slack), float(f"{cut:.10g}")))
    return rounded


def _shades_about_zero(edges: np.ndarray, breaks: Sequence[float]) -> np.ndarray:
    """Positions on a diverging palette; classes as far from zero are as dark."""
    low, high = edges[:-1], edges[1:]
    gains = (low > 0) | ((low == 0) & (high > 0) & (0 in breaks or min(breaks, default=0) >= 0))
    losses = (low < 0) & (high <= 0)
    steps = np.cumsum(gains) * gains - np.cumsum(losses[::-1])[::-1] * losses
    reach = max(np.abs(steps).max(), 3)
    # A lone class of the rarer sign must stand out.
    for side in (gains, losses):
        if side.sum() == 1 and 0 in breaks:
            steps[side] *= 2
    return 0.5 + 0.45 * steps / reach


def classify_by_size(values: np.ndarray) -> Classes:
    """Quantiles would paint the faint ripples far from a local change as strongly as it."""
    largest = np.nanmax(np.abs(values), initial=0)
    steps = [float(f"{largest * share:.1g}") for share in (0.01, 0.03, 0.1, 0.3)]
    breaks = [*(-step for step in steps[::-1]), *steps] if largest else None
    return classify(values, signed=True, breaks=breaks)
