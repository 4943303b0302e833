"""Several places' totals, as observed and as a study forecasts them at its horizons."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sardgeo.data.calendar import first_year
from sardgeo.data.observations import Observations
from sardgeo.outputs.maps.basemap import INK
from sardgeo.outputs.maps.choropleth import PAGE_WIDTH
from sardgeo.outputs.maps.fan_chart import COLOUR, observed_totals
from sardgeo.outputs.numerals import in_full, shortest

MOST_HISTORIES = 9


@dataclass(frozen=True)
class History:
    name: str
    past: pd.Series
    ahead: pd.DataFrame
    """`total_forecast`, and perhaps its limits. Both are indexed by date."""
    is_dated: bool
    """The dates are calendar years."""


def history_of(data: Observations, row: int, name: str, ahead: pd.DataFrame) -> History:
    dates, year = np.array(list(data.options.dates), dtype=float), first_year(data)
    dates += (year or 0) - dates[0]
    past = pd.Series(observed_totals(data, np.flatnonzero(data.rows == row)), dates)
    return History(name, past, ahead.set_axis(dates[-1] + ahead["years"]), year is not None)


def draw_histories(
    histories: Sequence[History], unit: str | None, level: float | None, figure: Figure
) -> None:
    across = 2 if len(histories) == 4 else min(len(histories), 3)
    down = -(-len(histories) // across)
    figure.set_size_inches(PAGE_WIDTH, 0.7 + down * (1.7 if across == 3 else 2.4))
    for number, each in enumerate(histories, 1):
        ax, past, ahead = figure.add_subplot(down, across, number), each.past, each.ahead
        ax.plot(past, color=INK, marker="o", markersize=3, linewidth=1.2, label="Observed")
        path = pd.concat([past.iloc[-1:], ahead["total_forecast"]])
        dots = {"marker": "o", "markersize": 3, "markevery": slice(1, None)}
        ax.plot(path, color=COLOUR, linestyle="--", lw=1.2, label="Forecast", **dots)  # type: ignore[arg-type]
        if level is not None:
            limits, label = (
                (ahead["total_lower"], ahead["total_upper"]),
                f"{shortest(100 * level)}%",
            )
            ax.vlines(ahead.index, *limits, COLOUR, lw=5, alpha=0.3, label=f"{label} interval")
        ax.set_title(each.name, loc="left", fontsize=9, color=INK, parse_math=False)
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_formatter(lambda value, _: _tick(value))
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=7, colors=INK)
    figure.supylabel(unit or "Total", fontsize=8, color=INK, parse_math=False)
    if not histories[0].is_dated:
        figure.supxlabel("Years since the first date", fontsize=8, color=INK)
    keys = figure.axes[0].get_legend_handles_labels()
    figure.legend(*keys, loc="outside upper center", ncols=3, frameon=False, fontsize=8)


def _tick(value: float) -> str:
    return in_full(value, 10) if abs(value) >= 1e6 else shortest(float(f"{value:.10g}"))
