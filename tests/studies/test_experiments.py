import geopandas as gpd
import numpy as np
import pytest
import shapely

from sardgeo import SardError, SardWarning
from sardgeo.studies.experiments import coarsen, on_polygons, three_peaks


@pytest.fixture
def squares():
    x, y = np.indices((10, 10)).reshape(2, -1)
    income = 4 * (2 + np.cos(np.pi * (x + 0.5) / 10))
    shapes = shapely.box(2000 * x, 2000 * y, 2000 * (x + 1), 2000 * (y + 1))
    frame = gpd.GeoDataFrame({"income": income, "height": y / 10}, geometry=shapes)
    return frame.set_crs("+proj=laea +lon_0=0.0 +lat_0=0.0 +x_0=10000 +y_0=10000 +datum=WGS84")


def test_the_start_has_mass_one_and_the_papers_peaks():
    density = three_peaks(200)
    assert density.mean() == pytest.approx(1)
    assert density[:100].mean() / 2 == pytest.approx((0.55 + 0.05) / 1.7, rel=2e-3)


@pytest.mark.parametrize("side", [12, 50, 77])
def test_coarse_cells_hold_the_exact_means_whether_or_not_they_nest(side):
    def means(cells):
        wave = np.diff(np.sin(np.linspace(0, 4 * np.pi, cells + 1))) * cells / (4 * np.pi)
        return np.outer(2 + wave, 3 - wave)

    assert coarsen(means(240), side) == pytest.approx(means(side), abs=1e-5)


def test_on_polygons_a_wave_decays_at_its_own_rate(squares):
    (case,) = on_polygons(
        squares, start="income", values="total", tau=10, params={"gamma_D": 1}
    ).cases
    wave = squares["income"].to_numpy() / 4 - 2
    assert case.start == pytest.approx(2 + wave, abs=1e-3)
    assert case.end == pytest.approx(2 + wave * np.exp(-10 * (np.pi / 20) ** 2), abs=3e-3)


def test_a_unit_without_a_value_is_named(squares):
    squares.loc[7, "height"] = np.nan
    with pytest.warns(SardWarning, match=r"1 unit \(7\)"):
        experiment = on_polygons(
            squares, start="income", values="total", tau=1, params={}, topography="height"
        )
    assert experiment.cases[0].end.size == 99
    assert experiment.truth == {"alpha": 0, "phi": 0, "gamma_S": 0}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame.rename(columns={"income": "incomes"}), "Did you mean 'incomes'"),
        (lambda frame: frame.assign(income=-1), "negative"),
        (lambda frame: frame.assign(income="high"), "only numbers"),
        (lambda frame: frame.assign(income=np.nan), "No unit has a value"),
        (lambda frame: frame.set_geometry(frame.centroid), "Give polygons"),
        (lambda frame: frame.set_crs(None, allow_override=True), "no CRS"),
        (lambda frame: frame.drop(columns="geometry"), "GeoDataFrame"),
    ],
)
def test_bad_units_are_refused(squares, spoil, message):
    with pytest.raises(SardError, match=message):
        on_polygons(spoil(squares), start="income", values="total", tau=1, params={"gamma_D": 1})
