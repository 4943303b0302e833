import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def squares():
    """Ten by ten squares of 10 km, with one unit that has no results."""
    x, y = np.indices((10, 10)).reshape(2, -1) * 10_000 + np.array([[450_000], [5_000_000]])
    random = np.random.default_rng(0)
    columns = {"y_start": random.lognormal(0, 2, 100), "g_A": random.standard_t(2, 100) / 100}
    frame = gpd.GeoDataFrame(columns, geometry=shapely.box(x, y, x + 1e4, y + 1e4), crs=32632)
    frame["g_D"] = frame["g_A"][::-1].to_numpy() / 3
    frame.loc[7, ["g_A", "g_D"]] = np.nan
    return frame
