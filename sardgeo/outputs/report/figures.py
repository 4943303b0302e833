"""The figures of a study, each drawn once for both its files and the report."""

import base64
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from sardgeo.outputs.contents import CURVE_LEVEL, Contents
from sardgeo.outputs.maps.atlas import TOPICS, MapLayer
from sardgeo.outputs.maps.basemap import Basemap
from sardgeo.outputs.maps.charts import CHART_SIZE, plot_convergence, plot_correlogram, plot_search
from sardgeo.outputs.maps.choropleth import draw_panels
from sardgeo.outputs.maps.figure import Figure
from sardgeo.outputs.maps.histories import MOST_HISTORIES, History, draw_histories, history_of
from sardgeo.outputs.maps.outlines import Outlines
from sardgeo.outputs.maps.placebo import draw_placebo, plot_placebo
from sardgeo.outputs.maps.response import draw_response, panels_of
from sardgeo.outputs.maps.varying import draw_varying, varying_tables
from sardgeo.outputs.report.captions import CAPTIONS
from sardgeo.records.equality import varying_sets
from sardgeo.runtime.parallel import map_tasks

PRINT_DPI = 300
VECTOR_FORMATS = ("pdf", "svg")
FIGURE_FILES = tuple(f"{name}.{end}" for name in CAPTIONS for end in ("png", *VECTOR_FORMATS))
_SCREEN_DPI, _SCREEN_PIXELS = 200, 1500
_SMALL_CHART = (5.6, 3.3)
_OF_EACH_MODEL = {"residuals": "resid", "local_moran": "moran_1"}
_LARGEST_LABELLED = 5
_LABELS_APART = 0.12
"""As a share of the map's width."""
_MOST_PANELS_LABELLED = 6
# The files look the same whatever the user's own settings.
_STYLE = {"svg.hashsalt": "sardgeo"}
_UNDATED: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}

Drawing = Callable[[Figure, Basemap], object]


@dataclass(frozen=True)
class Picture:
    name: str
    section: str
    title: str
    caption: str
    data_url: str
    narrow_url: str = ""
    """Of another layout for a phone, if it has one."""


@dataclass(frozen=True)
class _Press:
    """What every figure is made with. No `formats` means for the screen alone."""

    basemap: Basemap
    dpi: int
    formats: tuple[str, ...]


def draw_figures(
    contents: Contents, folder: Path | None = None, formats: Sequence[str] = ()
) -> list[Picture]:
    """Give the report's pictures. In `folder` each is saved as PNG and in the vector `formats`."""
    if not (drawings := list(_figures(contents))):
        return []
    dpi = PRINT_DPI if folder else min(PRINT_DPI, _SCREEN_DPI)
    press = _Press(_basemap(contents), dpi, ("png", *formats) if folder else ())
    done = map_tasks(
        _print, drawings, shared=press, n_jobs=contents.request.n_jobs, description="Figures"
    )
    pictures = []
    for (name, _), (data_url, files) in zip(drawings, done, strict=True):
        narrow = ""
        if name == "response":
            screen = replace(press, dpi=min(dpi, _SCREEN_DPI), formats=())
            narrow, _ = _print(screen, (name, _response(contents, stacked=True)))
        pictures.append(Picture(name, *CAPTIONS[name], data_url, narrow))
        for suffix, content in files.items():
            assert folder is not None
            (folder / f"{name}.{suffix}").write_bytes(content)
    return sorted(pictures, key=lambda each: list(CAPTIONS).index(each.name))


def screen_map(basemap: Basemap, layer: MapLayer) -> str:
    """One map for a page, as a data URL."""
    return _print(_Press(basemap, _SCREEN_DPI, ()), (layer.topic, partial(_maps, [layer])))[0]


def screen_chart(plot: Callable[[Axes], None]) -> str:
    """One chart for a page, small enough to be read on a phone, as a data URL."""
    with matplotlib.style.context(["default", _STYLE]):
        figure = Figure(_SMALL_CHART, _SCREEN_DPI, layout="constrained")
        plot(figure.add_subplot())
        return _data_url(_image(figure))


def _print(press: _Press, drawing: tuple[str, Drawing]) -> tuple[str, dict[str, bytes]]:
    """Files come back as bytes, since a worker of a cluster may not see the folder."""
    (name, draw), files = drawing, {}
    formats = {*press.formats, *["pdf"] * (bool(press.formats) and name not in TOPICS)}
    with matplotlib.style.context(["default", _STYLE]):
        draw(figure := Figure(dpi=press.dpi), press.basemap)
        image = _image(figure)
        for suffix in formats:
            file = io.BytesIO()
            if suffix == "png":
                image.save(file, "PNG", dpi=(press.dpi, press.dpi), compress_level=2)
            else:
                figure.savefig(file, format=suffix, metadata=_UNDATED[suffix])
            files[suffix] = file.getvalue()
    return _data_url(image), files


def _image(figure: Figure) -> Image.Image:
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    return Image.frombytes("RGBA", size, pixels).convert("RGB")


