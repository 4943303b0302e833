"""Line charts of a fit, and the heat map of its bandwidth search."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.patches import Rectangle
from matplotlib.ticker import LogLocator, NullFormatter

from sardgeo.core.equation.forces import title_of
from sardgeo.errors import SardError
from sardgeo.outputs.maps.choropleth import INK
from sardgeo.outputs.maps.plots import new_figure
from sardgeo.outputs.numerals import fixed, shortest
from sardgeo.outputs.tables.estimates import titles

CHART_SIZE = (7.2, 4.0)
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#d55e00", "#009e73", "#0072b2", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_GROWTH_CURVES = {
    "obs": ("observed growth", "#000000", "-"),
    "fit": ("fitted growth", "#777777", "--"),
}
_MARKERS = "osD^vP<>Xph"


def plot_correlogram(source: Any, *, orders: int | None = None, ax: Axes | None = None) -> Axes:
    """Moran's I by order of contiguity, over the 95% band of no spatial correlation.

    `source` is a fit or its `correlogram()`, or a mapping of either. With several, the band
    is the widest of theirs, and a filled marker is outside that model's own.
    """
    sources = source if isinstance(source, Mapping) else {getattr(source, "label", ""): source}
    labels = titles(sources)
    options = {} if orders is None else {"orders": orders}
    tables = {
        str(labels[name]): _table(each, "correlogram", ["I", "lower", "upper"], **options).iloc[
            :orders
        ]
        for name, each in sources.items()
    }
    if not tables:
        raise SardError("There is nothing to plot. Give a mapping of at least one fit.")
    ax = _axes(ax, "Order of contiguity", "Moran's I of the errors")
    pooled = pd.concat(tables.values()).groupby(level=0)
    lower, upper = pooled["lower"].min(), pooled["upper"].max()
    handles: list[Any] = []
    for table, colour, marker in zip(tables.values(), cycle(_COLOURS), cycle(_MARKERS)):
        look: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 4}
        look["zorder"] = 20 - len(handles)
        handles += ax.plot(table.index, table["I"], linewidth=1.1, mfc="white", **look)
        outside = table["I"][(table["I"] < table["lower"]) | (table["I"] > table["upper"])]
        ax.plot(outside.index, outside, linestyle="none", **look)
    handles.append(ax.fill_between(lower.index, lower, upper, color="#dddddd", linewidth=0))
    ax.set_xticks(lower.index)
    _legend(ax, handles, [*(name or "Moran's I" for name in tables), "No correlation (95%)"])
    return ax


def plot_convergence(
    source: Any, *, growth: bool = False, ax: Axes | None = None, unit: str | None = None
) -> Axes:
    """Each force's contribution against initial density, from a fit or its `convergence()`.

    With `growth`, the curves are of observed and fitted growth instead.
    """
    table = _table(source, "convergence", ["force", "log_density", "estimate", "lower", "upper"])
    density = f"{unit} per km²" if unit else "per km²"
    up = "Growth (% a year)" if growth else "Contribution (points of growth a year)"
    ax = _axes(ax, f"Density at the start ({density})", up)
    table = table[table["force"].isin(list(_GROWTH_CURVES)) == growth]
    looks = zip(cycle(_COLOURS), cycle(("-", "--", "-.", ":")))
    handles: list[Any] = []
    names = []
    for force, curve in table.groupby("force", sort=False):
        name, colour, dash = _GROWTH_CURVES.get(force) or (title_of(str(force)), *next(looks))
        names.append(name[0].upper() + name[1:])
        x, percent = np.exp(curve["log_density"]), 100 * curve[["lower", "estimate", "upper"]]
        ax.fill_between(x, percent["lower"], percent["upper"], color=colour, alpha=0.18, lw=0)
        handles += ax.plot(x, percent["estimate"], color=colour, linestyle=dash, linewidth=1.4)
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    ax.xaxis.set_major_formatter(lambda value, _: shortest(value))
    ax.xaxis.set_minor_formatter(NullFormatter())
    _legend(ax, handles, names)
    return ax


def plot_search(source: Any, *, ax: Axes | None = None) -> Axes:
    """How far each pair of bandwidths is from the least AICc: of a search, its fit or its table."""
    table = source if isinstance(source, pd.DataFrame) else getattr(source, "table", None)
    table = getattr(source, "search", None) if table is None else table
    if table is None or not {"h_a", "h_r", "aicc"} <= set(table.columns):
        raise SardError("No bandwidths were searched. Fit without h_a and h_r to search them.")
    pairs = table.assign(screened=~table["exact"] if "exact" in table else False)
    pairs = pairs.fillna({"h_a": 0, "h_r": 0}).groupby(["h_a", "h_r"])
    grid = pairs["aicc"].min().unstack()
    screened = (
        pairs["screened"].all().unstack(fill_value=False).to_numpy() & grid.notna().to_numpy()
    )
    excess = grid.to_numpy(float) - table["aicc"].min()
    ax = _axes(ax, "Reach of repulsion (km)", "Reach of aggregation (km)")
    norm = PowerNorm(0.5, 0, max(np.nanmax(excess), 1))
    ax.imshow(excess, cmap=colormaps["YlGnBu_r"], norm=norm, origin="lower", aspect="auto")
    for (row, column), value in np.ndenumerate(excess):
        colour = "white" if value >= 0 and norm(value) < 0.45 else INK
        text = fixed(value, int(0 < value < 9.95)) or "–"
        look: dict[str, Any] = {"style": "italic"} if screened[row, column] else {"weight": "bold"}
        ax.text(column, row, text, ha="center", va="center", fontsize=7, color=colour, **look)
        if value == 0:
            corner = (column - 0.5, row - 0.5)
            ax.add_patch(Rectangle(corner, 1, 1, fill=False, ec=_COLOURS[0], lw=2, clip_on=False))
    for axis, ticks in ((ax.xaxis, grid.columns), (ax.yaxis, grid.index)):
        axis.set_ticks(range(len(ticks)), [shortest(tick) if tick else "none" for tick in ticks])
    ax.spines[:].set_visible(False)
    key = " (italics: screened, not fitted in full)" if screened.any() else ""
    ax.set_title(f"AICc above that of the best pair{key}", fontsize=9, color=INK)
    return ax


def _table(source: Any, method: str, columns: list[str], **options: Any) -> pd.DataFrame:
    table = getattr(source, method)(**options) if hasattr(type(source), method) else source
    if not isinstance(table, pd.DataFrame) or not set(columns) <= set(table.columns):
        raise SardError(f"plot_{method} needs a fit that has {method}(), or the table from it.")
    return table


def _axes(ax: Axes | None, across: str, up: str) -> Axes:
    if ax is None:
        ax = new_figure(figsize=CHART_SIZE, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=8, colors=INK)
    ax.set_xlabel(across, fontsize=9, color=INK, parse_math=False)
    ax.set_ylabel(up, fontsize=9, color=INK)
    return ax


def _legend(ax: Axes, handles: list[Any], labels: list[str]) -> None:
    """The legend, and the line at zero that both kinds of line chart are read against."""
    ax.axhline(0, color="#888888", linewidth=0.6, zorder=1.5)
    if handles:
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        legend = ax.legend(handles, labels, frameon=False, fontsize=7.5, **beside)  # type: ignore[call-overload]
        for text in legend.get_texts():
            text.set_parse_math(False)
