import geopandas as gpd
import numpy as np
import pytest
import shapely
from libpysal.graph import Graph
from pyproj import Geod
from shapely import box

import sardgeo as sg
from benchmarks.countries import PLANE
from sardgeo.space.building import build_space
from sardgeo.space.contiguity import queen
from sardgeo.space.lattice import LatticeSpace
from tests.maps import H, model_of, polygons, space_of, squares


@pytest.mark.parametrize(
    ("second", "neighbours"),
    [
        (box(1, 0.3, 2, 0.6), True),  # a T-junction, with no vertex in common
        (box(0.9, 0, 2, 1), True),
        (box(1, 1, 2, 2), True),
        (box(1.002, 0, 2, 1), True),
        (box(1.2, 0, 2, 1), False),
    ],
)
def test_queen_finds_junctions_overlaps_corners_and_slivers(second, neighbours):
    assert queen(np.array([box(0, 0, 1, 1), second]), 0.01)[0, 1] == neighbours


def test_rings_equal_libpysals_higher_orders(town_model, towns):
    first = Graph.build_contiguity(towns.set_index("code"), rook=False)
    for order in (1, 2, 5):
        expected = first.higher_order(order) if order > 1 else first
        assert town_model.rings[order - 1].unique_ids.tolist() == towns["code"].tolist()
        found = town_model.rings[order - 1].neighbors
        assert {k: set(v) for k, v in found.items()} == {
            k: set(v) for k, v in expected.neighbors.items()
        }


@pytest.mark.parametrize(("west", "crs"), [(10, 4326), (10, 3857), (-75, 2263), (179.5, 4326)])
def test_areas_and_distances_are_true_in_any_crs(west, crs):
    cells = shapely.transform(squares(6, 0.2), lambda xy: xy + np.array([west, 41]))
    cells = shapely.segmentize(cells, 0.01)
    geometry, geod = gpd.GeoSeries(cells, crs=4326), Geod(ellps="WGS84")
    space, rows = build_space(geometry.to_crs(crs), geometry.index, None)
    assert space.areas == pytest.approx(
        [abs(geod.geometry_area_perimeter(c)[0]) / 1e6 for c in cells[rows]], rel=1e-5
    )
    i, j, km = next(space.points.pairs(60))
    centres = shapely.get_coordinates(shapely.centroid(cells[rows]))
    assert km == pytest.approx(geod.inv(*centres[i].T, *centres[j].T)[2] / 1000, abs=5e-3)


def test_a_continent_gets_a_warning_with_the_distortion():
    geometry = gpd.GeoSeries(squares(6, 9.0), crs=4326)
    with pytest.warns(sg.SardWarning, match=r"distorted by up to \d+\.\d%"):
        build_space(geometry, geometry.index, None)


@pytest.mark.slow
def test_gaps_between_polygons_leave_the_borders_as_they_were():
    shapes = polygons(100)
    whole, shrunk = (space_of(each)[0].volumes for each in (shapes, shapely.buffer(shapes, -0.005)))
    assert shrunk.conductance.sum() == pytest.approx(whole.conductance.sum(), rel=0.01)


def test_an_enclave_exchanges_with_its_host():
    inner = shapely.Point(0, 0).buffer(1)
    space, _ = space_of(np.array([inner, shapely.Point(0, 0).buffer(3) - inner]))
    assert space.volumes.conductance[0] > 1


def test_points_on_a_lattice_need_no_polygons_and_agree_with_them():
    shapes = squares(20, 5.0)
    x, y = shapely.get_coordinates(shapely.centroid(shapes)).T
    start = 1 + np.exp(-((x - 40) ** 2 + (y - 55) ** 2) / 600)
    frame = gpd.GeoDataFrame({"a": start, "km2": 25.0}, geometry=shapes, crs=PLANE)
    params = {"phi": 0.01, "gamma_A": -1, "gamma_R": 2, "gamma_D": 1}
    run = {"start": "a", "values": "density", "params": params, "times": 5, "area": "km2", **H}
    points = frame.set_geometry(frame.centroid)
    assert isinstance(
        build_space(points.geometry, points.index, np.full(400, 25.0))[0], LatticeSpace
    )
    assert sg.simulate(points, **run).to_numpy() == pytest.approx(
        sg.simulate(frame, **run).to_numpy(), rel=5e-3
    )


def test_scattered_points_with_areas_give_nearly_the_polygons_fit(towns, town_model):
    points = model_of(towns.set_geometry(towns.centroid), area="km2").fit("naive", **H)
    polygon_fit = town_model.fit("naive", **H)
    assert ((points.params - polygon_fit.params).abs() < 2 * polygon_fit.bse).all()
