"""Each force's |t|, or a treatment's effect, among those of its placebos."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sardgeo.core.arrays import Floats
from sardgeo.errors import SardError
from sardgeo.outputs.maps.basemap import INK
from sardgeo.outputs.maps.charts import CHART_SIZE
from sardgeo.outputs.maps.figure import new_figure
from sardgeo.outputs.maps.varying import period_ticks
from sardgeo.outputs.names import heading_of
from sardgeo.records.evidence.moved import EFFECTS, is_moved
from sardgeo.records.evidence.placebo import DRAWN
from sardgeo.records.joint import p_in_words

_COLUMNS = {"t", "p_value", "critical_abs_t", "draws"}
_MOST_TALL_ROWS = 8
_REAL, _PLACEBO, _BAND = "#d55e00", "#555555", "#dddddd"
_EFFECT, _COPY = "Effect, in points a year", "A copy of the treated sites"
_MOST, _DATA = "95% of placebos", "The real data"
_GOLDEN = (np.sqrt(5) - 1) / 2


def plot_placebo(placebo: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw each force's `|t|` beside those that data with no forces give.

    A force whose diamond lies within the grey band is no stronger than its placebos. For a
    placebo with `move`, it draws each effect beside those of the sites' copies, in points a year.
    A covariate that varies by period is drawn over time, in a panel of its own.

    Parameters
    ----------
    placebo
        The table from `fit.placebo`.
    ax
        Where to draw. By default, on a new figure. A table that needs several panels is drawn
        there as a row for each coefficient.

    Returns
    -------
    matplotlib.axes.Axes
        The first panel.

    Examples
    --------
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="inc_2000", end="inc_2010", tau=10, values="total")
    >>> placebo = model.fit("naive", h_a=15, h_r=45).placebo(19, seed=1)
    >>> [label.get_text() for label in sg.plot_placebo(placebo).get_yticklabels()]
    ['Aggregation', 'Repulsion', 'Diffusion']
    """
    columns = set(placebo) if isinstance(placebo, pd.DataFrame) and len(placebo) else set()
    if not (columns >= _COLUMNS or (columns and is_moved(placebo))):
        raise SardError("plot_placebo needs the table that fit.placebo(draws, seed=...) returns.")
    if ax is None:
        draw_placebo(placebo, figure := new_figure(layout="constrained"))
        return figure.axes[0]
    is_series = len(_panels(placebo)) == 1 and _is_series(placebo)
    _legend(ax, (_over_time if is_series else _in_rows)(ax, placebo))
    return ax


def draw_placebo(placebo: pd.DataFrame, figure: Figure) -> None:
    panels = _panels(placebo)
    heights = [
        2.3
        if _is_series(each)
        else 0.7 + max(0.5 * min(len(each), _MOST_TALL_ROWS), 0.17 * len(each))
        for each in panels
    ]
    figure.set_size_inches(CHART_SIZE[0], 0.7 + sum(heights))
    axes = figure.subplots(len(panels), squeeze=False, height_ratios=heights)[:, 0]
    keys = [
        (_over_time if _is_series(each) else _in_rows)(ax, each)
        for ax, each in zip(axes, panels, strict=True)
    ]
    _legend(axes[0], keys[0])


def _panels(placebo: pd.DataFrame) -> list[pd.DataFrame]:
    """One for each covariate that varies by period, and one for all other coefficients."""
    if _periods(placebo) < 2:
        return [placebo]
    # A covariate's own effect and its neighbours' both have a row for each period.
    series = [placebo["covariate"], placebo.groupby(["covariate", "period"]).cumcount()]
    keys = [each.where(placebo["period"].notna()) for each in series]
    return [rows for _, rows in placebo.groupby(keys, sort=False, dropna=False)]


def _is_series(rows: pd.DataFrame) -> bool:
    return _periods(rows) > 1 and bool(rows["period"].notna().all())


