"""Each force's |t|, or a treatment's effect, among those of its placebos."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sardgeo.errors import SardError
from sardgeo.outputs.maps.basemap import INK
from sardgeo.outputs.maps.plots import new_figure
from sardgeo.outputs.names import heading_of
from sardgeo.records.evidence.moved import EFFECTS
from sardgeo.records.evidence.placebo import DRAWN

_COLUMNS = {"t", "p_value", "critical_abs_t", "draws"}
_OF_MOVED = {"covariate", "estimate", "p_value", "upper", "draws"}
_MOST_TALL_ROWS = 8
_REAL, _PLACEBO, _BAND = "#d55e00", "#555555", "#dddddd"
_GOLDEN = (np.sqrt(5) - 1) / 2


def plot_placebo(placebo: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw each force's `|t|` beside those that data with no forces give.

    A force whose diamond lies within the grey band is no stronger than its placebos. For a
    placebo with `move`, it draws each effect beside those of the sites' copies.

    Parameters
    ----------
    placebo
        The table from `fit.placebo`.
    ax
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="inc_2000", end="inc_2010", tau=10, values="total")
    >>> placebo = model.fit("naive", h_a=15, h_r=45).placebo(19, seed=1)
    >>> [label.get_text() for label in sg.plot_placebo(placebo).get_yticklabels()]
    ['Aggregation', 'Repulsion', 'Diffusion']
    """
    columns = set(placebo) if isinstance(placebo, pd.DataFrame) and len(placebo) else set()
    if not (is_moved := columns >= _OF_MOVED) and not columns >= _COLUMNS:
        raise SardError("plot_placebo needs the table that fit.placebo(draws, seed=...) returns.")
    if ax is None:
        size = (7.2, 1.4 + max(0.5 * min(len(placebo), _MOST_TALL_ROWS), 0.17 * len(placebo)))
        ax = new_figure(figsize=size, layout="constrained").add_subplot()
    if is_moved:
        real, drawn = placebo["estimate"], placebo.attrs.get(EFFECTS, {})
        high = (placebo["upper"] - real).replace(np.inf, np.nan)
        low, titles = -high, list(placebo.index)
        dot, measure = "A copy of the treated sites", "Effect on yearly growth"
    else:
        real, drawn = placebo["t"].abs(), placebo.attrs.get(DRAWN, {})
        high, drawn = placebo["critical_abs_t"], {k: np.abs(ts) for k, ts in drawn.items()}
        low, titles = 0 * high, list(map(heading_of, placebo.index))
        dot, measure = "A placebo, with no forces", "Size of the t statistic"
    rows, ax.use_sticky_edges = np.arange(len(placebo)), not is_moved
    keys: dict[str, object] = {"95% of placebos": ax.barh(rows, high - low, 0.62, low, color=_BAND)}
    for row, (name, p_value) in enumerate(placebo["p_value"].items()):
        if len(sizes := drawn.get(name, [])):
            heights = row + 0.5 * (np.arange(len(sizes)) * _GOLDEN % 1 - 0.5)
            keys[dot] = ax.scatter(
                sizes, heights, s=7, color=_PLACEBO, alpha=0.6, lw=0, zorder=2, clip_on=False
            )
        beside = {"xycoords": ("axes fraction", "data"), "va": "center", "color": INK}
        ax.annotate(f"p = {p_value:.2g}", (1.02, row), fontsize=8, **beside)  # type: ignore[arg-type]
    keys["The real data"] = ax.scatter(
        real, rows, s=48, marker="D", color=_REAL, ec="white", zorder=3, clip_on=False
    )
    ax.set_yticks(rows, titles, parse_math=False)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.set_xlim(left=None if is_moved else 0)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=8, colors=INK)
    draws = int(placebo["draws"].max())
    ax.set_xlabel(f"{measure}, against {draws} placebos", fontsize=9, color=INK)
    above = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 3}
    ax.legend(list(keys.values())[::-1], list(keys)[::-1], frameon=False, fontsize=7.5, **above)  # type: ignore[call-overload]
    return ax