def _data_url(image: Image.Image) -> str:
    image.thumbnail((_SCREEN_PIXELS, 2 * _SCREEN_PIXELS), Image.Resampling.HAMMING)
    image.save(packed := io.BytesIO(), "WEBP", quality=85, method=1)
    return f"data:image/webp;base64,{base64.b64encode(packed.getvalue()).decode()}"


def _basemap(contents: Contents) -> Basemap:
    """The chosen places are labelled, or else a few of the largest if the units have names."""
    rows = contents.request.rows_of_places(contents.data)
    if not rows and contents.request.name is not None:
        rows = _far_apart(contents.outlines, contents.place_rows)[:_LARGEST_LABELLED]
    labels = contents.names_of(np.array(rows, int), with_ids=False)
    places = dict(zip(rows, labels, strict=True))
    return Basemap.of(contents.outlines, regions=contents.regions, places=places)


def _far_apart(outlines: Outlines, rows: Sequence[int]) -> list[int]:
    (low, high), kept = outlines.bounds, dict[int, np.ndarray]()
    gap = _LABELS_APART * (high - low).max()
    for row in rows:
        point = outlines.point_in(row)
        if point is not None and all(np.hypot(*(point - each)) > gap for each in kept.values()):
            kept[row] = point
    return list(kept)


def _figures(contents: Contents) -> Iterator[tuple[str, Drawing]]:
    for topic in TOPICS:
        if layers := [layer for layer in contents.layers if layer.topic == topic]:
            yield topic, partial(_maps, _titled(layers, contents.labels))
    if histories := _histories(contents):
        draw = partial(draw_histories, histories, contents.unit, contents.request.level)
        yield "histories", partial(_unmapped, draw)
    if contents.curves:
        yield "response", _response(contents, stacked=False)
    if contents.record.is_estimated and varying_sets(contents.record):
        draw = partial(draw_varying, varying_tables(contents.record, CURVE_LEVEL), CURVE_LEVEL)
        yield "varying", partial(_unmapped, draw)
    if contents.moved_placebo is not None:
        yield "moved_placebo", partial(_unmapped, partial(draw_placebo, contents.moved_placebo))
    if (curves := contents.convergence) is not None:
        yield "convergence", partial(_unmapped, partial(_convergence, curves, contents.unit))
    correlograms = {contents.labels[key]: table for key, table in contents.correlograms.items()}
    charts = {"correlogram": partial(plot_correlogram, correlograms)}
    if contents.placebo is not None:
        charts["placebo"] = partial(plot_placebo, contents.placebo)
    if contents.search is not None:
        charts["search"] = partial(plot_search, contents.search)
    for name, plot in charts.items():
        yield name, partial(_chart, plot)


def _response(contents: Contents, *, stacked: bool) -> Drawing:
    panels = panels_of(contents.curves, CURVE_LEVEL)
    draw = partial(draw_response, panels, CURVE_LEVEL, contents.unit, stacked=stacked)
    return partial(_unmapped, draw)


def _histories(contents: Contents) -> list[History]:
    if not contents.forecasts.held:
        return []
    ahead = contents.forecasts.of_rows(contents.place_rows[:MOST_HISTORIES])
    rows = ahead.index.unique()
    return [
        history_of(contents.data, row, name, ahead.loc[[row]])
        for row, name in zip(rows, contents.names_of(rows, with_ids=False), strict=True)
    ]


def _titled(layers: list[MapLayer], labels: Mapping[str, str]) -> list[MapLayer]:
    """Maps of each model are headed by the model alone."""
    if len(layers) == 1 or (column := _OF_EACH_MODEL.get(layers[0].topic)) is None:
        return layers
    models = {f"{column}_{name}": label for name, label in labels.items()}
    models[column] = next(iter(labels.values()))
    unit = "residual, " * (column == "resid") + layers[0].variable.unit
    return [
        replace(layer, variable=replace(layer.variable, title=models[layer.column], unit=unit))
        for layer in layers
    ]


def _maps(layers: Sequence[MapLayer], figure: Figure, basemap: Basemap) -> None:
    if len(layers) > _MOST_PANELS_LABELLED:
        basemap = replace(basemap, places=[])
    panels = {layer.variable.title: layer.values for layer in layers}
    draw_panels(figure, basemap, panels, layers[0].classes, layers[0].variable)


def _unmapped(draw: Callable[[Figure], None], figure: Figure, _: Basemap) -> None:
    figure.set_layout_engine("constrained")
    draw(figure)


def _chart(plot: Callable[..., Axes], figure: Figure, _: Basemap) -> None:
    figure.set_layout_engine("constrained")
    figure.set_size_inches(CHART_SIZE)
    plot(ax=figure.add_subplot())


def _convergence(curves: pd.DataFrame, unit: str | None, figure: Figure) -> None:
    if set(curves["force"]) <= {"obs", "fit"}:
        figure.set_size_inches(CHART_SIZE)
        plot_convergence(curves, growth=True, ax=figure.add_subplot(), unit=unit)
        return
    figure.set_size_inches(CHART_SIZE[0], 6)
    above, below = figure.subplots(2, sharex=True, height_ratios=(2, 3))
    plot_convergence(curves, growth=True, ax=above).set_xlabel("")
    plot_convergence(curves, ax=below, unit=unit)
    figure.align_ylabels()
