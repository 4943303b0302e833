"""The chart of coefficients that vary: over time, as in an event study, or by group."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.coefficients import Kind
from sardgeo.errors import SardError, require_choice
from sardgeo.outputs.maps.basemap import INK
from sardgeo.outputs.maps.charts import CHART_SIZE, labelled_axes
from sardgeo.outputs.names import capitalised
from sardgeo.outputs.numerals import shortest
from sardgeo.records.checks import sites
from sardgeo.records.equality import equality, varying_sets
from sardgeo.records.joint import p_in_words
from sardgeo.records.record import Record
from sardgeo.validation import listed

_BLUE, _GREY = "#0072b2", "#777777"
_UNIT = "Points a year"


def varying_tables(
    fit: Record, level: float, chosen: Iterable[str] | None = None
) -> dict[str, pd.DataFrame]:
    """Under each panel's title, by period or group: all that is drawn, in points a year."""
    fit.require_estimated("A chart of coefficients")
    if not (sets := varying_sets(fit)):
        raise SardError(
            "No coefficient of this fit varies. Give the model `varying`, or draw the table of "
            "sardgeo.robustness."
        )
    whole, varying = 100 * fit.conf_int(1 - level).assign(value=fit.params), fit.data.varying
    found, too_few = {}, {name for check in sites.check(fit) for name in check.coefficients}
    for name in sets if chosen is None else listed(chosen):
        require_choice("parameters", name, sets)
        names = sets[name]
        first = fit.coefficients[names[0]]
        table = whole.loc[names].set_axis([fit.coefficients[each].group for each in names])
        title = f"{capitalised(first.title)}{' nearby' * first.is_lag}, {name}"
        if varying.by[replace(first.pooled, is_lag=False).name] is None:
            table.index = table.index.astype(float)
            if first.kind is Kind.COVARIATE and varying.reference is not None:
                table.attrs["reference"] = float(varying.reference)
        if names[0] in too_few:
            title += "\nFew sites: take intervals from the moved placebo"
        elif "reference" not in table.attrs:
            title += f"\nAll equal: {p_in_words(equality(fit, names).pvalue)}"
        found[title] = table
    return found


def draw_varying(tables: dict[str, pd.DataFrame], level: float, figure: Figure) -> None:
    columns = 1 + (len(tables) > 1)
    rows = -(-len(tables) // columns)
    groups = max(len(each) * (each.index.dtype != float) for each in tables.values())
    figure.set_size_inches(CHART_SIZE[0], 0.5 + rows * max(3.4 / columns**0.5, 1 + 0.17 * groups))
    for k, (title, table) in enumerate(tables.items(), start=1):
        ax = figure.add_subplot(rows, columns, k)
        (_over_time if table.index.dtype == float else _by_group)(ax, table)
        ax.set_title(title, loc="left", fontsize=9, color=INK, parse_math=False)
    note = f"Lines are {shortest(100 * level)}% intervals."
    if any("reference" in each.attrs for each in tables.values()):
        note += " The periods before are shaded, and the open dot is the reference."
    figure.supxlabel(note, fontsize=8, color=_GREY)


def _over_time(ax: Axes, table: pd.DataFrame) -> None:
    labelled_axes(ax, "Period, by its last date", _UNIT)
    ax.axhline(0, color="#888888", linewidth=0.6, zorder=1.5)
    dates, reference = table.index.to_numpy(), table.attrs.get("reference", -np.inf)
    colours = np.where(dates < reference, _GREY, _BLUE)
    ax.vlines(dates, table["lower"], table["upper"], list(colours), linewidth=1)
    ax.scatter(dates, table["value"], 12, colours, zorder=3)
    if np.isfinite(reference):
        ax.plot(reference, 0, "o", color=INK, markerfacecolor="white", markersize=4.5, zorder=4)
        (left, right), dates = ax.get_xlim(), np.sort(np.r_[dates, reference])
        edge = (reference + min(dates[dates > reference], default=2 * right - reference)) / 2
        ax.axvspan(left, edge, color="#eeeeee", zorder=0)
        ax.set_xlim(left, right)
    period_ticks(ax, dates)


def period_ticks(ax: Axes, dates: Floats) -> None:
    if len(dates) <= 6:
        ax.set_xticks(dates, [f"{date:.12g}" for date in dates])
    else:
        ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=True))


def _by_group(ax: Axes, table: pd.DataFrame) -> None:
    labelled_axes(ax, _UNIT, "")
    ax.axvline(0, color="#888888", linewidth=0.6, zorder=1.5)
    places = -np.arange(len(table))
    ax.hlines(places, table["lower"], table["upper"], _BLUE, linewidth=1)
    ax.scatter(table["value"], places, 12, _BLUE, zorder=3)
    ax.set_yticks(places, list(table.index), parse_math=False)
    ax.set_ylim(places[-1] - 0.6, 0.6)
