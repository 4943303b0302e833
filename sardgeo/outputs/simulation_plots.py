"""Pictures of city formation and of a Monte Carlo study."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from sardgeo.core.equation.coefficients import Kind, read_coefficient
from sardgeo.errors import SardError, require_choice
from sardgeo.outputs.files.atomic import AnyPath, whole_file
from sardgeo.outputs.maps.figure import new_figure
from sardgeo.studies.city_formation import CityFormation

# Okabe and Ito's colours, with a marker each for print in grey.
_LOOKS = {
    "naive": ("#e69f00", "v"),
    "ols": ("#0072b2", "o"),
    "iv": ("#009e73", "s"),
    "ml": ("#d55e00", "D"),
    "ml-white": ("#cc79a7", "^"),
    "trajectory": ("#000000", "P"),
}
_AXES = {"n": "Units, N", "tau": "Interval, τ"}
_SYMBOLS = {Kind.SOURCE: "α", Kind.GROWTH: "φ", Kind.FORCE: "γ_"}


def plot_cities(runs: Sequence[CityFormation], times: Sequence[float] | None = None) -> Figure:
    """A row of snapshots for each run, at all of its times or at those nearest to `times`."""
    times = list(runs[0].times) if times is None else times
    figure = new_figure(figsize=(1.7 * len(times) + 1, 1.85 * len(runs)), layout="constrained")
    rows = figure.subplots(len(runs), len(times), squeeze=False)
    for run, row in zip(runs, rows, strict=True):
        for time, ax in zip(times, row, strict=True):
            nearest = np.abs(run.times - time).argmin()
            image = _draw_density(ax, run, int(nearest))
        row[0].set_ylabel(f"$h_A$ = {run.h_a:g}")
    figure.colorbar(image, ax=rows, label="Density, as a share of the peak", shrink=0.9, pad=0.015)
    return figure


def animate_cities(runs: Sequence[CityFormation], path: AnyPath) -> Path:
    """Save runs with the same times side by side as a GIF, with a frame for each time."""
    if Path(path).suffix.lower() != ".gif":
        raise SardError(f"The animation is a GIF. End the name {Path(path).name} with .gif.")
    figure = Figure(figsize=(2.9 * len(runs), 3.1))
    figure.subplots_adjust(0.02, 0.02, 0.98, 0.9, wspace=0.04)
    axes = figure.subplots(1, len(runs), squeeze=False)[0]
    writer = PillowWriter(fps=6)
    with whole_file(path) as draft, writer.saving(figure, draft, dpi=90):
        for frame in range(len(runs[0].times)):
            for run, ax in zip(runs, axes, strict=True):
                ax.clear()
                _draw_density(ax, run, frame)
                ax.text(0.04, 0.04, f"$h_A$ = {run.h_a:g}", transform=ax.transAxes)
            writer.grab_frame()
    return Path(path)


def plot_estimates(estimates: pd.DataFrame, against: str = "n") -> Figure:
    """Each parameter's estimates with 95% bands, and AICc, from the table of `monte_carlo`.

    They are drawn against "n" at the shortest τ, or against "tau" at the largest N. For another
    cut, pass only its rows. Bands use the bootstrap's errors, if the study has them.
    """
    rows, held = _cut(estimates, against)
    parameters = list(rows["parameter"].unique())
    figure, axes = _panels(len(parameters) + 1, held)
    for parameter, ax in zip(parameters, axes, strict=False):
        chosen = rows[rows["parameter"] == parameter]
        for method, line in chosen.groupby("method", sort=False):
            errors = line["bootstrap_se"].fillna(line["se"])
            _draw_line(ax, line[against], line["mean"], str(method), reach=1.96 * errors)
        ax.axhline(chosen["truth"].iloc[0], color="#555555", lw=0.9, ls="--", label="truth")
        if (found := read_coefficient(parameter)) and found.kind in _SYMBOLS:
            parameter = _SYMBOLS[found.kind] + found.label
        ax.set_title(parameter, fontsize=10, parse_math=False)
    for method, line in rows.drop_duplicates([against, "method"]).groupby("method", sort=False):
        _draw_line(axes[-1], line[against], line["aicc"], str(method))
    axes[-1].set_title("AICc", fontsize=10)
    for ax in axes:
        ax.set_xticks(rows[against].unique(), [f"{tick:g}" for tick in rows[against].unique()])
    return _finish(figure, _AXES[against])


def plot_correlograms(correlograms: pd.DataFrame, against: str = "n") -> Figure:
    """Moran's I of each method's errors, a panel for each N or τ, cut as in `plot_estimates`."""
    rows, held = _cut(correlograms, against)
    figure, axes = _panels(rows[against].nunique(), held)
    for ax in axes[1:]:
        ax.sharey(axes[0])
    for (value, case), ax in zip(rows.groupby(against), axes, strict=True):
        band = case.groupby("order").agg({"lower": "min", "upper": "max"})
        ax.fill_between(
            band.index, band["lower"], band["upper"], color="#dddddd", label="no correlation (95%)"
        )
        for method, line in case.groupby("method", sort=False):
            _draw_line(ax, line["order"], line["I"], str(method))
        ax.set_title(_named(against, value), fontsize=10)
        ax.set_xticks(band.index)
    figure.supylabel("Moran's I of the errors", fontsize=9)
    return _finish(figure, "Order of contiguity")


def _draw_density(ax: Axes, run: CityFormation, snapshot: int) -> AxesImage:
    density = run.densities[snapshot]
    ax.set(xticks=[], yticks=[])
    ax.set_title(f"t = {run.times[snapshot]:g}, peak {density.max():.1f}", fontsize=9)
    shades = colormaps["magma_r"].resampled(40)  # few enough for a small GIF
    return ax.imshow(density / density.max(), shades, vmin=0, vmax=1, origin="lower")


def _cut(table: pd.DataFrame, against: str) -> tuple[pd.DataFrame, str]:
    require_choice("against", against, _AXES)
    if table.empty:
        raise SardError("The table has no rows to plot.")
    other, value = ("tau", table["tau"].min()) if against == "n" else ("n", table["n"].max())
    return table[table[other] == value].sort_values(against, kind="stable"), _named(other, value)


def _named(key: str, value: float) -> str:
    return f"{_AXES[key][-1]} = {value:,g}"


def _panels(count: int, title: str) -> tuple[Figure, list[Axes]]:
    columns = min(count, 3)
    rows = -(-count // columns)
    figure = new_figure(figsize=(3.1 * columns + 1.4, 2.4 * rows + 0.6), layout="constrained")
    figure.suptitle(title, fontsize=11)
    axes = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8)
    return figure, axes


def _draw_line(
    ax: Axes, x: pd.Series, y: pd.Series, method: str, reach: pd.Series | None = None
) -> None:
    colour, marker = _LOOKS[method]
    ax.plot(x, y, color=colour, marker=marker, markersize=3.5, linewidth=1.1, label=method)
    if reach is not None and len(x) > 1:
        ax.fill_between(x, y - reach, y + reach, color=colour, alpha=0.13, linewidth=0)
    elif reach is not None:
        ax.vlines(x, y - reach, y + reach, color=colour, alpha=0.4)


def _finish(figure: Figure, across: str) -> Figure:
    figure.supxlabel(across, fontsize=9)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside right center", frameon=False, fontsize=8)
    return figure
