"""Choropleths of any column, alone or side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sardgeo.errors import SardError, suggest
from sardgeo.outputs.maps.choropleth import (
    PRINT_STEPS,
    draw_legend,
    draw_map,
    draw_panels,
    draw_scale_bar,
)
from sardgeo.outputs.maps.classes import Classes, classify
from sardgeo.outputs.maps.outlines import Outlines
from sardgeo.outputs.tables import estimates
from sardgeo.outputs.variables import Variable, describe

Breaks = Sequence[float] | str | None


def plot_map(
    frame: Any,
    column: str,
    *,
    ax: Axes | None = None,
    title: str | None = None,
    unit: str | None = None,
    breaks: Breaks = None,
    cmap: str | None = None,
    highlight: pd.Series | None = None,
    area: str | None = None,
    crs: Any = None,
    legend: bool = True,
) -> Axes:
    """Map one column of a GeoDataFrame, or of a fit's `to_frame()`.

    `unit` is that of the quantity ('million euro'), or of a column of your own. `breaks` are
    the limits between classes, in the column's own values, or a scheme of mapclassify.
    `highlight` is true for units to outline. Points are drawn as the cells of their raster,
    or as squares of the km² in the column `area`. The axes are in `crs`: by default the
    frame's if its scale is even, and otherwise a local projection.
    """
    frame = _as_frame(frame)
    values = numbers(frame, column)
    variable = _variable(column, unit)
    classes = classify(values, signed=variable.signed, breaks=breaks, cmap=cmap)
    outlines, chosen = _outlines(frame, area, crs), _chosen(frame, highlight)
    title = variable.title if title is None else title
    if ax is None:
        figure = new_figure()
        [ax] = draw_panels(figure, outlines, {title: values}, classes, variable, highlight=chosen)
        figure.axes[-1].set_visible(legend)
        figure.sca(ax)
        return ax
    draw_map(ax, outlines, values, classes, title, chosen)
    draw_scale_bar(ax, outlines)
    if legend:
        strip = ax.inset_axes((0.03, -0.05, 0.94, 0.025))
        draw_legend(strip, classes, variable, missing=not np.isfinite(values).all())
    return ax


def plot_comparison(
    source: Any,
    columns: str | Sequence[str] | None = None,
    *,
    titles: Sequence[str] | None = None,
    ncols: int | None = None,
    unit: str | None = None,
    breaks: Breaks = None,
    cmap: str | None = None,
    highlight: pd.Series | None = None,
    area: str | None = None,
    crs: Any = None,
) -> Figure:
    """Maps side by side on one colour scale.

    From a fit or a GeoDataFrame, a map of each of `columns`, by default the forces'
    contributions. From a mapping of fits or frames, a map of each, by default of `resid`.
    The other options are those of `plot_map`.
    """
    if isinstance(source, Mapping):
        names, labels = _listed(columns or "resid"), estimates.titles(source)
        frames = {labels[name]: _as_frame(each) for name, each in source.items()}
        if not frames:
            raise SardError("There is nothing to map. Give a mapping of at least one fit.")
        frame = next(iter(frames.values()))
        panels = {
            f"{label}: {name}" if len(names) > 1 else str(label): _aligned(each, name, frame)
            for label, each in frames.items()
            for name in names
        }
    else:
        frame = _as_frame(source)
        names = _listed(columns or _contributions(frame))
        panels = {describe(name).title: numbers(frame, name) for name in names}
    if titles is not None:
        if len(set(titles)) != len(panels):
            raise SardError(f"Give {len(panels)} different titles, one for each map.")
        panels = dict(zip(titles, panels.values(), strict=True))
    if ncols is not None and ncols < 1:
        raise SardError(f"ncols={ncols} must be at least 1.")
    variable, classes = shared_scale(names, list(panels.values()), unit, breaks, cmap)
    outlines, chosen = _outlines(frame, area, crs), _chosen(frame, highlight)
    figure = new_figure()
    draw_panels(figure, outlines, panels, classes, variable, ncols=ncols, highlight=chosen)
    return figure


def shared_scale(
    columns: Sequence[str],
    values: Sequence[np.ndarray],
    unit: str | None,
    breaks: Breaks = None,
    cmap: str | None = None,
) -> tuple[Variable, Classes]:
    variables = [_variable(column, unit) for column in columns]
    variable = variables[0]
    if len({(each.scale, each.signed) for each in variables}) > 1:
        raise SardError(
            f"The columns {', '.join(map(str, columns))} are not in the same units, so they "
            "cannot share a scale. Map them apart, with plot_map."
        )
    variable = replace(variable, unit="; ".join(dict.fromkeys(each.unit for each in variables)))
    pooled = np.concatenate(values)
    return variable, classify(pooled, signed=variable.signed, breaks=breaks, cmap=cmap)


def new_figure(**options: Any) -> Figure:
    """A figure that notebooks show. Importing pyplot picks a backend, so it waits until now."""
    import matplotlib.pyplot as plt

    return plt.figure(**options)


def numbers(frame: pd.DataFrame, column: str) -> np.ndarray:
    if column not in frame.columns:
        raise SardError(f"There is no column {column!r}. {suggest(column, frame.columns)}")
    if not pd.api.types.is_numeric_dtype(frame[column]):
        raise SardError(f"The column {column!r} does not hold numbers. Map a numeric column.")
    return frame[column].to_numpy(float, na_value=np.nan)


def _variable(column: str, unit: str | None) -> Variable:
    variable = describe(column, unit)
    return variable if variable.meaning else replace(variable, unit=unit or "")


def _as_frame(source: Any) -> gpd.GeoDataFrame:
    frame = source.to_frame() if hasattr(type(source), "to_frame") else source
    if not isinstance(frame, gpd.GeoDataFrame):
        raise SardError(
            f"A map needs a GeoDataFrame, not a {type(source).__name__}. Pass fit.to_frame()."
        )
    return frame


def _listed(columns: str | Sequence[str]) -> list[str]:
    return [columns] if isinstance(columns, str) else list(columns)


def _contributions(frame: pd.DataFrame) -> list[str]:
    names = [name for name in frame.columns if describe(name).title.startswith("Contribution of")]
    if not names:
        raise SardError("There are no contributions (g_A, …) to map. Name the columns.")
    return names


def _aligned(frame: gpd.GeoDataFrame, column: str, first: gpd.GeoDataFrame) -> np.ndarray:
    values = pd.Series(numbers(frame, column), frame.index)
    if not frame.index.equals(first.index) and frame.index.is_unique:
        values, frame = values.reindex(first.index), frame.reindex(first.index)
    present = frame.geometry.notna().to_numpy()
    if (
        len(frame) != len(first)
        or not (frame.geometry.array == first.geometry.array)[present].all()
    ):
        raise SardError("The fits are of different units or CRSs. Map them apart, with plot_map.")
    return values.to_numpy()


def _outlines(frame: gpd.GeoDataFrame, area: str | None, crs: Any) -> Outlines:
    km2 = None if area is None else numbers(frame, area)
    return Outlines.of(frame.geometry, area=km2, crs=crs).snapped(PRINT_STEPS)


def _chosen(frame: pd.DataFrame, highlight: pd.Series | None) -> np.ndarray | None:
    if highlight is None:
        return None
    if not isinstance(highlight, pd.Series) or not pd.api.types.is_bool_dtype(highlight):
        raise SardError(
            "highlight must be a Series of true and false, such as frame['name'].isin([...])."
        )
    if not highlight.index.equals(frame.index):
        highlight = highlight.reindex(frame.index, fill_value=False)
    return highlight.to_numpy(bool, na_value=False)
