import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from sardgeo.simulation.overlay import Grid, Overlay

GRID = Grid(west=-1, south=2, cell_size=0.5, shape=(9, 12))


def clipped_areas(polygons):
    x, y = (values.ravel() for values in GRID.centres())
    cells = shapely.box(x - 0.25, y - 0.25, x + 0.25, y + 0.25)
    return shapely.area(shapely.intersection(np.array(polygons)[:, None], cells))


@given(st.integers(0, 10**6), st.booleans())
def test_areas_equal_those_of_clipping(seed, on_grid_lines):
    corners = np.random.default_rng(seed).uniform((-2, 1), (6, 7), (3, 7, 2))
    if on_grid_lines:
        corners = np.round(corners * 2) / 2
    tangles = shapely.polygons(corners)
    repaired = shapely.make_valid(tangles, method="structure", keep_collapsed=False)
    assert Overlay(tangles, GRID).areas.toarray() == pytest.approx(
        clipped_areas(repaired), abs=1e-10
    )


def test_holes_islands_and_polygons_off_the_grid():
    ring = shapely.Point(2, 4).buffer(1.7).difference(shapely.Point(2.2, 4).buffer(0.9))
    polygons = [ring.union(shapely.box(4.1, 6.1, 4.2, 6.2)), shapely.box(20, 20, 21, 21)]
    assert Overlay(polygons, GRID).areas.toarray() == pytest.approx(clipped_areas(polygons))


def test_mass_survives_the_way_to_the_grid_and_back():
    polygons = [shapely.box(0, 0, 1.3, 2), shapely.box(1.3, 0, 2.9, 2)]
    overlay = Overlay(polygons, Grid.covering(polygons, 1))
    density = overlay.to_grid([10, 20])
    assert density[0] == pytest.approx([10, 17, 20])
    assert overlay.totals(density).sum() == pytest.approx(26 + 64)
    assert overlay.means(np.full((2, 3), 7.0)) == pytest.approx(7)


@pytest.mark.parametrize("signed", [False, True])
def test_smoothing_keeps_the_means_and_finds_the_slope(signed):
    strips = shapely.box(np.arange(10), 0, np.arange(1, 11), 1)
    overlay = Overlay(strips, Grid.covering(strips, 0.1))
    surface = overlay.to_smooth_grid(np.arange(10) + 20.5, signed=signed)
    assert overlay.means(surface) == pytest.approx(np.arange(10) + 20.5)
    assert surface[:, 20:80] == pytest.approx(overlay.grid.centres()[0][:, 20:80] + 20, abs=0.02)


@pytest.mark.slow
def test_italys_municipalities_keep_their_areas_on_a_kilometre_grid(italy):
    polygons = italy.geometry.to_crs(3035)
    overlay = Overlay(polygons, Grid.covering(polygons, 1000))
    valid = polygons.is_valid.to_numpy()
    assert overlay.areas.sum(axis=1)[valid] == pytest.approx(polygons.area[valid], rel=1e-8)
