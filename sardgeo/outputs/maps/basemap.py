"""What all the maps of one set of units share: outlines, borders, places and the scale bar."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox
from matplotlib_scalebar.scalebar import ScaleBar

from sardgeo.outputs.maps.classes import NO_DATA, Classes
from sardgeo.outputs.maps.outlines import GAP, OUTSIDE, Outlines
from sardgeo.outputs.numerals import shortest

INK = "#333333"
_PRINT_STEPS = 5000
"""Detail kept across a map: finer than a pixel of a full page at 600 dots an inch."""
_MOST_UNITS_WITH_BORDERS = 1500
_MOST_SQUARES_DRAWN = 50_000
"""More cells than this are painted as one picture, which is far quicker."""
_PICTURE_SIDE = 1500
_HIGHLIGHT = "#ffd400"
_LABEL_POINTS = 6.5
# Where a name may stand beside its dot, as the offset of its lower left corner in its own sizes.
_LABEL_SIDES = ((0, 0), (-1, 0), (0, -1), (-1, -1))


@dataclass(frozen=True)
class Basemap:
    outlines: Outlines
    coast: Path | None = None
    regions: Path | None = None
    highlight: Path | None = None
    places: list[tuple[np.ndarray, str]] = field(default_factory=list)
    pixels: np.ndarray | None = None
    gaps: Path | None = None

    @classmethod
    def of(
        cls,
        outlines: Outlines,
        *,
        regions: pd.Series | None = None,
        places: Mapping[int, str] | None = None,
        highlight: np.ndarray | None = None,
    ) -> "Basemap":
        """`places` maps rows to their labels."""
        is_picture = outlines.are_squares and len(outlines.owner) > _MOST_SQUARES_DRAWN
        drawn = outlines if is_picture else outlines.snapped(_PRINT_STEPS)
        points = [(outlines.point_in(row), text) for row, text in (places or {}).items()]
        # A picture shows its own gaps, which in a large raster are slow to trace.
        gaps = None if is_picture and regions is None else outlines.gaps
        gaps = gaps if gaps is None or is_picture else gaps.snapped(_PRINT_STEPS)
        return cls(
            drawn,
            coast=None if is_picture else drawn.borders(gaps=gaps),
            regions=None if regions is None else drawn.borders(pd.factorize(regions)[0], gaps),
            highlight=drawn.path(highlight) if highlight is not None and highlight.any() else None,
            places=[(point, text) for point, text in points if point is not None],
            pixels=outlines.pixels(_PICTURE_SIDE) if is_picture else None,
            gaps=None if gaps is None or is_picture else gaps.path_of_all(),
        )

    def draw(self, ax: Axes, values: np.ndarray, classes: Classes, title: str) -> None:
        def add(path: Path | None, zorder: float, **style: Any) -> None:
            # add_patch would walk every vertex in Python to find limits that are known already.
            if path is not None:
                ax.add_artist(
                    PathPatch(path, zorder=zorder, snap=False, joinstyle="round", **style)
                )

        outlines, membership = self.outlines, classes.of(values)
        (low, high), colours = outlines.bounds, [*classes.colours, NO_DATA]
        # Beneath the fills, only the seaward half of the line shows.
        add(self.coast, 0.5, fill=False, edgecolor="#666666", linewidth=0.55)
        add(self.gaps, 0.55, facecolor=NO_DATA, lw=0)
        if self.pixels is None:
            for number in np.unique(membership):
                add(outlines.path(membership == number), 0.6, facecolor=colours[number], lw=0)
        else:
            palette = np.round(255 * to_rgba_array([*colours, "none"])).astype(np.uint8)
            # GAP and OUTSIDE count from the end, and take the palette's last two colours.
            picture = palette[np.append(membership % len(colours), [GAP, OUTSIDE])[self.pixels]]
            extent = (low[0], high[0], low[1], high[1])
            ax.imshow(picture, origin="lower", extent=extent, interpolation="nearest")
        if outlines.units <= _MOST_UNITS_WITH_BORDERS:
            add(outlines.path_of_all(), 0.7, fill=False, edgecolor=INK, alpha=0.3, linewidth=0.12)
        add(self.regions, 0.75, fill=False, edgecolor=INK, linewidth=0.35)
        add(self.highlight, 0.8, fill=False, edgecolor=INK, linewidth=1.0)
        add(self.highlight, 0.9, fill=False, edgecolor=_HIGHLIGHT, linewidth=0.55)
        margin = 0.015 * (high - low).max()
        # The strip under the map is for the scale bar, which so covers no unit.
        ax.set_xlim(low[0] - margin, high[0] + margin)
        ax.set_ylim(low[1] - 5 * margin, high[1] + margin)
        ax.set_aspect("equal")
        ax.set_axis_off()
        ax.set_title(title, y=1, fontsize=9, color=INK, parse_math=False)
        self._name_places(ax)

    def lacks_data(self, values: np.ndarray) -> bool:
        has_gaps = self.gaps is not None if self.pixels is None else GAP in self.pixels
        return has_gaps or not np.isfinite(values).all()

    def draw_scale_bar(self, ax: Axes) -> None:
        low, high = self.outlines.bounds
        longest = 0.25 * (high - low)[0] * self.outlines.metres
        power = 10.0 ** np.floor(np.log10(longest))
        metres = power * next(step for step in (5, 2, 1) if step * power <= longest)
        text = f"{shortest(metres)} m" if metres < 1000 else f"{shortest(metres / 1000)} km"
        # A line thinner than a pixel can be rounded away, so it is at least a point thick.
        ax.apply_aspect()
        point = ax.figure.dpi / 72 / ax.bbox.height
        bar = ScaleBar(
            self.outlines.metres,
            fixed_value=metres,
            fixed_units="m",
            scale_formatter=partial(_fixed_text, text),
            location="lower left",
            scale_loc="right",
            width_fraction=max(0.004, point),
            pad=0,
            border_pad=0.1,
            sep=3,
            frameon=False,
            color=INK,
            font_properties={"size": 7},
        )
        ax.add_artist(bar)

    def _name_places(self, ax: Axes) -> None:
        """Each name takes the side of its dot where it covers least and stays in the panel."""
        if not self.places:
            return
        ax.apply_aspect()
        to_points = 72 / ax.figure.dpi
        panel = Bbox(ax.bbox.get_points() * to_points)
        dots = ax.transData.transform([point for point, _ in self.places]) * to_points
        taken = [Bbox([dot - 1, dot + 1]) for dot in dots]
        halo = [withStroke(linewidth=1.6, foreground="white")]
        for dot, (point, text) in zip(dots, self.places, strict=True):
            size = _LABEL_POINTS * np.array([0.6 * len(text), 1.1])
            offsets = [side * (size + 3) + 1.5 for side in np.array(_LABEL_SIDES)]
            boxes = [Bbox([dot + each, dot + each + size]) for each in offsets]
            faults = [
                box.count_overlaps(taken) + 2 * (box.x0 < panel.x0 or box.x1 > panel.x1)
                for box in boxes
            ]
            best = int(np.argmin(faults))
            taken.append(boxes[best])
            leftward, below = _LABEL_SIDES[best]
            ax.plot(*point, "o", markersize=2.2, color="black", mec="white", mew=0.35)
            ax.annotate(
                text,
                tuple(point),
                (1.5 + 3 * leftward, 1.5 + 3 * below),
                textcoords="offset points",
                ha="right" if leftward else "left",
                va="top" if below else "bottom",
                fontsize=_LABEL_POINTS,
                path_effects=halo,
                parse_math=False,
            )


def _fixed_text(text: str, _value: float, _unit: str) -> str:
    return text