def _periods(rows: pd.DataFrame) -> int:
    return rows["period"].nunique() if "period" in rows else 0


def _effects(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series, dict[str, Floats]]:
    """In points a year: the real ones, the size that 95% of copies stay below, and every copy's."""
    high = (rows["upper"] - rows["estimate"]).replace(np.inf, np.nan)
    drawn = {name: 100 * np.array(each) for name, each in rows.attrs.get(EFFECTS, {}).items()}
    return 100 * rows["estimate"], 100 * high, drawn


def _over_time(ax: Axes, rows: pd.DataFrame) -> dict[str, object]:
    (real, high, _), dates = _effects(rows), rows["period"].to_numpy()
    width = 0.8 * min(np.diff(np.sort(dates)), default=1)
    keys: dict[str, object] = {_MOST: ax.bar(dates, 2 * high, width, -high, color=_BAND)}
    ax.axhline(0, color="#888888", linewidth=0.6, zorder=1.5)
    keys[_DATA] = ax.scatter(
        dates, real, s=22, marker="D", color=_REAL, ec="white", lw=0.5, zorder=3
    )
    ax.use_sticky_edges = False
    period_ticks(ax, dates)
    first = rows.iloc[0]
    title = f"{rows.index[0]} to {dates[-1]:g}. All of its periods, against {first['draws']} "
    title += f"placebos: {p_in_words(first['joint_p_value'])}"
    ax.set_title(title, loc="left", fontsize=9, color=INK, parse_math=False)
    _label(ax, "Period, by its last date", _EFFECT)
    return keys


def _in_rows(ax: Axes, placebo: pd.DataFrame) -> dict[str, object]:
    if moved := is_moved(placebo):
        real, high, drawn = _effects(placebo)
        low, titles, dot, measure = -high, list(placebo.index), _COPY, _EFFECT
    else:
        real, drawn = placebo["t"].abs(), placebo.attrs.get(DRAWN, {})
        high, drawn = placebo["critical_abs_t"], {k: np.abs(ts) for k, ts in drawn.items()}
        low, titles = 0 * high, list(map(heading_of, placebo.index))
        dot, measure = "A placebo, with no forces", "Size of the t statistic"
    rows, ax.use_sticky_edges = np.arange(len(placebo)), not moved
    keys: dict[str, object] = {_MOST: ax.barh(rows, high - low, 0.62, low, color=_BAND)}
    for row, (name, p_value) in enumerate(placebo["p_value"].items()):
        if len(sizes := drawn.get(str(name), np.zeros(0))):
            heights = row + 0.5 * (np.arange(len(sizes)) * _GOLDEN % 1 - 0.5)
            keys[dot] = ax.scatter(
                sizes, heights, s=7, color=_PLACEBO, alpha=0.6, lw=0, zorder=2, clip_on=False
            )
        beside = {"xycoords": ("axes fraction", "data"), "va": "center", "color": INK}
        ax.annotate(f"p = {p_value:.2g}", (1.02, row), fontsize=8, **beside)  # type: ignore[arg-type]
    keys[_DATA] = ax.scatter(
        real, rows, s=48, marker="D", color=_REAL, ec="white", zorder=3, clip_on=False
    )
    ax.set_yticks(rows, titles, parse_math=False)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.set_xlim(left=None if moved else 0)
    _label(ax, f"{measure}, against {int(placebo['draws'].max())} placebos")
    return keys


def _label(ax: Axes, x: str, y: str = "") -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=8, colors=INK)
    ax.set_xlabel(x, fontsize=9, color=INK)
    ax.set_ylabel(y, fontsize=9, color=INK)


def _legend(ax: Axes, keys: dict[str, object]) -> None:
    height = 1.1 if ax.get_title("left") else 1
    above = {"loc": "lower left", "bbox_to_anchor": (0, height), "ncols": 3}
    ax.legend(list(keys.values())[::-1], list(keys)[::-1], frameon=False, fontsize=7.5, **above)  # type: ignore[call-overload]
