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

from sardgeo.core.equation.forces import every_bandwidth
from sardgeo.errors import SardError
from sardgeo.model.search.public import Search
from sardgeo.outputs.maps.basemap import INK
from sardgeo.outputs.maps.figure import new_figure
from sardgeo.outputs.names import Fit, capitalised, displayed, heading_of, titles
from sardgeo.outputs.numerals import fixed, shortest
from sardgeo.results.base import Results
from sardgeo.results.sard import SARDResults

CHART_SIZE = (7.2, 4.0)
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#d55e00", "#009e73", "#0072b2", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_GROWTH_CURVES = {
    "obs": ("Observed growth", "#000000", "-"),
    "fit": ("Fitted growth", "#777777", "--"),
}
_MARKERS = "osD^vP<>Xph"


def plot_correlogram(
    source: Fit | pd.DataFrame | Mapping[str, Fit | pd.DataFrame],
    *,
    orders: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw Moran's I by order of contiguity, over the 95% band of no spatial correlation.

    Parameters
    ----------
    source
        A fit or its `correlogram()`, or a mapping of names to either. With several, the band is
        the widest of theirs, and a filled marker is outside that model's own.
    orders
        How many orders to draw.
    ax
        The axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="inc_2010", end="inc_2020", tau=10,
    ...                 values="total", forces="D")
    >>> sg.plot_correlogram(model.fit("naive"), orders=3).get_xlabel()
    'Order of contiguity'
    """
    if not isinstance(source, Mapping):
        source = {displayed(source.label) if isinstance(source, Results) else "": source}
    labels, tables = titles(source), {}
    for name, each in source.items():
        if isinstance(each, Results):
            each = each.correlogram() if orders is None else each.correlogram(orders)
        tables[str(labels[name])] = _table(each, "correlogram", ["I", "lower", "upper"])[:orders]
    if not tables:
        raise SardError("There is nothing to plot. Give a mapping of at least one fit.")
    ax = labelled_axes(ax, "Order of contiguity", "Moran's I of the errors")
    pooled = pd.concat(tables.values()).groupby(level=0)
    lower, upper = pooled["lower"].min(), pooled["upper"].max()
    handles: list[Any] = []
    for table, colour, marker in zip(tables.values(), cycle(COLOURS), cycle(_MARKERS)):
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
    source: SARDResults | pd.DataFrame,
    *,
    growth: bool = False,
    ax: Axes | None = None,
    unit: str | None = None,
) -> Axes:
    """Draw each force's contribution against the density at the start.

    Parameters
    ----------
    source
        A fit of SARD, or its `convergence()`.
    growth
        Draw observed and fitted growth in place of the contributions.
    ax
        The axes to draw on.
    unit
        That of the quantity, such as "million euro".

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="inc_2010", end="inc_2020", tau=10,
    ...                 values="total", forces="D")
    >>> sg.plot_convergence(model.fit("naive"), growth=True).get_ylabel()
    'Growth (% a year)'
    """
    curves = source.convergence() if isinstance(source, SARDResults) else source
    table = _table(curves, "convergence", ["force", "log_density", "estimate", "lower", "upper"])
    density = f"{unit} per km²" if unit else "per km²"
    up = "Growth (% a year)" if growth else "Contribution (points of growth a year)"
    ax = labelled_axes(ax, f"Density at the start ({density})", up)
    table = table[table["force"].isin(list(_GROWTH_CURVES)) == growth]
    looks = zip(cycle(COLOURS), cycle(("-", "--", "-.", ":")))
    handles: list[Any] = []
    names = []
    for force, curve in table.groupby("force", sort=False):
        name, colour, dash = _GROWTH_CURVES.get(force) or (
            heading_of(force, as_label=True),
            *next(looks),
        )
        names.append(name)
        x, percent = np.exp(curve["log_density"]), 100 * curve[["lower", "estimate", "upper"]]
        ax.fill_between(x, percent["lower"], percent["upper"], color=colour, alpha=0.18, lw=0)
        handles += ax.plot(x, percent["estimate"], color=colour, linestyle=dash, linewidth=1.4)
    density_axis(ax)
    _legend(ax, handles, names)
    return ax


def plot_search(source: Search | Fit | pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw how far each choice of bandwidths is from the least AICc.

    Only exact fits are coloured. A score from the quick screen is grey and marked "≈". With more
    than two bandwidths, a cell shows the best choice of the others, and names it. The best fit is
    outlined, and those that the data cannot tell from it have dashed outlines.

    Parameters
    ----------
    source
        A search, its best fit or its table.
    ax
        The axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="inc_2010", end="inc_2020", tau=10, values="total")
    >>> sg.plot_search(model.fit("naive", h_a=[10, 15], h_r=[30, 45])).get_xlabel()
    'Reach of repulsion (km)'
    """
    table, reaches = _searched(source)
    # One that was held at a single value takes an axis only if there is one to spare.
    varied = sorted(reaches, key=lambda name: table[name].nunique() == 1)
    axes = [name for name in reaches if name in varied[:2]]
    others = [name for name in varied[2:] if table[name].nunique() > 1]
    across, up = axes[-1], axes[0] if len(axes) > 1 else None
    exact = table["exact"].astype(bool) if "exact" in table else table["aicc"].notna()
    exact &= table["aicc"].notna()
    table = table.assign(exact=exact, excess=table["aicc"] - table["aicc"][exact].min())
    cells = table.sort_values(["exact", "aicc"], ascending=[False, True]).drop_duplicates(axes)
    columns, rows = np.unique(table[across]), np.unique(table[up]) if up else np.zeros(1)
    ax = labelled_axes(ax, _reach(across), _reach(up) if up else "")
    norm = PowerNorm(0.5, 0, max(cells["excess"][cells["exact"]].max(), 10))
    picture = np.ones((len(rows), len(columns), 4))
    for _, cell in cells.iterrows():
        x, y = int(columns.searchsorted(cell[across])), int(rows.searchsorted(cell.get(up, 0)))
        excess, look = cell["excess"], dict[str, Any](fontsize=7, ha="center", va="center")
        if cell["exact"]:
            picture[y, x] = colormaps["YlGnBu_r"](0.9 * norm(excess))
            text = fixed(excess, int(0 < excess < 9.95))
            look |= {"weight": "bold", "color": "white" if norm(excess) < 0.5 else INK}
        else:
            picture[y, x, :3] = 0.95
            text = "–" if np.isnan(excess) else f"≈{fixed(excess, 0)}"
            look |= {"style": "normal" if np.isnan(excess) else "italic", "color": "#666666"}
        rest = [_km(cell[name]) for name in others if not np.isnan(excess)]
        ax.text(x, y, "\n".join([text, *(f"({each})" for each in rest)]), **look)
        if cell["exact"] and (excess == 0 or cell.get("tied", False)):
            edge: dict[str, Any] = {"lw": 2} if excess == 0 else {"lw": 1, "ls": "--"}
            corner = (x - 0.5, y - 0.5)
            ax.add_patch(Rectangle(corner, 1, 1, fill=False, ec=COLOURS[0], clip_on=False, **edge))
    ax.imshow(picture, origin="lower", aspect="auto", interpolation="nearest")
    ax.set_xticks(range(len(columns)), map(_km, columns))
    ax.set_yticks(range(len(rows) if up else 0), map(_km, rows if up else []))
    ax.spines[:].set_visible(False)
    keys = ["≈ is a quick screen, and may be far off"] * bool(
        (~exact & (table["aicc"].notna())).any()
    )
    keys += [f"in brackets, the best {_reach(name).lower()}" for name in others]
    heading = ["AICc above that of the best fit", capitalised("; ".join(keys))]
    ax.set_title("\n".join(heading).strip(), fontsize=9, color=INK)
    return ax


