"""Lay out classed maps and their legend."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sardgeo.outputs.maps.basemap import INK, Basemap
from sardgeo.outputs.maps.classes import NO_DATA, Classes
from sardgeo.outputs.variables import Variable

PAGE_WIDTH = 7.2
"""Inches: the text width of a two-column journal."""
_LETTERS_AN_INCH = 14


def draw_legend(ax: Axes, classes: Classes, variable: Variable, *, missing: bool) -> None:
    """Fill `ax` with a row of equal boxes, labelled at their limits."""
    count = len(classes.colours)
    boxes = dict(enumerate(classes.colours)) | ({count + 0.9: NO_DATA} if missing else {})
    ax.bar(
        list(boxes), 1, 1, align="edge", color=list(boxes.values()), ec=INK, lw=0.3, clip_on=False
    )
    ticks: dict[float, str] = dict(enumerate(classes.limits(variable.scale)))
    if classes.names:
        ticks = {number + 0.5: name for number, name in enumerate(classes.names)}
    ticks |= {count + 1.4: "no data"} if missing else {}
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
    base: Basemap,
    panels: Mapping[str, np.ndarray],
    classes: Classes,
    variable: Variable,
    *,
    ncols: int | None = None,
) -> list[Axes]:
    """Size an empty figure and fill it with maps that share one legend."""
    extent = base.outlines.bounds[1] - base.outlines.bounds[0]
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
        base.draw(axes[-1], values, classes, title)
    base.draw_scale_bar(axes[(nrows - 1) * ncols])
    span = min(4.8 / width, 0.86)
    legend = figure.add_axes(((1 - span) / 2, (foot - 0.22) / height, span, 0.11 / height))
    missing = any(map(base.lacks_data, panels.values()))
    draw_legend(legend, classes, variable, missing=missing)
    return axes
