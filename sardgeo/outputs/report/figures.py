"""The figures of a study, each drawn once for both its files and the report."""

import base64
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from sardgeo.outputs.contents import Contents
from sardgeo.outputs.maps.atlas import TOPICS, MapLayer
from sardgeo.outputs.maps.charts import CHART_SIZE, plot_convergence, plot_correlogram, plot_search
from sardgeo.outputs.maps.choropleth import PRINT_STEPS, draw_panels
from sardgeo.runtime.progress import progress

PRINT_DPI = 300
_SCREEN_PIXELS = 1500
CHARTS = ("convergence", "correlogram", "search")
FIGURE_FILES = (*(f"{name}.png" for name in (*TOPICS, *CHARTS)), *(f"{n}.pdf" for n in CHARTS))
_OF_EACH_MODEL = {"residuals": "resid", "local_moran": "moran_1"}
_CAPTIONS = {
    "growth": "Growth as observed, and as the fitted model gives it when run from the first date.",
    "contributions": "What each force adds to growth: the fitted growth, less the same without "
    "that force. These are point estimates; the findings say which forces are significant.",
    "density": "Density at the first and last dates.",
    "forecast": "Density at the end of the forecast, if the fitted forces go on unchanged.",
    "forecast_growth": "Growth over the forecast.",
    "unit_effects": "Each unit's own change a year, common to all periods.",
    "residuals": "The change that the model leaves unexplained. Blue places beat their fit.",
    "local_moran": "Local Moran of the errors among direct neighbours. Blue marks clusters of "
    "like errors; red marks a unit unlike its neighbours.",
    "convergence": "Mean growth, and each force's mean contribution, by initial density. Where a "
    "curve falls, thin places catch up. The 95% bands take the coefficients as known and the "
    "units as independent, so they understate the whole uncertainty.",
    "correlogram": "Spatial correlation left in each model's errors. A filled marker is "
    "significant at 5% in a two-sided permutation test.",
    "search": "The bandwidth search. The best pair is outlined; a dash marks a pair with no "
    "fit. Values in italics come from a quick screen, and are approximate.",
}


@dataclass(frozen=True)
class Picture:
    caption: str
    data_url: str


def draw_figures(contents: Contents, folder: Path | None = None) -> list[Picture]:
    """Give the report's pictures, and save each in `folder` for print if there is one."""
    pictures = []
    # The files look the same whatever the user's own settings. Journals refuse Type 3 fonts.
    with matplotlib.style.context(["default", {"pdf.fonttype": 42}]):
        for name, figure in progress("Drawing figures", _figures(contents)):
            figure.set_dpi(PRINT_DPI)
            pixels, size = FigureCanvasAgg(figure).print_to_buffer()
            image = Image.frombytes("RGBA", size, pixels).convert("RGB")
            if folder is not None:
                image.save(folder / f"{name}.png", dpi=(PRINT_DPI, PRINT_DPI), compress_level=4)
                if name in CHARTS:
                    figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
            pictures.append(Picture(_CAPTIONS[name], _data_url(image)))
    return pictures


def _figures(contents: Contents) -> Iterator[tuple[str, Figure]]:
    outlines = contents.outlines.snapped(PRINT_STEPS)
    for topic in TOPICS:
        if layers := _panels(contents, topic):
            figure, variable = Figure(), layers[0].variable
            panels = {layer.variable.title: layer.values for layer in layers}
            if len(layers) > 1 and topic in _OF_EACH_MODEL:
                column = _OF_EACH_MODEL[topic]
                models = {f"{column}_{name}": label for name, label in contents.labels.items()}
                models[column] = next(iter(contents.labels.values()))
                panels = {models[layer.column]: layer.values for layer in layers}
                named = f"residual, {variable.unit}" if column == "resid" else variable.unit
                variable = replace(variable, unit=named)
            draw_panels(figure, outlines, panels, layers[0].classes, variable)
            yield topic, figure
    if (curves := contents.convergence) is not None:
        figure = Figure(figsize=(CHART_SIZE[0], 6), layout="constrained")
        above, below = figure.subplots(2, sharex=True, height_ratios=(2, 3))
        plot_convergence(curves, growth=True, ax=above).set_xlabel("")
        plot_convergence(curves, ax=below, unit=contents.unit)
        figure.align_ylabels()
        yield "convergence", figure
    correlograms = {contents.labels[key]: table for key, table in contents.correlograms.items()}
    yield _chart("correlogram", plot_correlogram(correlograms, ax=_axes()))
    if contents.search is not None:
        yield _chart("search", plot_search(contents.search, ax=_axes()))


def _panels(contents: Contents, topic: str) -> Sequence[MapLayer]:
    return [layer for layer in contents.layers if layer.topic == topic]


def _axes() -> Axes:
    return Figure(figsize=CHART_SIZE, layout="constrained").add_subplot()


def _chart(name: str, ax: Axes) -> tuple[str, Figure]:
    assert isinstance(ax.figure, Figure)
    return name, ax.figure


def _data_url(image: Image.Image) -> str:
    image.thumbnail((_SCREEN_PIXELS, 2 * _SCREEN_PIXELS), Image.Resampling.BICUBIC)
    packed = io.BytesIO()
    image.save(packed, "WEBP", quality=85, method=2)
    return f"data:image/webp;base64,{base64.b64encode(packed.getvalue()).decode()}"
