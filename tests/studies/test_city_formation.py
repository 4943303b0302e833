import numpy as np
import pytest

from sardgeo import simulate_grid
from sardgeo.studies.city_formation import PARAMS, city_formation, count_clusters, plateau


def test_clusters_are_the_areas_above_half_the_peak():
    assert count_clusters(np.array([[9, 1, 6, 6, 0, 4, 0, 5.0]])) == 3
    assert count_clusters(np.zeros((2, 2))) == 0


@pytest.mark.slow
@pytest.mark.parametrize("cells", [80, pytest.param(400, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("h_a", "cities"), [(0.4, 1), (0.3, 4)])
def test_the_reach_of_aggregation_sets_the_number_of_cities(h_a, cities, cells):
    run = city_formation(h_a, times=[0, 20], cells=cells)
    assert run.clusters == [1, cities]
    assert run.densities[1].max() > 5 * run.densities[0].max()
    assert run.densities.mean(axis=(1, 2)) * 16 == pytest.approx(1.25 * 1.7**2, rel=1e-11)


def test_with_a_mass_of_one_the_plateau_only_spreads():
    start = plateau(80) / (1.25 * 1.7**2)
    (end,) = simulate_grid(start, params=PARAMS, h_a=0.3, times=20, cell_size=0.05)
    assert count_clusters(end) == 1
    assert end.max() < 1.1 * start.max()
