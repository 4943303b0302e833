"""The folders that `sardgeo simulate` and `sardgeo montecarlo` write, whole or not at all."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from sardgeo.data.period import log_growth
from sardgeo.errors import SardError
from sardgeo.outputs.files.additions import is_our_package
from sardgeo.outputs.files.atomic import whole_folder
from sardgeo.outputs.files.claims import claim_place, require_expendable
from sardgeo.outputs.files.scratch import files_in
from sardgeo.outputs.gis.export import write_csv
from sardgeo.outputs.gis.fields import gis_table
from sardgeo.outputs.gis.package import write_package
from sardgeo.outputs.maps.atlas import MapLayer
from sardgeo.outputs.maps.basemap import Basemap
from sardgeo.outputs.maps.choropleth import draw_panels
from sardgeo.outputs.maps.classes import classify, classify_by_size
from sardgeo.outputs.maps.figure import new_figure
from sardgeo.outputs.maps.outlines import Outlines
from sardgeo.outputs.maps.plots import numbers, plot_comparison
from sardgeo.outputs.simulation_plots import (
    animate_cities,
    plot_cities,
    plot_correlograms,
    plot_estimates,
)
from sardgeo.outputs.tables.comparison import with_columns
from sardgeo.outputs.variables import Variable, describe
from sardgeo.studies.city_formation import PAPER_TIMES, CityFormation

if TYPE_CHECKING:
    from sardgeo.studies.monte_carlo import Study

SIMULATION_FILES = ("simulation.gpkg", "simulation.png", "scenario.png")
CITY_FILES = ("cities.png", "cities.gif")
STUDY_FILES = (
    *(f"{table}.csv" for table in ("estimates", "rings", "correlograms")),
    *(f"{table}_by_{key}.png" for table in ("estimates", "correlograms") for key in ("n", "tau")),
)
_MOST_PANELS = 6
_DPI = 130


def claim_files(
    folder: Path, names: Iterable[str], *, overwrite: bool, inputs: Sequence[Path] = ()
) -> None:
    """Refuse, before the work begins, to write where it would fail or do harm."""
    claim_place(folder)
    present = [path for name in names if (path := folder / name).exists()]
    if present and not overwrite:
        raise SardError(f"{present[0]} exists. Choose another folder, or add --overwrite.")
    require_expendable(present, inputs)
    if foreign := [path.name for path in present if not _is_ours(path)]:
        raise SardError(
            f"{folder} holds {', '.join(foreign)}, which sardgeo did not write and which this run "
            "would replace. Move what you need, or choose another folder."
        )


def _is_ours(path: Path) -> bool:
    """These folders have no record of their files, so each kind is known by what is in it."""
    with suppress(OSError):
        match path.suffix:
            case ".gpkg":
                return is_our_package(path)
            case ".csv":
                with path.open("rb") as file:
                    return file.read(20).startswith("n,tau,method,".encode("utf-8-sig"))
            case ".gif":
                return _is_ours(path.with_suffix(".png"))
            case ".png":
                with Image.open(path) as picture:
                    info = picture.info
                if info.get("Software", "").startswith("Matplotlib"):  # release 0.1.0 did not sign
                    return round(info.get("dpi", [0])[0]) == _DPI
                return _signature(path).items() <= info.items()
    return False


def write_simulation(
    units: gpd.GeoDataFrame,
    densities: pd.DataFrame,
    folder: Path,
    *,
    about: dict[str, object],
    scenario: pd.Series | None = None,
    id: str | None = None,
    area: str | None = None,
) -> None:
    """The units with a column `y_<time>` and a styled map for each time, and those maps drawn.

    `scenario` is another run's density at the last time.
    """
    stamps = [np.format_float_positional(time, trim="-") for time in densities.columns]
    titles = {f"y_{stamp.replace('.', '_')}": f"Density after {stamp} years" for stamp in stamps}
    classes = classify(densities.to_numpy().ravel(), signed=False)
    layers = [
        MapLayer("Simulation", name, Variable(title, "per km²", title), classes, values)
        for (name, title), values in zip(titles.items(), densities.to_numpy().T, strict=True)
    ]
    chosen = np.unique(np.linspace(0, len(layers) - 1, _MOST_PANELS).round().astype(int))
    shown = [layers[number].column for number in chosen]
    if scenario is not None:
        layers += _scenario_layers(layers[-1], scenario.to_numpy(), densities.columns[-1])
    frame = with_columns(units, {layer.column: layer.values for layer in layers})
    meanings = {layer.column: layer.variable.meaning for layer in layers}
    settings = pd.DataFrame({"key": list(about), "value": list(map(str, about.values()))})
    table = gis_table(frame, list(meanings))
    with replacing(folder, SIMULATION_FILES) as draft:
        keys = [id] if id is not None and id in table else []
        write_package(draft / "simulation.gpkg", table, layers, {"about": settings}, meanings, keys)
        headings = [titles[name] for name in shown]
        figure = plot_comparison(frame, shown, titles=headings, unit="per km²", area=area)
        save_figure(figure, draft / "simulation.png")
        if scenario is not None:
            save_figure(_plot_layer(frame, layers[-1], area), draft / "scenario.png")


def _scenario_layers(baseline: MapLayer, after: np.ndarray, years: float) -> list[MapLayer]:
    """Named as the columns of a fit's `scenario`."""
    layers = [MapLayer("Scenario", "y_scenario", describe("y_scenario"), baseline.classes, after)]
    differences = {
        "y_difference": after - baseline.values,
        "g_difference": log_growth(baseline.values, after, years),
    }
    for name, values in differences.items():
        layers.append(MapLayer("Scenario", name, describe(name), classify_by_size(values), values))
    return layers


