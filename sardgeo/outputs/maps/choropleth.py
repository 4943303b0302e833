"""Draw classed maps, their scale bar and their legend."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib_scalebar.scalebar import ScaleBar

from sardgeo.outputs.maps.classes import NO_DATA, Classes
from sardgeo.outputs.maps.outlines import Outlines
from sardgeo.outputs.variables import Variable

INK = "#333333"
PAGE_WIDTH = 7.2
"""Inches: the text width of a two-column journal."""
PRINT_STEPS = 5000
"""Detail kept across a map: finer than a pixel of a full page at 600 dots an inch."""
_MOST_UNITS_WITH_BORDERS = 1500
_LETTERS_AN_INCH = 14
_HIGHLIGHT = "#ffd400"


def draw_map(
    ax: Axes,
    outlines: Outlines,
    values: np.ndarray,
    classes: Classes,
    title: str,
    highlight: np.ndarray | None = None,
) -> None:
    def add(path: object, zorder: float, **style: object) -> None:
        # add_patch would walk every vertex in Python to find limits that are known already.
        ax.add_artist(PathPatch(path, zorder=zorder, snap=False, joinstyle="round", **style))  # type: ignore[arg-type]

    # Beneath the fills, only the seaward half of the line shows.
    add(outlines.coast, 0.5, fill=False, edgecolor="#666666", linewidth=0.55)
    membership = classes.of(values)
    for number in np.unique(membership):
        colour = classes.colours[number] if number >= 0 else NO_DATA
        add(outlines.path(membership == number), 0.6, facecolor=colour, linewidth=0)
    if outlines.units <= _MOST_UNITS_WITH_BORDERS:
        everything = outlines.path(np.ones(outlines.units, bool))
        add(everything, 0.7, fill=False, edgecolor=INK, alpha=0.3, linewidth=0.12)
    if highlight is not None and highlight.any():
        add(outlines.path(highlight), 0.8, fill=False, edgecolor=INK, linewidth=1.0)
        add(outlines.path(highlight), 0.9, fill=False, edgecolor=_HIGHLIGHT, linewidth=0.55)
    low, high = outlines.bounds
    margin = 0.015 * (high - low).max()
    # The strip under the map is for the scale bar, which so covers no unit.
    ax.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - 5 * margin, high[1] + margin))
    ax.set_aspect("equal")
    ax.set_axis_off()
    ax.set_title(title, y=1, fontsize=9, color=INK, parse_math=False)


def draw_scale_bar(ax: Axes, outlines: Outlines) -> None:
    bar = ScaleBar(
        outlines.metres,
        location="lower left",
        scale_loc="right",
        length_fraction=0.22,
        width_fraction=0.004,
        pad=0,
        border_pad=0.1,
        sep=3,
        frameon=False,
        color=INK,
        font_properties={"size": 7},
    )
    ax.add_artist(bar)


def draw_legend(ax: Axes, classes: Classes, variable: Variable, *, missing: bool) -> None:
    """Fill `ax` with a row of equal boxes, labelled at their limits."""
    count = len(classes.colours)
    boxes = dict(enumerate(classes.colours)) | ({count + 0.9: NO_DATA} if missing else {})
    ax.bar(
        list(boxes), 1, 1, align="edge", color=list(boxes.values()), ec=INK, lw=0.3, clip_on=False
    )
    ticks = dict(enumerate(classes.limits(variable.scale)))
    ticks |= {count + 1.4: "no data"} if missing else {}  # type: ignore[dict-item]
    crowded = _is_crowded(classes, variable)
    slant: dict[str, Any] = (
        {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    )
    ax.set_xticks(list(ticks), list(ticks.values()), fontsize=6.5, color=INK, **slant)
    ax.set(xlim=(0, max(boxes) + 1), ylim=(0, 1), yticks=[])
    ax.tick_params(length=0, pad=2.5)
    ax.spines[:].set_visible(False)
    ax.set_xlabel(variable.unit, fontsize=7.5, color=INK, labelpad=2.5, parse_math=False)


def _is_crowded(classes: Classes, variable: Variable) -> bool:
    return max(map(len, classes.limits(variable.scale)), default=0) > 7


def draw_panels(
    figure: Figure,
    outlines: Outlines,
    panels: Mapping[str, np.ndarray],
    classes: Classes,
    variable: Variable,
    *,
    ncols: int | None = None,
    highlight: np.ndarray | None = None,
) -> list[Axes]:
    """Size an empty figure and fill it with maps that share one legend."""
    extent = outlines.bounds[1] - outlines.bounds[0]
    most = 4 if len(panels) > 9 and extent[1] > extent[0] else 3
    ncols = min(ncols or (2 if len(panels) == 4 else most), len(panels))
    nrows = -(-len(panels) // ncols)
    width = PAGE_WIDTH if ncols > 1 else 4.8
    row = min(width / ncols * (extent[1] / extent[0] + 0.06), 5.8, 8.4 / nrows)
    titles = [textwrap.fill(title, int(_LETTERS_AN_INCH * width / ncols)) for title in panels]
    heading = 0.25 + 0.15 * max(title.count("\n") for title in titles)
    foot = 0.75 if _is_crowded(classes, variable) else 0.55
    height = nrows * (row + heading) + foot
    figure.set_size_inches(width, height)
    axes = []
    for number, (title, values) in enumerate(zip(titles, panels.values(), strict=True)):
        down, across = divmod(number, ncols)
        bottom = height - (down + 1) * (row + heading)
        box = ((across + 0.02) / ncols, bottom / height, 0.96 / ncols, row / height)
        axes.append(figure.add_axes(box))
        draw_map(axes[-1], outlines, values, classes, title, highlight)
    draw_scale_bar(axes[(nrows - 1) * ncols], outlines)
    span = min(4.8 / width, 0.86)
    legend = figure.add_axes(((1 - span) / 2, (foot - 0.22) / height, span, 0.11 / height))
    missing = not all(np.isfinite(values).all() for values in panels.values())
    draw_legend(legend, classes, variable, missing=missing)
    return axes
