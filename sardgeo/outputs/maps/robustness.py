"""The coefficients of many fits, with their intervals."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sardgeo.core.equation.bandwidths import in_words
from sardgeo.core.equation.coefficients import read_coefficient
from sardgeo.core.equation.forces import every_bandwidth
from sardgeo.errors import SardError, suggest
from sardgeo.outputs.maps.figure import new_figure
from sardgeo.outputs.maps.varying import draw_varying, varying_tables
from sardgeo.outputs.names import heading
from sardgeo.records.record import Record
from sardgeo.records.thresholds import LEVEL
from sardgeo.results.base import Results, record_of
from sardgeo.validation import listed

_NEEDED = {"method", "period", "parameter", "estimate", "lower", "upper"}
_CLEAR, _UNCLEAR = "#0072b2", "#8a8a8a"


def plot_robustness(
    table: pd.DataFrame | Results[Record], parameters: str | Iterable[str] | None = None
) -> Figure:
    """Draw each coefficient of each fit with its interval.

    Every method has a row of panels with scales of its own, since their coefficients are in
    different units. A filled marker's interval leaves out zero, and a cross marks a fit that did
    not converge.

    Parameters
    ----------
    table
        What `robustness` gives, or some of its rows. Or a fit with `varying`, whose coefficients
        are then drawn over time or by group, with the periods before any `reference` shaded.
    parameters
        The coefficients to draw; by default those of the forces and covariates.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="pop_2010", end="pop_2020", tau=10, values="total")
    >>> table = sg.robustness(model, "relocation", h_a=[9, 12], h_r=42, h_m="anywhere")
    >>> len(sg.plot_robustness(table, ["gamma_A", "gamma_R"]).axes)
    2
    """
    if isinstance(table, Results):
        tables = varying_tables(record_of(table), 1 - LEVEL, parameters)
        draw_varying(tables, 1 - LEVEL, figure := new_figure(layout="constrained"))
        return figure
    if not isinstance(table, pd.DataFrame) or not set(table.columns) >= _NEEDED:
        raise SardError("plot_robustness takes the table that sardgeo.robustness gives, or a fit.")
    table = table[table["parameter"].notna()]
    names = _parameters(table, parameters)
    blocks = {str(method): rows for method, rows in table.groupby("method", sort=False)}
    labels = {method: _labels(rows) for method, rows in blocks.items()}
    heights = [each.nunique() + 1.5 for each in labels.values()]
    longest = max(each.str.len().max() for each in labels.values())
    size = (
        max(2.2, 0.5 + 0.06 * longest) + 1.55 * len(names),
        0.5 + sum(0.22 * height + 0.4 for height in heights),
    )
    figure = new_figure(figsize=size, layout="constrained")
    grid = figure.subplots(
        len(blocks), len(names), sharey="row", squeeze=False, height_ratios=heights
    )
    for axes, (method, rows) in zip(grid, blocks.items(), strict=True):
        places, ticks = pd.factorize(labels[method])
        for ax, name in zip(axes, names, strict=True):
            _panel(ax, rows.assign(place=places)[rows["parameter"] == name])
        axes[0].set_yticks(range(len(ticks)), ticks, parse_math=False)
        axes[0].set_ylim(len(ticks) - 0.4, -0.6)
        axes[0].set_ylabel(method, fontsize=9, fontweight="bold")
    for ax, name in zip(grid[0], names, strict=True):
        ax.set_title(_title(name), fontsize=9, parse_math=False)
    return figure


def _parameters(table: pd.DataFrame, chosen: str | Iterable[str] | None) -> list[str]:
    known = list(dict.fromkeys(table["parameter"]))
    slopes = [n for n in known if (c := read_coefficient(n)) and (c.is_force or c.is_covariate)]
    names = slopes if chosen is None else listed(chosen)
    for name in names:
        if name not in known:
            raise SardError(f"The table has no parameter {name!r}. {suggest(name, known)}")
    if not names:
        raise SardError("There is no force or covariate to draw. Name some `parameters`.")
    return names


def _labels(rows: pd.DataFrame) -> pd.Series:
    """What tells one method's fits apart; or everything, if there is one fit."""
    parts = {"period": rows["period"].replace("all", "all periods")}
    if "controls" in rows:
        parts["controls"] = ("+ " + rows["controls"]).replace("+ none", "as given")
    if "sample" in rows:
        parts["sample"] = rows["sample"].replace("all", "all units")
    for name, bandwidth in every_bandwidth().items():
        if name in rows and rows[name].notna().any():
            parts[name] = f"{bandwidth.symbol} " + rows[name].map(in_words)
    varied = [each for each in parts.values() if each.nunique() > 1]
    shown = varied or list(parts.values())[len(parts) > 1 :]
    return pd.concat(shown, axis=1).agg(", ".join, axis=1)


def _panel(ax: Axes, rows: pd.DataFrame) -> None:
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(labelsize=7.5, left=False)
    if rows.empty:
        ax.spines["bottom"].set_visible(False)
        ax.set_xticks([])
        return
    ax.axvline(0, color="#444444", linewidth=0.7)
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.ticklabel_format(axis="x", scilimits=(-4, 4))
    ax.xaxis.get_offset_text().set_fontsize(7)
    clear = (rows["lower"] > 0) | (rows["upper"] < 0)
    colours, failed = (
        np.where(clear, _CLEAR, _UNCLEAR),
        ~rows.get("converged", clear | True).astype(bool),
    )
    ax.hlines(rows["place"], rows["lower"], rows["upper"], colors=list(colours), linewidth=1.4)
    fill = np.where(clear, _CLEAR, "#ffffff")
    good = rows[~failed]
    ax.scatter(
        good["estimate"],
        good["place"],
        18,
        list(fill[~failed]),
        edgecolors=list(colours[~failed]),
        zorder=3,
    )
    ax.plot(rows["estimate"][failed], rows["place"][failed], "x", color="#d55e00", zorder=3)


def _title(name: str) -> str:
    found = read_coefficient(name)
    return f"{heading(found)}\n{name}" if found is not None and found.is_force else name