def _plot_layer(frame: gpd.GeoDataFrame, layer: MapLayer, area: str | None) -> Figure:
    km2 = None if area is None else numbers(frame, area)
    figure, base = new_figure(), Basemap.of(Outlines.of(frame.geometry, area=km2))
    panel = {layer.variable.title: layer.values}
    draw_panels(figure, base, panel, layer.classes, layer.variable)
    return figure


def write_cities(runs: Sequence[CityFormation], folder: Path) -> None:
    times = runs[0].times
    shown = (
        PAPER_TIMES
        if set(PAPER_TIMES) <= set(times)
        else np.unique(np.quantile(times, np.linspace(0, 1, _MOST_PANELS), method="nearest"))
    )
    with replacing(folder, CITY_FILES) as draft:
        save_figure(plot_cities(runs, list(shown)), draft / "cities.png")
        animate_cities(runs, draft / "cities.gif")


def write_study(study: "Study", folder: Path) -> None:
    varied = [key for key in ("n", "tau") if study.estimates[key].nunique() > 1]
    with replacing(folder, STUDY_FILES) as draft:
        for name, table in vars(study).items():
            if len(table):
                write_csv(table, draft / f"{name}.csv")
        for key in varied or ["tau"]:
            save_figure(plot_estimates(study.estimates, key), draft / f"estimates_by_{key}.png")
            save_figure(
                plot_correlograms(study.correlograms, key), draft / f"correlograms_by_{key}.png"
            )


@contextmanager
def replacing(folder: Path, names: Iterable[str]) -> Iterator[Path]:
    """Those of `names` that an earlier run wrote go, whether or not this one writes them again."""

    written: list[str] = []

    def claim() -> list[str]:
        claim_files(folder, written, overwrite=True)
        return [name for name in names if _is_ours(folder / name)]

    with whole_folder(folder, claim) as draft:
        yield draft
        written += files_in(draft)


def _signature(path: Path) -> dict[str, str]:
    """With the name in it, a copy that the user saved under another name is the user's."""
    return {"Software": "sardgeo", "Title": path.name}


def save_figure(figure: Figure, path: Path) -> None:
    import matplotlib.pyplot as plt

    figure.savefig(path, dpi=_DPI, bbox_inches="tight", metadata=_signature(path))
    plt.close(figure)
