"""The chart of how growth responds to a place's own density and to that of its surroundings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sardgeo.core.equation.table import OWN_DENSITY
from sardgeo.errors import SardError
from sardgeo.outputs.maps.basemap import INK
from sardgeo.outputs.maps.charts import CHART_SIZE, COLOURS, density_axis, labelled_axes
from sardgeo.outputs.maps.figure import new_figure
from sardgeo.outputs.names import capitalised
from sardgeo.outputs.numerals import shortest
from sardgeo.records.evidence.verdict import SUPPORTED, joint_verdicts
from sardgeo.records.response import Curve, required_curves
from sardgeo.results.base import record_of
from sardgeo.results.sard import SARDResults
from sardgeo.validation import share

_BLUE, _GREY = "#0072b2", "#777777"
_MOST_WITH_BANDS, _MOST_KEYS = 4, 8


@dataclass(frozen=True)
class Panel:
    """All that is drawn of one curve. Unlike the curve, it is small enough to send to a worker."""

    title: str
    across: str
    verdict: str
    table: pd.DataFrame
    bins: pd.DataFrame
    background: float
    group: str = ""
    """The group or period that it holds in, if its forces vary."""


def plot_response(fit: SARDResults, *, level: float = 0.95, unit: str | None = None) -> Figure:
    """Draw growth against a place's own density, and against that of its surroundings.

    Each curve holds the other terms fixed, and is zero at the median place. The dots are classes
    of equally many places, at the median of their growth less what the other terms explain. A
    curve whose joint verdict is not "supported" is grey and dashed. If the forces vary, each group
    or period has a curve, without dots, and with a band if there are no more than four.

    Parameters
    ----------
    fit
        A fit by "relocation".
    level
        Of the band, which holds point by point.
    unit
        That of the quantity, such as "people".

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="pop_2000", end="pop_2020", tau=20,
    ...                 values="total", topography="alt_km", covariates="january_c")
    >>> fit = model.fit("relocation", h_a=12, h_r=42, h_m="anywhere")
    >>> sg.plot_response(fit, unit="people").axes[0].get_xlabel()
    'Density of the place (people per km²)'
    """
    if not isinstance(fit, SARDResults):
        raise SardError("plot_response needs a fit of SARD by method='relocation'.")
    level = share("level", level)
    panels = panels_of(required_curves(record_of(fit)), level)
    draw_response(panels, level, unit, figure := new_figure(layout="constrained"))
    return figure


def panels_of(curves: Sequence[Curve], level: float) -> list[Panel]:
    fit = curves[0].fit
    verdicts = {each.joint: each.verdict for each in joint_verdicts(fit)}
    return [
        Panel(
            capitalised(curve.joint.title),
            "Density of the place" if curve.joint == OWN_DENSITY else "Density around it",
            verdicts[curve.joint],
            curve.table(level),
            curve.bins(),
            fit.data.background,
            ", ".join(curve.groups),
        )
        for curve in curves
    ]


def draw_response(
    panels: Sequence[Panel],
    level: float,
    unit: str | None,
    figure: Figure,
    *,
    stacked: bool = False,
) -> None:
    """`stacked` puts one panel above the other, for a phone."""
    titles = list(dict.fromkeys(panel.title for panel in panels))
    figure.set_size_inches((3.7, 0.4 + 2.7 * len(titles)) if stacked else (CHART_SIZE[0], 3.5))
    shape = (len(titles), 1) if stacked else (1, len(titles))
    axes = figure.subplots(*shape, sharey=True, squeeze=False).ravel()
    groups = list(dict.fromkeys(panel.group for panel in panels if panel.group))
    # Periods are in order, and so are their shades. A few named groups need to be told apart.
    is_named = len(groups) <= len(COLOURS) and not all(each[0].isdigit() for each in groups)
    shades = COLOURS if is_named else colormaps["viridis"](np.linspace(0.85, 0, len(groups)))
    colours = dict(zip(groups, shades, strict=False))
    density = f"{unit} per km²" if unit else "per km²"
    is_narrow, across = stacked or len(titles) > 1, 2 if stacked else 5
    for ax, title in zip(axes, titles, strict=True):
        own = [each for each in panels if each.title == title]
        panel, lowest = own[0], min(each.table["x"].min() for each in own)
        up = "Growth against the median place\n(points a year)" if stacked or ax is axes[0] else ""
        labelled_axes(ax, f"{panel.across} ({density})", up)
        ax.set_title(f"{panel.title}: {panel.verdict}", loc="left", fontsize=9, color=INK)
        for each in own:
            _draw_curve(ax, each, colours.get(each.group), level * (len(own) <= _MOST_WITH_BANDS))
        ax.axhline(0, color="#888888", linewidth=0.6, zorder=1.5)
        # With a background, densities reach zero, which a log axis cannot show.
        linear = 10 ** np.floor(np.log10(panel.background)) if panel.background else 0
        density_axis(ax, linear_below=linear if lowest < linear else 0, is_narrow=is_narrow)
    keys = {k: v for ax in axes for v, k in zip(*ax.get_legend_handles_labels(), strict=True)}
    # The colours of many periods run in order, so a few keys tell them all.
    shown = np.unique(np.linspace(0, len(groups) - 1, _MOST_KEYS).round()).astype(int)
    hidden = set(groups) - {groups[k] for k in shown} if groups else set()
    keys = {label: key for label, key in keys.items() if label not in hidden}
    legend = figure.legend(
        keys.values(), keys, loc="outside lower center", ncols=across, frameon=False, fontsize=8
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _draw_curve(ax: Axes, panel: Panel, colour: Any, level: float) -> None:
    """A `level` of zero leaves the band out."""
    plain, dash = (_BLUE, "-") if panel.verdict == SUPPORTED else (_GREY, "--")
    colour, label = plain if colour is None else colour, panel.group or "Fitted curve"
    x, points = panel.table["x"], 100 * panel.table[["lower", "effect", "upper"]]
    ax.plot(
        x, points["effect"], dash, color=colour, lw=1.6 if level else 0.9, zorder=3, label=label
    )
    if level:
        band = f"{shortest(100 * level)}% band"
        ax.fill_between(x, points["lower"], points["upper"], fc=colour, alpha=0.18, label=band)
    if not panel.group:
        seen = panel.bins["x"], 100 * panel.bins["effect"]
        ax.plot(*seen, "o", color=INK, markersize=3, label="Observed, in classes of places")
