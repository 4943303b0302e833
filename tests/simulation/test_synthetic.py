import numpy as np
import pytest
import shapely
from scipy.special import ndtr

from sardgeo import SardError
from sardgeo.simulation.synthetic import Bumps, grow_on_units, hills, irregular_units, towns

SQUARE = shapely.box(0, 0, 100, 100)
FJORDS = shapely.union(
    SQUARE.difference(shapely.box(48, 20, 50, 100)).difference(shapely.Point(20, 20).buffer(6)),
    shapely.Point(120, 50).buffer(2),
)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("outline", [SQUARE, FJORDS])
def test_units_tile_the_outline_each_in_one_piece(outline, seed):
    units = irregular_units(outline, 80, seed=seed)
    assert [unit.geom_type for unit in units] == ["Polygon"] * 80
    assert shapely.coverage_is_valid(units)
    assert shapely.union_all(units).symmetric_difference(outline).area < 1e-8
    assert shapely.equals_exact(units, irregular_units(outline, 80, seed=seed)).all()


def test_units_are_smaller_in_towns():
    density = towns(SQUARE, 3, seed=0)
    units = irregular_units(SQUARE, 300, seed=0, density=density)
    crowding = density(*shapely.get_coordinates(shapely.centroid(units)).T)
    assert np.corrcoef(np.log(crowding), np.log(shapely.area(units)))[0, 1] < -0.7


def test_too_few_units_for_the_islands_are_refused():
    with pytest.raises(SardError, match="2 separate pieces"):
        irregular_units(FJORDS, 1, seed=0)


def test_totals_follow_the_heat_kernel():
    strips = shapely.box(np.arange(0, 100, 10), 0, np.arange(10, 110, 10), 100)
    town = Bumps(np.array([[50, 50]]), np.array([1 / (2 * np.pi * 64)]), np.array([8]))
    table = grow_on_units(
        strips, start=town, params={"gamma_D": 2}, times=[0, 9], cell_size=1, topography=np.add
    )
    assert table[9].to_numpy() == pytest.approx(np.diff(ndtr(np.arange(-5, 6))), abs=3e-4)
    assert table["elevation"].to_numpy() == pytest.approx(np.arange(55, 155, 10))


def test_a_ragged_coast_neither_thins_the_density_nor_loses_mass():
    units = irregular_units(shapely.affinity.rotate(FJORDS, 20), 60, seed=0)
    common = {"start": np.full(60, 3.0), "times": [10], "cell_size": 1}
    still = grow_on_units(units, params={"gamma_D": 1}, **common)
    assert still[10].to_numpy() == pytest.approx(3 * shapely.area(units))
    moved = grow_on_units(
        units, params={"gamma_S": 5, "gamma_D": 1}, topography=hills(SQUARE, 5, seed=0), **common
    )
    assert (moved[10] / still[10]).std() > 0.02
    assert moved[10].sum() == pytest.approx(still[10].sum(), rel=1e-3)
