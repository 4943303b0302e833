"""Simulated countries whose true parameters are known. Seeds under 100 were used in tuning."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

import sardgeo as sg
from sardgeo.model.base import Model
from sardgeo.simulation import synthetic

TRUTH = {
    "alpha": 0.002,
    "phi": 0.012,
    "gamma_S": 0.6,
    "gamma_A": -0.6,
    "gamma_R": 2.5,
    "gamma_D": 0.5,
}
BANDWIDTHS = {"h_a": 25.0, "h_r": 70.0}
RELOCATION_TRUTH = {
    "phi": 0.01,
    "gamma_S": 0.006,
    "gamma_A": -0.008,
    "gamma_R": 0.005,
    "gamma_D": 0.003,
    "gamma_C": 0.008,
    "beta[sun]": 0.004,
}
GAMMAS = [name for name in TRUTH if name.startswith("gamma")]
TAU = 10
FRESH_SEEDS = range(101, 106)
SQUARE = shapely.box(0, 0, 200, 200)
# A flat map in km, so that the fit sees the very plane that was simulated.
PLANE = (
    'ENGCRS["plane",EDATUM["plane"],CS[Cartesian,2],AXIS["x",east],AXIS["y",north],'
    'LENGTHUNIT["kilometre",1000]]'
)


def country(seed, units=1500, *, truth=TRUTH, polygons=None, cell_size=0.5):
    """Densities `start` and `end`, ten years apart, from the grid solver, and a `height`."""
    outline = SQUARE if polygons is None else shapely.union_all(polygons)
    if polygons is None:
        polygons = synthetic.irregular_units(outline, units, seed=seed)
    table = synthetic.grow_on_units(
        polygons,
        start=synthetic.towns(outline, 14, seed=seed),
        topography=synthetic.hills(outline, 10, seed=seed),
        params=truth,
        times=[0, TAU],
        cell_size=cell_size,
        **BANDWIDTHS,
    )
    columns = {"start": table[0] / table["area"], "end": table[TAU] / table["area"]}
    return gpd.GeoDataFrame(columns | {"height": table["elevation"]}, geometry=polygons, crs=PLANE)


def relocating_country(
    seed, units=1500, *, h_m=np.inf, bandwidths=BANDWIDTHS, cell_size=0.5, earlier=False
):
    """The same from the relocation equation, with a covariate `sun`, and if wanted `earlier`."""
    dates = ["earlier"] * earlier + ["start", "end"]
    polygons = synthetic.irregular_units(SQUARE, units, seed=seed)
    table = synthetic.grow_on_units(
        polygons,
        start=synthetic.towns(SQUARE, 14, seed=seed),
        topography=synthetic.hills(SQUARE, 10, seed=seed),
        covariates={"sun": synthetic.hills(SQUARE, 8, seed=seed + 1000)},
        params=RELOCATION_TRUTH,
        times=TAU * np.arange(len(dates)),
        cell_size=cell_size,
        h_m=h_m,
        **bandwidths,
    )
    columns = {name: table[TAU * k] / table["area"] for k, name in enumerate(dates)}
    columns |= {"height": table["elevation"], "sun": table["sun"]}
    return gpd.GeoDataFrame(columns, geometry=polygons, crs=PLANE)


def model_of(frame, **options):
    return sg.SARD(
        frame, start="start", end="end", tau=TAU, values="density", topography="height", **options
    )


def errors(fit, truth=TRUTH):
    """Of each γ and β, in per cent."""
    return {
        name: 100 * (fit.structural[name] / truth[name] - 1)
        for name in truth
        if name[:4] in ("gamm", "beta")
    }


def noise(frame, column, rng, *, size, reach=0.0):
    """Errors of `size` times the level at the median, growing with its power of 0.75.

    With a `reach` in km, half of their variance is a Gaussian field of that width.
    """
    level = frame[column].to_numpy()
    draws = rng.standard_normal(len(level))
    if reach:
        tree = KDTree(shapely.get_coordinates(frame.centroid))
        blur = tree.sparse_distance_matrix(tree, 3 * reach, output_type="coo_matrix")
        blur.data = np.exp(-((blur.data / reach) ** 2) / 2)
        field = (
            blur @ rng.standard_normal(len(level)) / np.sqrt(np.bincount(blur.row, blur.data**2))
        )
        draws = (draws + field) / np.sqrt(2)
    return size * np.median(level) * (level / np.median(level)) ** 0.75 * draws


def with_levels(model, **added):
    """The model with these added to its levels at some dates. It shares the geometry."""
    data = model._data
    (period,) = data.periods
    levels = {k: np.maximum(getattr(period, k) + v[data.rows], 0) for k, v in added.items()}
    return Model(replace(data, periods=[replace(period, **levels)]))
