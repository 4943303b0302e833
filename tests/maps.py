"""Small maps for tests. Their plane is in km, so true areas and distances are the drawn ones."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely

import sardgeo as sg
from benchmarks.countries import PLANE
from sardgeo.model.methods import METHODS
from sardgeo.model.specifying import specify, with_bandwidths
from sardgeo.simulation import synthetic
from sardgeo.space.building import build_space

BORDER_METHODS = [name for name, method in METHODS.items() if not method.form.relocates]
H = {"h_a": 15, "h_r": 35}
TRUTH = {
    "alpha": 0.002,
    "phi": 0.012,
    "gamma_S": 0.5,
    "gamma_A": -0.2,
    "gamma_R": 0.8,
    "gamma_D": 0.4,
}


def polygons(count, seed=0, side=100):
    return synthetic.irregular_units(shapely.box(0, 0, side, side), count, seed=seed)


def squares(side, width=1.0):
    row, column = np.divmod(np.arange(side**2), side) * np.array(width)
    return shapely.box(column, row, column + width, row + width)


def space_of(shapes):
    """The space, and each of its units' place in `shapes`."""
    geometry = gpd.GeoSeries(shapes, crs=PLANE)
    return build_space(geometry, geometry.index, None)


def towns(count=220, seed=0, noise=0.01):
    """Totals `a` and `b` five years apart, grown by the equation, with noise."""
    shapes, outline = polygons(count, seed), shapely.box(0, 0, 100, 100)
    x, y = shapely.get_coordinates(shapely.centroid(shapes)).T
    area, rng = shapely.area(shapes), np.random.default_rng(seed)
    density = synthetic.towns(outline, 6, seed=seed)(x, y) * rng.lognormal(0, 0.1, count)
    columns = {"code": [f"{k:04}" for k in range(count)], "a": density * area, "km2": area}
    columns["height"] = synthetic.hills(outline, 5, seed=seed)(x, y)
    columns["side"] = np.where(x < 50, "west", "east")
    frame = gpd.GeoDataFrame(columns, geometry=shapes, crs=PLANE)
    grown = sg.simulate(
        frame, start="a", values="total", params=TRUTH, times=5, topography="height", **H
    )
    return frame.assign(b=grown[5.0] * area * rng.lognormal(0, noise, count))


def on_earth(frame):
    """The same map, in metres of a UTM zone."""
    shapes = shapely.transform(frame.geometry.to_numpy(), lambda xy: xy * 1000 + [450e3, 5e6])
    return frame.set_geometry(gpd.GeoSeries(shapes, frame.index, crs=32632), crs=32632)


def model_of(frame, **options):
    defaults = {
        "start": "a",
        "end": "b",
        "tau": 5,
        "values": "total",
        "topography": "height",
        "id": "code",
    }
    return sg.SARD(frame, **(defaults | options))


def spec_of(model, method, bandwidths=H, **options):
    return with_bandwidths(model._data, specify(model._data, method, **options), bandwidths)


def equation_of(model, method="trajectory", bandwidths=H, **options):
    """That of the model's first period."""
    data = model._data
    return data.equation(data.periods[0], spec_of(model, method, bandwidths, **options))


def sensitivities_match_differences(equation, theta, run, tolerance):
    """Each column to that share of its largest value."""
    ends = [
        [equation.solve(theta + side * step, run)[0][:, 0] / (2 * step.sum()) for side in (1, -1)]
        for step in np.diag(1e-4 * np.abs(theta))
    ]
    expected = np.column_stack([above - below for above, below in ends])
    found = equation.solve(theta, replace(run, sensitivities=True))[0][:, 1:]
    return np.all(np.abs(found - expected).max(axis=0) < tolerance * np.abs(expected).max(axis=0))
