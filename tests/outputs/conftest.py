import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely

import sardgeo as sg
from sardgeo.errors import collect_warnings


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


@pytest.fixture(scope="session")
def awkward():
    return '</script><script>&"%_\\'


@pytest.fixture(scope="session")
def towns(awkward):
    """The sample as a careless office might keep it: odd names, odd columns and a gap."""
    towns = sg.load_example().to_crs(4326)
    largest = towns["inc_2010"].nlargest(2).index
    towns.loc[largest, "name"] = [awkward, "=1+1"]
    towns.loc[towns["region"] == towns["region"][0], "region"] = awkward
    towns.loc[5, "inc_2020"] = np.nan
    return towns.rename(columns={"alt_km": awkward}).assign(
        fid=7, geom="mine", river=towns.index % 9 / 99
    )


@pytest.fixture(scope="session")
def fits(towns, awkward):
    dates = {"start": "inc_2010", "end": "inc_2020", "tau": 10}
    with collect_warnings(silent=True):
        model = sg.SARD(towns, **dates, values="total", topography=[awkward, "river"], id="code")
        benchmarks = sg.fit_benchmarks(model, which=["lag"], cutoffs=[15, 20], engine="sparse")
        return {"SARD": model.fit("ols", h_a=15, h_r=45), **benchmarks}


@pytest.fixture(scope="session")
def options(awkward):
    return {"name": "name", "region": "region", "unit": awkward, "horizon": 10}


@pytest.fixture(scope="session")
def part():
    """The 250 units of the sample that are nearest to its largest."""
    towns = sg.load_example()
    middle = towns.geometry[towns["pop_2010"].idxmax()].centroid
    return towns.loc[towns.distance(middle).nsmallest(250).index].reset_index(drop=True)


@pytest.fixture(scope="session")
def people():
    """The sample's populations, fitted by the equation that made them."""
    dates = {"start": "pop_2000", "end": "pop_2010", "tau": 10, "values": "total"}
    columns = {"topography": "alt_km", "covariates": ["january_c"], "id": "code", "name": "name"}
    with collect_warnings(silent=True):
        model = sg.SARD(sg.load_example(), **dates, **columns)
        return model.fit("relocation", h_a=12, h_r=42, h_m="anywhere")


@pytest.fixture(scope="module", autouse=True)
def coarse_pictures():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sardgeo.outputs.report.figures.PRINT_DPI", 60)
        yield
