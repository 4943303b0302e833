"""Choropleths of any column, alone or side by side."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sardgeo.errors import SardError, suggest
from sardgeo.outputs import budget, names
from sardgeo.outputs.maps.atlas import mapped_values
from sardgeo.outputs.maps.basemap import Basemap
from sardgeo.outputs.maps.choropleth import draw_legend, draw_panels
from sardgeo.outputs.maps.classes import CLUSTERS, Classes, classify
from sardgeo.outputs.maps.figure import new_figure
from sardgeo.outputs.maps.outlines import Outlines
from sardgeo.outputs.names import Fit
from sardgeo.outputs.variables import Variable, describe, is_contribution
from sardgeo.results.base import Results, record_of
from sardgeo.space.columns import column as column_of
from sardgeo.validation import whole_number

Breaks: TypeAlias = Sequence[float] | str | None
Mappable: TypeAlias = gpd.GeoDataFrame | Fit
# A scenario's difference of less than this share of the median baseline is the solver's error.
_NEGLIGIBLE_SHARE = 1e-5


def plot_map(
    frame: Mappable,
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
    region: Hashable | None = None,
    places: Sequence[object] = (),
    name: Hashable | None = None,
) -> Axes:
    """Map one column. The map is framed on the units that have a value.

    Parameters
    ----------
    frame
        A GeoDataFrame, or a fit.
    column
        Of a fit, any column of its `to_frame()`, the net contributions `g_surroundings` and
        `g_density`, `g_common`, `g_unexplained`, `moran_cluster` or an amount such as `change_A`.
    ax, title, legend
        The axes to draw on, the title, and whether to draw the legend.
    unit
        That of the quantity, such as "million euro", or of a column of your own.
    breaks
        The limits between classes, in the column's own values, or a scheme of mapclassify.
    cmap
        A colour map of matplotlib.
    highlight
        True for the units to outline.
    area
        Points are drawn as the cells of their raster, or as squares of the km² in this column.
    crs
        That of the axes: by default the frame's if its scale is even, or else a local projection.
    region
        A column whose groups are outlined.
    places
        The names or ids of the units to label.
    name
        The column of the units' names. A fit uses its model's.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import sardgeo as sg
    >>> towns = sg.load_example()
    >>> largest = towns.nlargest(3, "inc_2020")["name"]
    >>> ax = sg.plot_map(towns, "alt_km", unit="km", region="region", places=largest, name="name")
    >>> len(ax.texts)
    3
    """
    units = _as_frame(frame, [column])
    values = numbers(units, column)
    variable, classes = _scale(units, [column], [values], unit, breaks, cmap)
    labels = _labels(frame, units, places, name)
    base = _basemap(units, [values], area, crs, highlight, region, labels)
    title = variable.title if title is None else title
    if ax is None:
        figure = new_figure()
        [ax] = draw_panels(figure, base, {title: values}, classes, variable)
        figure.axes[-1].set_visible(legend)
        figure.sca(ax)
        return ax
    base.draw(ax, values, classes, title)
    base.draw_scale_bar(ax)
    if legend:
        strip = ax.inset_axes((0.03, -0.05, 0.94, 0.025))
        draw_legend(strip, classes, variable, missing=base.lacks_data(values))
    return ax


def plot_comparison(
    source: Mappable | Mapping[str, Mappable],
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
    region: Hashable | None = None,
    places: Sequence[object] = (),
    name: Hashable | None = None,
) -> Figure:
    """Draw maps side by side on one colour scale.

    Parameters
    ----------
    source
        A fit or a GeoDataFrame, or a mapping of names to either.
    columns
        Those to map. By default they are the contributions, or of a mapping each one's `resid`.
    titles, ncols
        A title for each map, and how many maps stand in a row.
    unit, breaks, cmap, highlight, area, crs, region, places, name
        As in `plot_map`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import sardgeo as sg
    >>> figure = sg.plot_comparison(sg.load_example(), ["inc_2010", "inc_2020"], region="region")
    >>> figure.axes[1].get_title()
    'inc_2020'
    """
    if isinstance(source, Mapping):
        shown, headings = _listed(columns or "resid"), names.titles(source)
        frames = {headings[key]: _as_frame(each, shown) for key, each in source.items()}
        if not frames:
            raise SardError("There is nothing to map. Give a mapping of at least one fit.")
        first, frame = next(iter(source.values())), next(iter(frames.values()))
        panels = {
            f"{label}: {column}" if len(shown) > 1 else str(label): _aligned(each, column, frame)
            for label, each in frames.items()
            for column in shown
        }
    else:
        first, frame = source, _as_frame(source, _listed(columns or ()))
        shown = _listed(columns or _contributions(frame))
        panels = {describe(column).title: numbers(frame, column) for column in shown}
    if titles is not None:
        if len(set(titles)) != len(panels):
            raise SardError(f"Give {len(panels)} different titles, one for each map.")
        panels = dict(zip(titles, panels.values(), strict=True))
    if ncols is not None:
        whole_number("ncols", ncols, least=1)
    values = list(panels.values())
    variable, classes = _scale(frame, shown, values, unit, breaks, cmap)
    labels = _labels(first, frame, places, name)
    base = _basemap(frame, values, area, crs, highlight, region, labels)
    figure = new_figure()
    draw_panels(figure, base, panels, classes, variable, ncols=ncols)
    return figure


def _scale(
    frame: pd.DataFrame,
    columns: Sequence[str],
    values: Sequence[np.ndarray],
    unit: str | None,
    breaks: Breaks,
    cmap: str | None,
) -> tuple[Variable, Classes]:
    variables = [_variable(column, unit) for column in columns]
    variable = variables[0]
    if len({(each.scale, each.signed) for each in variables}) > 1 or (
        budget.CLUSTER in columns and len(set(columns)) > 1
    ):
        raise SardError(
            f"The columns {', '.join(map(str, columns))} are not in the same units, so they "
            "cannot share a scale. Map them apart, with plot_map."
        )
    if columns[0] == budget.CLUSTER:
        return variable, CLUSTERS
    variable = replace(variable, unit="; ".join(dict.fromkeys(each.unit for each in variables)))
    negligible, baseline = variable.negligible, str(columns[0]).replace("_difference", "_baseline")
    if baseline != str(columns[0]) and baseline in frame.columns:
        negligible = _NEGLIGIBLE_SHARE * float(frame[baseline].where(frame[baseline] > 0).median())
    return variable, classify(
        np.concatenate(values),
        signed=variable.signed,
        breaks=breaks,
        cmap=cmap,
        negligible=float(np.nan_to_num(negligible)),
    )


def numbers(frame: pd.DataFrame, column: str) -> np.ndarray:
    if column not in frame.columns:
        raise SardError(f"There is no column {column!r}. {suggest(column, frame.columns)}")
    if column != budget.CLUSTER and not pd.api.types.is_numeric_dtype(frame[column]):
        raise SardError(f"The column {column!r} does not hold numbers. Map a numeric column.")
    return mapped_values(frame[column])


def _variable(column: str, unit: str | None) -> Variable:
    variable = describe(column, unit)
    return variable if variable.meaning else replace(variable, unit=unit or "")


def _as_frame(source: Mappable, wanted: Sequence[str]) -> gpd.GeoDataFrame:
    frame = source
    if isinstance(source, Results):
        frame, record = source.to_frame(), record_of(source)
        if budget.CLUSTER in wanted:
            frame[budget.CLUSTER] = budget.clusters(record).to_numpy()
        if absent := [column for column in wanted if column not in frame.columns]:
            for column, values in budget.unit_budget(record).filter(absent).items():
                frame[column] = values.to_numpy()
    if not isinstance(frame, gpd.GeoDataFrame):
        raise SardError(
            f"A map needs a GeoDataFrame, not a {type(source).__name__}. Pass fit.to_frame()."
        )
    return frame


def _listed(columns: str | Sequence[str]) -> list[str]:
    return [columns] if isinstance(columns, str) else list(columns)


def _contributions(frame: pd.DataFrame) -> list[str]:
    if not (found := list(filter(is_contribution, frame.columns))):
        raise SardError("There are no contributions (g_A, …) to map. Name the columns.")
    return found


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


def _basemap(
    frame: gpd.GeoDataFrame,
    values: Sequence[np.ndarray],
    area: str | None,
    crs: Any,
    highlight: pd.Series | None,
    region: Hashable | None,
    places: Mapping[int, str],
) -> Basemap:
    km2 = None if area is None else numbers(frame, area)
    outlines = Outlines.of(
        frame.geometry, area=km2, crs=crs, framed=np.logical_or.reduce(np.isfinite(values))
    )
    regions = None if region is None else column_of(frame, region, "region")
    return Basemap.of(outlines, regions=regions, places=places, highlight=_chosen(frame, highlight))


def _labels(
    source: Mappable, frame: pd.DataFrame, places: Sequence[object], name: Hashable | None
) -> dict[int, str]:
    ids = frame.index
    if isinstance(source, Results):
        data = record_of(source).data
        ids, name = data.ids, data.options.name if name is None else name
    texts = None if name is None else column_of(frame, name, "name")
    rows = names.rows_of_places(places, ids, texts)
    return {row: str(ids[row] if texts is None else texts.iloc[row]) for row in rows}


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