def _searched(source: Search | Fit | pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The table of a search, and the names of the bandwidths in it."""
    if not isinstance(source, Search | Results | pd.DataFrame):
        raise SardError("plot_search needs a search, the fit that it chose, or its table.")
    table = source.search if isinstance(source, Results) else source
    table = table.table if isinstance(table, Search) else table
    if table is not None and "aicc" in table:
        reaches = [
            name for name in every_bandwidth() if name in table and table[name].notna().any()
        ]
        if reaches:
            return table, reaches
    raise SardError("No bandwidths were searched. Leave them out of `fit` to search them.")


def _reach(bandwidth: str) -> str:
    return f"Reach of {every_bandwidth()[bandwidth].subject} (km)"


def _km(value: float) -> str:
    return "anywhere" if value == np.inf else shortest(value)


def _table(table: object, method: str, columns: list[str]) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or not set(columns) <= set(table.columns):
        raise SardError(f"plot_{method} needs a fit that has {method}(), or the table from it.")
    return table


def labelled_axes(ax: Axes | None, across: str, up: str) -> Axes:
    if ax is None:
        ax = new_figure(figsize=CHART_SIZE, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=8, colors=INK)
    ax.set_xlabel(across, fontsize=9, color=INK, parse_math=False)
    ax.set_ylabel(up, fontsize=9, color=INK)
    return ax


def density_axis(ax: Axes, *, linear_below: float = 0, is_narrow: bool = False) -> None:
    """Make x logarithmic, with plain numerals. A linear start lets it reach zero."""
    if linear_below:
        ax.set_xscale("symlog", linthresh=linear_below, linscale=0.5)
        ax.set_xlim(left=-0.1 * linear_below)
    else:
        ax.set_xscale("log")
        low, high = ax.get_xlim()
        is_short = high < (100 if is_narrow else 1000) * low
        most = 7 if is_narrow and not is_short else None
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_short else (1,), numticks=most))
    ax.xaxis.set_major_formatter(lambda value, _: shortest(value))
    ax.xaxis.set_minor_formatter(NullFormatter())


def _legend(ax: Axes, handles: list[Any], labels: list[str]) -> None:
    """The legend, and the line at zero that both kinds of line chart are read against."""
    ax.axhline(0, color="#888888", linewidth=0.6, zorder=1.5)
    if handles:
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        legend = ax.legend(handles, labels, frameon=False, fontsize=7.5, **beside)  # type: ignore[call-overload]
        for text in legend.get_texts():
            text.set_parse_math(False)
